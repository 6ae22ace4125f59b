"""Sources off the axis, which excite every azimuthal order."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import meshio
import numpy as np
import published
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, at, band, dipole, eigenvalues, plane_wave

from fem_resonance import load_study, run_study
from fem_resonance.solve.study import solve_study

SPHERE = Particle(True, [100], [Medium(12.25)])
TILTED = plane_wave(math.sin(math.radians(40)), -math.cos(math.radians(40)))
LOOSE = {"tolerance": 1e-4}


def solved(study):
    return solve_study(load_study(study), lambda _: None)


def cartesian(cylindrical, phi):
    radial, axial, azimuthal = cylindrical
    return [
        radial * np.cos(phi) - azimuthal * np.sin(phi),
        axial,
        radial * np.sin(phi) + azimuthal * np.cos(phi),
    ]


@pytest.mark.parametrize("polarization", ["p", "s"])
def test_an_oblique_wave_on_a_sphere(polarization):
    source = TILTED | {"polarization": polarization}
    study = SPHERE.study(
        source=source,
        search=band(690, 760, "nm"),
        spectrum=at([700], "nm"),
        output={"fields_at": ["700 nm"]},
    )
    results, found = solved(study)
    assert results.converged
    for name in ("extinction", "scattering"):
        miss = abs(results.spectrum[name].total[0] - published.OBLIQUE_EXTINCTION)
        assert miss < min(results.spectrum[name].error[0], 1e-4 * published.OBLIQUE_EXTINCTION)
    # The magnetic dipole lies along z for p, and in the plane of incidence for s.
    assert sorted(m.azimuthal_order for m in results.modes) == {"p": [1], "s": [0, 1]}[polarization]
    phi, where = math.atan2(40, 90), np.array([[math.hypot(90, 40), 80]])
    [total] = found.driven[0].in_half_planes([phi], where)
    np.testing.assert_allclose(
        cartesian(total["E"][0], phi), published.OBLIQUE_FIELD[polarization], atol=7e-3
    )


def test_a_dipole_beside_a_metal_sphere():
    metal = Particle(True, [40], [Medium(1, 1.35e16, 1e14)])
    results = run_study(
        metal.study(
            source=dipole([33, 44], [1, 2, 2]),
            search=band(300, 400, "nm"),
            spectrum=at(list(published.OFF_AXIS), "nm"),
            far_field={"numerical_aperture": 0.8},
        )
    )
    spectrum = results.spectrum
    total, radiated, cone = np.transpose(list(published.OFF_AXIS.values()))
    for name, exact in (
        ("purcell", total),
        ("quantum_efficiency", radiated / total),
        ("collected", cone),
    ):
        assert np.all(
            np.abs(spectrum[name].total - exact) < np.minimum(spectrum[name].error, 1e-4 * exact)
        )
    [(pole, _, _)] = modes(metal, band_corners(4.7e15, 6.3e15), [1], True)
    assert_same_set(eigenvalues(results), [pole, pole], rtol=1e-5)
    # The two orders share the residue of the dipole's radial and tangential parts.
    on_axis = [
        run_study(
            metal.study(source=dipole([0, 55], way), search=band(300, 400, "nm"), accuracy=LOOSE)
        )
        .modes[0]
        .residue
        for way in ([0, 1, 0], [1, 0, 0])
    ]
    radial = (2.2 / 3) ** 2
    assert sum(m.residue for m in results.modes) == pytest.approx(
        np.dot(on_axis, [radial, 1 - radial]), rel=1e-3
    )


def test_the_pattern_of_a_free_dipole_does_not_depend_on_where_it_stands():
    unseen, moment = Particle(True, [60], [Medium(1)]), np.array([1, 2, -2]) / 3
    study = unseen.study(
        source=dipole([170, 30], list(moment)),
        search=band(690, 710, "nm"),
        spectrum=at([700], "nm"),
        far_field={},
        output={"fields_at": ["700 nm"]},
        accuracy=LOOSE,
    )
    results, found = solved(study)
    assert results.spectrum.purcell.total == pytest.approx([1], abs=2e-4)
    [pattern], phi = found.patterns, np.array([0.3, 1.9, 4.0])[:, None]
    theta = np.radians(pattern.angles)
    rays = np.array(
        [np.sin(theta) * np.cos(phi), np.cos(theta) + 0 * phi, np.sin(theta) * np.sin(phi)]
    )
    exact = 3 / (8 * np.pi) * (1 - np.tensordot(moment, rays, 1) ** 2)
    np.testing.assert_allclose(pattern.around(phi[:, 0]), exact, atol=1e-3)


def test_in_an_absorbing_host_the_axis_is_no_special_place():
    def purcell(position, direction):
        study = SPHERE.study(
            source=dipole(position, direction),
            search=band(690, 720, "nm"),
            spectrum=at([700], "nm"),
            accuracy=LOOSE,
        )
        study["materials"]["background"] = {"epsilon": "2.25+0.02j"}
        return run_study(study).spectrum.purcell.total

    assert purcell([160, 0], [1, 0, 1]) == pytest.approx(purcell([0, 160], [1, 1, 0]), rel=3e-4)


@pytest.mark.parametrize("polarization", ["p", "s"])
def test_energy_balances_for_a_wave_that_is_totally_reflected(polarization):
    study = Particle(True, [80], [Medium(9 + 1j)]).study(
        source=plane_wave(1, 0.8) | {"polarization": polarization},
        search=band(600, 620, "nm"),
        spectrum=at([610], "nm"),
        accuracy=LOOSE,
    )
    study["geometry"]["layers"] = [{"region": "glass", "y": [-math.inf, -90]}]
    study["materials"]["glass"] = {"index": 1.5}
    spectrum = run_study(study).spectrum
    assert spectrum.absorption.total > 0.05 * spectrum.extinction.total
    assert spectrum.scattering.total + spectrum.absorption.total == pytest.approx(
        spectrum.extinction.total, rel=2e-4, abs=0
    )


def test_a_list_of_orders_gives_the_modes_of_each():
    results = run_study(
        SPHERE.study(problem={"azimuthal_order": [0, -1, 2, 3]}, search=band(480, 800, "nm"))
    )
    exact = modes(SPHERE, band_corners(2.355e15, 3.924e15), range(1, 6))
    for m in (0, -1, 2, 3):
        own = [mode.eigenvalue for mode in results.modes if mode.azimuthal_order == m]
        assert_same_set(own, [z for z, degree, _ in exact if degree >= abs(m)], rtol=1e-5)


def test_an_executor_gives_the_same_sum():
    study = SPHERE.study(
        source=TILTED,
        search=band(690, 760, "nm"),
        spectrum={"points": 9},
        accuracy={"tolerance": 1e-3},
    )
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        spread = run_study(study, executor=pool)
    alone = run_study(study)
    assert_same_set(eigenvalues(spread), eigenvalues(alone), rtol=1e-9)
    np.testing.assert_allclose(
        spread.spectrum.scattering.total, alone.spectrum.scattering.total, rtol=1e-6
    )


def test_fields_are_swept_round_the_axis(tmp_path):
    faint = Particle(True, [100], [Medium(1.0001)])
    output = {"revolve": True, "fields_at": ["700 nm"]}
    run_study(
        faint.study(
            source=TILTED, search=band(690, 710, "nm"), output=output, accuracy={"tolerance": 1e-2}
        ),
        tmp_path / "lit",
        figures=False,
    )
    swept = meshio.read(tmp_path / "lit" / "fields" / "driven_1_3d.vtu")
    x, y = TILTED["direction"]
    near = np.linalg.norm(swept.points, axis=1) < 110
    wave = np.outer(np.exp(2j * np.pi / 700 * swept.points @ [x, y, 0]), [-y, x, 0])
    field = swept.point_data["E_real"] + 1j * swept.point_data["E_imag"]
    np.testing.assert_allclose(field[near], wave[near], atol=0.02)
    corners = swept.points[swept.cells_dict["tetra"]].astype(float)
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    inside = swept.cell_data["region"][0] == 1
    assert volumes.min() > 0
    assert volumes[inside].sum() == pytest.approx(4 / 3 * np.pi * 100**3, rel=0.02)
    assert np.ptp(corners[..., 2]) == pytest.approx(np.ptp(corners[..., 0]))

    study = SPHERE.study(
        problem={"azimuthal_order": 2},
        search=band(490, 510, "nm"),
        output={"revolve": True},
        accuracy={"tolerance": 1e-3},
    )
    run_study(study, tmp_path / "mode", figures=False)
    swept = meshio.read(tmp_path / "mode" / "fields" / "mode_1_3d.vtu")
    axial = (swept.point_data["H_real"] + 1j * swept.point_data["H_imag"])[:, 1]
    slices, (x, _, z) = axial.reshape(48, -1), swept.points.reshape(48, -1, 3)[6].T
    np.testing.assert_allclose(x, z, rtol=1e-6)
    np.testing.assert_allclose(slices[6], 1j * slices[0], atol=1e-12)
    assert np.abs(axial).max() > 1e-4


def test_waves_that_graze_the_pml_across_a_ring_leave_no_echo():
    """A ring of the host's own material must not be seen, and on the first mesh."""
    ring = {"region": "ring", "type": "rectangle", "x": [2.9, 3.1], "y": [-0.1, 0.1]}
    results = run_study(
        {
            "problem": {"type": "axisymmetric"},
            "geometry": {"unit": "um", "shapes": [ring]},
            "materials": {"ring": "vacuum"},
            "source": dipole([3, 0], [0, 1, 0]),
            "search": band(1500, 1550, "nm", min_q=100),
            "accuracy": {"tolerance": 1e-4, "refine": False},
        }
    )
    assert results.converged and not results.modes
    np.testing.assert_allclose(results.spectrum.purcell.total, 1, atol=1e-4)


def test_the_driven_field_of_a_dipole_off_the_axis_is_right_or_nan():
    """The value is from Mie's series, for radial dipoles on opposite sides of the sphere."""
    study = Particle(True, [90], [Medium(3.5**2)]).study(
        source=dipole([110, 0], [1, 0, 0]),
        search=band(595, 605, "nm", min_q=50),
        output={"fields_at": ["600 nm"]},
        accuracy={"tolerance": 1e-4},
    )
    results, found = solve_study(load_study(study), lambda _: None)
    k = 2 * np.pi / 600e-9
    here, opposite = found.driven[0].in_half_planes(
        [0, np.pi], np.array([[110.0, 0], [112, 2], [0, 200]])
    )
    coupling = opposite["E"][0, 0] / (376.730313 * k**2 / (6 * np.pi))
    assert coupling == pytest.approx(5.293 + 0.402j, rel=1e-2)
    assert np.isnan(here["E"][:2]).all() and np.isfinite(here["E"][2]).all()
    assert any("NaN" in text for text in results.warnings)
