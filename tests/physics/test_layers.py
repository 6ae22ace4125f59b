"""Dipoles near substrates and films, against Sommerfeld integrals."""

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium
from support import assert_same_set, at, band, dipole, eigenvalues

from fem_resonance import run_study

OMEGA = np.array([2.4e15, 2.8e15, 3.2e15])
STACKS = {
    "glass": [(np.inf, Medium(2.25))],
    "metal": [(np.inf, Medium(1, 1.26e16, 1.4e14))],
    "film": [(60, Medium(6 + 0.2j)), (np.inf, Medium(2.25))],
}


def sommerfeld(stack, height, omega, kind):
    """In vacuum above the stack. The path dips below the real axis, clear of guided waves."""
    t, weights = np.polynomial.legendre.leggauss(800)
    k, t = omega / LIGHT_SPEED * 1e-9, (t + 1) / 2
    s = 60 * t**2 - 0.3j * np.tanh(120 * t**2)
    ds = weights / 2 * (120 * t - 72j * t / np.cosh(120 * t**2) ** 2)
    normal = 1j * np.sqrt(s**2 - 1)

    def reflection(electric):
        admittance = None
        for thickness, medium in stack[::-1]:
            kz = 1j * np.sqrt(s**2 - medium(omega))
            own = kz / (medium(omega) if electric else 1)
            echo = (
                0
                if admittance is None
                else (own - admittance) / (own + admittance) * np.exp(2j * k * kz * thickness)
            )
            admittance = own * (1 - echo) / (1 + echo)
        return (normal - admittance) / (normal + admittance)

    rs, rp = reflection(False), reflection(True)
    integrand = {
        "vertical": 1.5 * s**3 * rp,
        "horizontal": 0.75 * s * (rs - normal**2 * rp),
        "line along z": 2 / np.pi * rs,
        "line along y": 4 / np.pi * s**2 * rp,
    }[kind]
    return 1 + np.sum(integrand / normal * np.exp(2j * k * normal * height) * ds).real


def layered(stack):
    tops = -np.cumsum([0, *(thickness for thickness, _ in stack)])
    layers = [{"region": f"layer {k}", "y": [tops[k + 1], tops[k]]} for k in range(len(stack))]
    materials = {f"layer {k}": medium.table() for k, (_, medium) in enumerate(stack)}
    return {
        "geometry": {"unit": "nm", "layers": layers},
        "materials": materials,
        "accuracy": {"tolerance": 1e-4},
    }


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("kind", ["vertical", "horizontal", "line along z", "line along y"])
def test_dipole_above_layers(name, kind):
    direction = {"horizontal": [1, 0, 0], "line along z": [0, 0, 1]}.get(kind, [0, 1, 0])
    planar = {"type": "planar", "polarization": "Ez" if direction[2] else "Hz"}
    problem = planar if "line" in kind else {"type": "axisymmetric"}
    study = {
        "problem": problem,
        "source": dipole([0, 40], direction),
        "search": band(2.4e15, 3.2e15),
        "spectrum": at(OMEGA),
    }
    results = run_study(study | layered(STACKS[name]))
    assert results.converged, results.warnings
    exact = [sommerfeld(STACKS[name], 40, omega, kind) for omega in OMEGA]
    np.testing.assert_allclose(results.spectrum.purcell.total, exact, rtol=1e-3)
    assert not results.modes


@pytest.mark.parametrize(
    "problem",
    [{"type": "axisymmetric", "azimuthal_order": 1}, {"type": "planar", "polarization": "Hz"}],
)
def test_ball_that_touches_a_substrate(problem):
    def modes(layers, index):
        shapes = [{"region": "ball", "type": "circle", "center": [0, 150], "radius": 150}]
        study = {
            "problem": problem,
            "geometry": {"unit": "nm", "shapes": shapes, "layers": layers},
            "search": band(1.7e15, 3e15, min_q=3.3),
        }
        results = run_study(
            study
            | {
                "materials": {
                    "ball": {"index": 3},
                    **({"floor": {"index": index}} if layers else {}),
                }
            }
        )
        assert results.converged, results.warnings
        return np.repeat(eigenvalues(results), [mode.multiplicity for mode in results.modes])

    floor = [{"region": "floor", "y": [-np.inf, 0]}]
    free = modes([], 1)
    assert_same_set(modes(floor, 1), free, rtol=1e-5)
    on_glass = modes(floor, 1.3)
    assert_same_set(on_glass, free, rtol=0.03)
    assert np.abs(on_glass[:, None] / free - 1).min() > 1e-4
