"""Gain, films with a resonance, and waves that come through a side that absorbs a little."""

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, Stack, zeros
from support import assert_same_set, at, band, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, run_study

EV = 1.519267447878626e15


@pytest.mark.parametrize("epsilon", [12 - 0.1j, 12 - 1j])
def test_gain_lifts_modes_far_above_a_narrow_band(epsilon):
    rod, (low, high) = Particle(False, [250], [Medium(epsilon)]), (1.40 * EV, 1.44 * EV)
    corners = [low - 0.1j * low, high - 0.1j * high, high + 0.2j * high, low + 0.2j * low]
    exact = [z for n in range(8) for z in zeros(rod.determinant(n, False), corners)]
    results = run_study(rod.study("Ez", search=band(low, high, min_q=5)))
    assert max(np.imag(exact)) > 0.1 * (high - low) or epsilon.imag > -0.5
    assert len(exact) and results.converged
    assert_same_set(eigenvalues(results), exact, rtol=2e-5)


def test_gain_beyond_the_lowest_q_draws_a_warning():
    study = small_study(
        materials={"rod": {"epsilon": "9-3j"}}, search=band(1400, 1410, "nm", min_q=50)
    )
    assert any("may grow faster" in text for text in run_study(study).warnings)


def test_a_well_with_gain():
    well = Stack([(4, 0.3, 0.092), (5, 0.02j, 0.067), (4, 0.3, 0.092)], (0, 0.067), (0, 0.067))
    [exact] = zeros(well.determinant, [0.07, 0.1, 0.1 + 0.03j, 0.07 + 0.03j])
    study = well.study(search=band(0.07, 0.1, "eV"))
    assert_same_set(eigenvalues(run_study(study)), [exact], rtol=2e-5)


@pytest.mark.parametrize(
    "problem", [{"type": "planar", "polarization": "Ez"}, {"type": "axisymmetric"}]
)
def test_a_film_with_a_line_in_the_band_is_like_one_with_its_epsilon(problem):
    line = {"strength": 0.05, "resonance": "1.55 eV", "damping": "0.01 eV"}
    study = {
        "problem": problem,
        "geometry": {
            "unit": "nm",
            "shapes": [{"region": "rod", "type": "circle", "center": [0, 160], "radius": 150}],
            "layers": [{"region": "film", "y": [-20, 0]}],
        },
        "materials": {"rod": {"epsilon": 12}, "film": {"epsilon": 9, "lorentz": [line]}},
        "source": plane_wave(0, -1),
        "search": band(1.4, 1.7, "eV"),
        "spectrum": at([1.553], "eV"),
        "accuracy": {"tolerance": 1e-4},
    }
    results = run_study(study)
    assert results.converged and results.cost.unknowns < 30_000 and 1 <= len(results.modes) <= 2
    epsilon = 9 + 0.05 * 1.55**2 / (1.55**2 - 1.553 * (1.553 + 0.01j))
    study["materials"]["film"] = {"epsilon": f"{epsilon.real}+{epsilon.imag}j"}
    frozen = run_study(study | {"search": band(1.55, 1.56, "eV", min_q=100)})
    np.testing.assert_allclose(
        results.spectrum["extinction"].total, frozen.spectrum["extinction"].total, rtol=1e-3
    )


def film(indices, angle, polarization, problem="planar", **geometry):
    layers = [{"region": "cover", "y": [200, np.inf]}, {"region": "film", "y": [0, 200]}]
    names = ("cover", "film", "background")
    source = plane_wave(np.sin(np.radians(angle)), -np.cos(np.radians(angle)))
    own = {"polarization": polarization}
    if problem != "planar":
        own, source = {}, source | {"polarization": "s" if polarization == "Ez" else "p"}
    return {
        "problem": {"type": problem, **own},
        "geometry": {"unit": "nm", "layers": layers, **geometry},
        "materials": {
            k: {"index": f"{n.real}+{n.imag}j"} for k, n in zip(names, indices, strict=True)
        },
        "source": source,
        "search": band(650, 750, "nm"),
        "spectrum": {"points": 5},
    }


def airy(indices, angle, polarization, omega):
    """The reflectance and transmittance of one film, with a real kx."""
    epsilon = np.square(indices, dtype=complex)
    q = np.sqrt(epsilon - (indices[0].real * np.sin(np.radians(angle))) ** 2)
    a, b, c = q / epsilon if polarization == "Hz" else q
    first, second = (a - b) / (a + b), (b - c) / (b + c)
    phase = np.exp(1j * q[1] * 200e-9 * omega / LIGHT_SPEED)
    r, t = np.array([first + second * phase**2, (1 + first) * (1 + second) * phase])
    r, t = np.array([r, t]) / (1 + first * second * phase**2)
    return np.abs(r) ** 2, np.abs(t) ** 2 * c.real / a.real


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
@pytest.mark.parametrize("more", [{}, {"period": 100}, {"problem": "axisymmetric"}])
@pytest.mark.parametrize(
    ("indices", "angle"),
    [((1, 2.1 + 0.2j, 1.5), 40), ((3.77 + 0.0105j, 1.455, 1), 20), ((2, 1.5, 1), 30)],
    ids=["a lossy film", "beyond total reflection in a lossy cover", "the critical angle"],
)
def test_a_wave_on_bare_layers(indices, angle, polarization, more):
    results = run_study(film(indices, angle, polarization, **more))
    exact = airy(indices, angle, polarization, results.spectrum.axis)
    assert results.converged
    for name, values in zip(("reflectance", "transmittance"), exact, strict=True):
        np.testing.assert_allclose(results.spectrum[name].total, values, atol=1e-5)
    doubt = results.spectrum["reflectance"].error
    assert np.all((doubt > 1e-3) == bool(indices[0].imag))


@pytest.mark.parametrize("table", [{"far_field": {}}, {"output": {"fields_at": ["700 nm"]}}])
def test_what_bare_layers_cannot_give_is_refused(table):
    with pytest.raises(InputError, match="leave out"):
        run_study(film((1, 2, 1.5), 0, "Ez") | table)
