"""Waves with a component along z, on wires, layers and gratings."""

import numpy as np
import pytest
from closed_forms import (
    LIGHT_SPEED,
    Medium,
    band_corners,
    oblique_cross_sections,
    oblique_cylinder,
    zeros,
)
from fourier_modal import Grating, conical_efficiencies
from support import assert_same_set, at, band, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, run_study

GOLD = Medium(1, 1.25912538e16, 1.41022042e14)


def unit(direction):
    return np.array(direction) / np.linalg.norm(direction)


def lit(direction, polarization, **tables):
    source = plane_wave(*direction) | {"polarization": polarization}
    return small_study(problem={"type": "planar"}, source=source, **{"accuracy": {}, **tables})


def field_of(direction, polarization):
    s = unit([-direction[2], 0, direction[0]])
    return s if polarization == "s" else np.cross(s, unit(direction))


@pytest.mark.parametrize(
    ("direction", "polarization", "medium", "mu"),
    [
        ([0.4, -0.8, 0.3], "s", Medium(9), 1),
        ([0, -1, 2], "p", GOLD, 1),
        ([1, 0, -1], "p", Medium(4 + 0.2j), 2),
        ([1, 1, 1e-3], "s", Medium(9), 1),
    ],
)
def test_a_cylinder(direction, polarization, medium, mu):
    results = run_study(
        lit(direction, polarization, materials={"rod": medium.table() | {"mu": mu}})
    )
    field, omega, sine = (
        field_of(direction, polarization),
        results.spectrum.axis[::30],
        unit(direction)[2],
    )
    incident = np.array([field[2], np.cross(unit(direction), field)[2]])
    exact = [
        oblique_cross_sections(200e-9, medium(z), mu, z / LIGHT_SPEED, sine, incident)
        for z in omega
    ]
    assert results.converged
    for name, values in zip(("extinction", "scattering"), np.transpose(exact), strict=True):
        quantity = results.spectrum[name]
        np.testing.assert_allclose(quantity.total[::30], values, rtol=3e-4)
        assert np.all(np.abs(quantity.total[::30] - values) < 3 * quantity.error[::30])


def test_the_modes_of_a_cylinder_at_the_wave_s_angle():
    def determinant(n):
        matrices = np.vectorize(
            lambda z: np.linalg.det(oblique_cylinder(200, 9, 1, z / LIGHT_SPEED * 1e-9, 0.6, n)[0])
        )
        return zeros(matrices, band_corners(1e15, 2.1e15))

    results = run_study(lit([0.64, -0.48, 0.6], "p", search=band(1e15, 2.1e15, min_coupling=0)))
    exact = [z for n in range(6) for z in determinant(n)]
    assert len(exact) >= 4
    assert_same_set(eigenvalues(results), exact, rtol=2e-5)


@pytest.mark.parametrize("period", [{}, {"period": 500}])
@pytest.mark.parametrize("polarization", ["s", "p"])
def test_the_field_around_a_faint_wire_is_the_wave(polarization, period):
    direction, where = [0.4, -0.8, 0.3], np.array([[30.0, 40], [-250, 230]])
    study = lit(
        direction,
        polarization,
        materials={"rod": {"index": 1.00001}},
        output={"fields_at": ["1200 nm"]},
    )
    study["geometry"] |= period
    total = run_study(study).driven_field("1200 nm", where)
    wave = np.outer(
        np.exp(2j * np.pi / 1200 * where @ unit(direction)[:2]), field_of(direction, polarization)
    )
    np.testing.assert_allclose(total["E"], wave, atol=2e-3)
    np.testing.assert_allclose(376.73 * total["H"], np.cross(unit(direction), wave), atol=2e-3)


@pytest.mark.parametrize(
    "direction", [[0.4, -0.8, 0.3], [0.1, 0.5, 0.85]], ids=["above", "totally reflected"]
)
@pytest.mark.parametrize("polarization", ["s", "p"])
def test_energy_balances_for_a_wire_on_glass(direction, polarization):
    """Extinction, far field and heat are three separate integrals."""
    study = lit(
        direction, polarization, materials={"rod": {"epsilon": "9+1j"}, "glass": {"index": 1.5}}
    )
    study["geometry"]["layers"] = [{"region": "glass", "y": [-np.inf, -150]}]
    results = run_study(study | {"spectrum": {"points": 11}})
    total = {name: one.total for name, one in results.spectrum.quantities.items()}
    assert results.converged and np.all(total["absorption"] > 0.05 * total["extinction"])
    np.testing.assert_allclose(
        total["scattering"] + total["absorption"], total["extinction"], rtol=3e-4
    )


def test_a_slight_tilt_on_a_mirror_with_a_film_changes_little():
    study = lit(
        [0.5, -1, 0], "p", materials={"rod": {"index": 3}, "film": {"index": 2}, "mirror": "pec"}
    )
    study["geometry"]["layers"] = [
        {"region": "film", "y": [-450, -250]},
        {"region": "mirror", "y": [-np.inf, -450]},
    ]
    study |= {
        "spectrum": {"points": 11},
        "accuracy": {"tolerance": 1e-4},
        "search": band(1000, 1400, "nm", min_q=4),
    }
    flat = run_study(study)
    tilted = run_study(study | {"source": study["source"] | {"direction": [0.5, -1, 2e-3]}})
    assert flat.converged and tilted.converged
    for name in ("extinction", "scattering"):
        np.testing.assert_allclose(
            tilted.spectrum[name].total, flat.spectrum[name].total, rtol=1e-3
        )


@pytest.mark.parametrize(
    ("direction", "polarization"),
    [([0.4, -0.8, 0.3], "s"), ([0.4, -0.8, 0.3], "p"), ([0, -1, 0.7], "p")]
    + [([0.4, -0.8, 1e-3], "s"), ([0, -1, 1e-3], "p")],
)
def test_a_grating_against_the_fourier_modal_method(direction, polarization):
    bars = Grating(600, 300, 250, Medium(6 + 0.1j), 2.1, False, highest=90)
    study = bars.study(
        source={}, search=band(700, 900, "nm", min_q=5), spectrum=at([720, 790, 880], "nm")
    )
    results = run_study(study | {k: lit(direction, polarization)[k] for k in ("problem", "source")})
    assert results.converged
    for k, omega in enumerate(results.spectrum.axis):
        exact = conical_efficiencies(bars, omega, unit(direction), polarization)
        ours = {name: results.spectrum[name].total[k] for name in exact}
        assert ours == pytest.approx(exact, abs=3e-4)
        assert results.spectrum["absorptance"].total[k] == pytest.approx(
            1 - sum(exact.values()), abs=3e-4
        )


@pytest.mark.parametrize("polarization", ["s", "p"])
@pytest.mark.parametrize("period", [{}, {"period": 200}])
def test_bare_layers_do_not_care_for_the_azimuth(polarization, period):
    layers = {"unit": "nm", "layers": [{"region": "rod", "y": [0, 130]}]}
    turned = run_study(lit([0.3, -1, 0.4], polarization, geometry=layers | period))
    plain = run_study(lit([0.5, -1], polarization, geometry=layers))
    np.testing.assert_allclose(
        turned.spectrum["reflectance"].total, plain.spectrum["reflectance"].total, atol=1e-5
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"problem": {"type": "planar", "polarization": "Ez"}}, "mixes both polarisations"),
        ({"problem": {"type": "axisymmetric"}}, "into the x-y plane"),
        ({"far_field": {}}, "on a cone"),
        ({"source": plane_wave(0, 0, 1)}, "never meets"),
        ({"materials": {"rod": "gold", "background": {"index": "1.5+0.1j"}}}, "absorbs this much"),
        ({"materials": {"rod": "gold", "background": {"epsilon": [2, 2, 3]}}}, "anisotropic layer"),
    ],
)
def test_what_it_cannot_be_combined_with(tables, message):
    with pytest.raises(InputError, match=message):
        run_study(lit([1, -1, 1], "s") | tables)
