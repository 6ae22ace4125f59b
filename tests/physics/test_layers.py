"""Dipoles and bodies among layers, against Sommerfeld integrals and transfer matrices."""

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium
from layer_forms import KINDS, Layers
from support import assert_same_set, at, band, command, eigenvalues, write_study

from fem_resonance import load_study, run_study

AIR, GLASS, METAL = Medium(1), Medium(2.25), Medium(1, 1.26e16, 1.4e14)
HIGH, NEAR_PLASMA = Medium(9), Medium(1, 4.2e15, 2e14)
QUARTERS = [56, 112] * 4 + [112] + [112, 56] * 4
# Each with the dipole's height. The band holds a cutoff of the cavities.
STACKS = {
    "glass": (Layers([GLASS, AIR], [0]), 40),
    "metal": (Layers([METAL, AIR], [0]), 40),
    "in a lossy film": (Layers([GLASS, Medium(6 + 0.2j), AIR], [-60, 0]), -25),
    "in a waveguide": (Layers([GLASS, HIGH, AIR], [0, 180]), 70),
    "metal cavity": (Layers([METAL, AIR, METAL], [0, 290]), 120),
    "backward waves": (Layers([NEAR_PLASMA, GLASS, NEAR_PLASMA], [0, 30]), 12),
    "Bragg cavity": (
        Layers([GLASS, *[HIGH, GLASS] * 8, HIGH, AIR], np.cumsum([0, *QUARTERS])),
        700,
    ),
}


def study_of(name, kind, tolerance=1e-4, **search):
    stack, y = STACKS[name]
    return stack.study(
        y,
        kind,
        search=band(2.4e15, 3.2e15, **search),
        spectrum={"points": 21},
        accuracy={"tolerance": tolerance},
    )


def with_unseen_body(study, name):
    """A body of its layer's own material calls for a mesh, and changes nothing."""
    stack, y = STACKS[name]
    study["geometry"]["shapes"] = [
        {"region": "body", "type": "circle", "center": [0, y], "radius": 9}
    ]
    study["materials"]["body"] = stack.medium_at(y).table()
    return study


def assert_errors_hold(results, name, kind):
    stack, y = STACKS[name]
    purcell, exact = results.spectrum.purcell, stack.purcell(results.spectrum.axis, y, kind)
    assert results.converged and not results.modes, results.warnings
    assert np.all(np.abs(purcell.total - exact) <= 3 * purcell.error + 1e-9 * np.abs(exact))
    np.testing.assert_allclose(purcell.total, exact, rtol=1e-2, atol=1e-4)


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("kind", KINDS)
def test_bare_stacks(name, kind):
    assert_errors_hold(run_study(study_of(name, kind)), name, kind)


@pytest.mark.parametrize(
    ("name", "kind", "min_q"),
    [
        ("glass", "horizontal", 2),
        ("metal", "vertical", 2),
        ("metal", "line along y", 2),
        ("in a lossy film", "line along x", 5),
        ("in a lossy film", "vertical", 5),
        ("in a waveguide", "line along z", 2),
        ("metal cavity", "horizontal", 1000),
        ("metal cavity", "line along z", 10),
        ("Bragg cavity", "line along x", 50),
        ("backward waves", "line along y", 20),
    ],
)
def test_the_mesh_agrees_with_the_integral(name, kind, min_q):
    study = with_unseen_body(study_of(name, kind, 1e-3, min_q=min_q), name)
    results = run_study(study)
    assert results.cost.unknowns
    assert_errors_hold(results, name, kind)


def test_a_backward_wave_that_does_not_die_out_is_named():
    metal = Medium(1, 4.2e15, 2e12)
    study = study_of("backward waves", "line along y", 1e-2, min_q=1000)
    study["materials"]["medium 0"], study["accuracy"]["refine"] = metal.table(), False
    study["search"] = band(2.7e15, 2.8e15, min_q=1000)
    results = run_study(with_unseen_body(study, "backward waves"))
    assert not results.converged
    assert any(
        "nm) the spectrum is not reliable" in t and "backward" in t for t in results.warnings
    )


def test_a_mode_behind_the_plasmons_continuum_is_named():
    """The film's plasmon has an index of 3.7, and a wide domain lifts its cut over the mode."""
    layers = [{"region": "glass", "y": [-np.inf, 0]}, {"region": "metal", "y": [0, 35]}]
    disk = {"region": "disk", "type": "rectangle", "x": [0, 266], "y": [77, 216]}
    metal = Medium(1, 5.89e15, 4.3e13).table()
    study = {
        "problem": {"type": "axisymmetric"},
        "geometry": {"unit": "nm", "layers": layers, "shapes": [disk]},
        "materials": {"glass": {"epsilon": 2.18}, "metal": metal, "disk": {"index": 2.7}},
        "source": {"type": "dipole", "position": [0, 175], "direction": [0, 1, 0]},
        "search": band(2.72e15, 2.9e15, min_q=3),
    }
    narrow, wide = (
        run_study(study | {"accuracy": {"tolerance": 1e-3, "padding": padding}})
        for padding in (60, 500)
    )
    first, second = narrow.modes[0], wide.modes[0]
    assert abs(first.eigenvalue / second.eigenvalue - 1) > 3 * (first.error + second.error)
    assert narrow.converged and not any("lies behind" in text for text in narrow.warnings)
    [text] = [text for text in wide.warnings if "Mode 1 lies behind" in text]
    hidden = narrow.modes[1]
    assert len(wide.modes) == 1 and hidden.q < float(text.split("Q = ")[1].split(". ")[0])


@pytest.mark.parametrize("meshed", [False, True])
def test_the_stacks_resonances_are_listed_apart(meshed):
    """A slab in air has them at n·k·d = πm + i·ln r."""
    stack = Layers([AIR, HIGH, AIR], [0, 500])
    study = stack.study(
        200, "line along z", search=band(2.2e15, 3.5e15), accuracy={"tolerance": 1e-3}
    )
    if meshed:
        study["geometry"]["shapes"] = [
            {"region": "medium 1", "type": "circle", "center": [0, 200], "radius": 50}
        ]
    results = run_study(study)
    found = [p.eigenvalue for p in results.rejected if "resonance of the bare stack" in p.reason]
    exact = (np.pi * np.array([4, 5]) + 1j * np.log(0.5)) * LIGHT_SPEED / 1500e-9
    assert results.converged and not results.modes
    assert_same_set([z for z in found if 2.2e15 < z.real < 3.5e15], exact, rtol=1e-9)


def test_published_value_between_silver_mirrors():
    """From two independent Sommerfeld integrals, beside a cutoff."""
    layers = [{"region": "mirror", "y": y} for y in ([-np.inf, 0], [900, np.inf])]
    study = study_of("glass", "horizontal") | {
        "geometry": {"unit": "nm", "layers": layers},
        "materials": {"mirror": "silver"},
        "search": band(520, 700, "nm", min_q=1000),
        "spectrum": {},
    }
    study["source"]["position"] = [0, 450]
    spectrum = run_study(study).spectrum
    nearest = np.abs(2e9 * np.pi * LIGHT_SPEED / spectrum.axis - 632.16).argmin()
    assert spectrum.purcell.total[nearest] == pytest.approx(0.813608, abs=1e-6)


def test_a_mode_just_below_a_cutoff():
    """A weak strip in a cavity binds one mode. It tends to the 1D well's as the strip weakens."""
    stack, excess, width = STACKS["metal cavity"][0], 0.02, 1500
    study = stack.study(1, "line along z", search=band(2.6e15, 2.9e15, min_q=20))
    del study["source"]
    study["geometry"]["shapes"] = [
        {"region": "strip", "type": "rectangle", "x": [-width / 2, width / 2], "y": [0, 290]}
    ]
    study["materials"]["strip"] = {"epsilon": 1 + excess}
    results = run_study(study)
    [cutoff] = [p.eigenvalue for p in results.rejected if "bare stack" in p.reason]
    [mode] = [mode for mode in results.modes if mode.eigenvalue.real < cutoff.real]
    depth = excess * (cutoff.real / LIGHT_SPEED * 1e-9 * width / 2) ** 2
    x = np.linspace(0, np.sqrt(depth), 10_001)
    binding = 1 - x[np.abs(x * np.tan(x) - np.sqrt(np.abs(depth - x**2))).argmin()] ** 2 / depth
    shift = 1 - mode.eigenvalue.real / cutoff.real
    assert results.converged and shift == pytest.approx(binding * excess / 2, rel=0.05)


def test_a_bare_stack_has_fields_figures_and_a_check(tmp_path):
    study = study_of("metal cavity", "line along z", 1e-3)
    study |= {"output": {"fields_at": ["2.9e15 rad/s"]}, "spectrum": at([2.5e15, 2.9e15])}
    results = run_study(study, tmp_path / "out")
    assert_errors_hold(results, "metal cavity", "line along z")
    for name in ("fields/driven_1.vtu", "figures/complex_plane.png", "figures/driven_1.png"):
        assert (tmp_path / "out" / name).stat().st_size
    assert load_study(tmp_path / "out" / "resolved_study.toml").geometry.layers
    assert command("check", write_study(tmp_path, study), cwd=tmp_path).returncode == 0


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
