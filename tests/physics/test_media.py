"""Nonlocal spheres, crystals, magnetic materials and conductors."""

import math

import numpy as np
import published
import pytest
from closed_forms import CONDUCTOR, LIGHT_SPEED, Medium, Particle, band_corners, modes, zeros
from support import assert_same_set, at, band, dipole, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, load_material, run_study

PLASMA = 8.95e15
SODIUM = Particle(True, [3], [Medium(1, PLASMA, 1e14, 8.2e5)])
COPPER = Medium(1, 1.6e16, 3.9e13)
HBN = {
    "epsilon": 4.87,
    "lorentz": [{"strength": 1.83, "resonance": "1370 cm^-1", "damping": "5 cm^-1"}],
}
GROUND = [{"region": "ground", "y": [-math.inf, 0]}]


def rectangle(region, x, y):
    return {"region": region, "type": "rectangle", "x": x, "y": y}


def test_the_spectra_of_a_nonlocal_sphere():
    points = PLASMA * np.array(list(published.NONLOCAL_SPECTRUM))
    exact = np.array(list(published.NONLOCAL_SPECTRUM.values()))
    tables = {"search": band(5e15, 5.7e15), "spectrum": at(points)}
    lit = run_study(SODIUM.study(source=plane_wave(0, -1), **tables))
    np.testing.assert_allclose(lit.spectrum.extinction.total, 1e-18 * exact[:, 0], rtol=1e-4)
    assert_same_set(eigenvalues(lit), [PLASMA * published.NONLOCAL_POLES[0]], rtol=1e-5)
    driven = run_study(SODIUM.study(source=dipole([0, 4.5], [0, 1, 0]), **tables))
    np.testing.assert_allclose(driven.spectrum.purcell.total, exact[:, 1], rtol=1e-4)


@pytest.mark.parametrize(("m", "diffusion"), [(0, 0), (2, 0), (1, 2e-5)])
def test_the_bulk_plasmons_of_a_sphere(m, diffusion):
    sphere = Particle(True, [3], [Medium(1, PLASMA, 1e14, 8.2e5, diffusion)])
    ends = PLASMA * np.array([1.01, 1.045])
    results = run_study(sphere.study(problem={"azimuthal_order": m}, search=band(*ends, min_q=20)))
    exact = [z for z, _, _ in modes(sphere, band_corners(*ends, 20), range(max(m, 1), 30), True)]
    if not m:
        exact += zeros(sphere.breathing, band_corners(*ends, 20))
        assert min(abs(z / PLASMA - published.NONLOCAL_POLES[1]) for z in exact) < 1e-8
    assert_same_set(eigenvalues(results), exact, rtol=1e-5)


def test_a_biaxial_cylinder():
    study = small_study(
        problem={"type": "planar", "polarization": "Hz"},
        materials={"rod": {"epsilon": [9, 12, 9]}},
        search=band(1.5e15, 2.3e15),
        accuracy={},
    )
    assert_same_set(eigenvalues(run_study(study)), published.BIAXIAL_CYLINDER, rtol=1e-5)


def test_a_sapphire_rod_between_plates():
    results = run_study(
        {
            "problem": {"type": "axisymmetric", "azimuthal_order": 10},
            "geometry": {
                "unit": "mm",
                "shapes": [rectangle("rod", [0, 25], [0, 20])],
                "layers": [*GROUND, {"region": "ground", "y": [20, math.inf]}],
            },
            "materials": {
                "rod": {"axes": [{"epsilon": e} for e in (9.2725, 11.3486, 9.2725)]},
                "ground": "pec",
            },
            "search": band(7, 10.2, "GHz"),
        }
    )
    found = eigenvalues(results).real / (2e9 * np.pi)
    assert results.converged and len(found) == 6  # three more have no or two half waves
    assert max(np.abs(found / exact - 1).min() for exact in published.SAPPHIRE_ROD) < 1e-6


@pytest.mark.parametrize("medium", [CONDUCTOR, Medium(4, mu=2 + 0.3j)], ids=["conductor", "magnet"])
@pytest.mark.parametrize(("sphere", "polarization"), [(True, "Hz"), (False, "Ez"), (False, "Hz")])
def test_cross_sections(medium, sphere, polarization):
    particle, omega = Particle(sphere, [150], [medium], 1.77), np.array([1.6e15, 2.2e15])
    study = particle.study(
        polarization,
        source=plane_wave(0, 1) if sphere else plane_wave(2, 1),
        search=band(*omega),
        spectrum=at(omega),
    )
    spectrum = run_study(study).spectrum
    for name, exact in zip(
        ("extinction", "scattering"),
        particle.cross_sections(omega, polarization == "Hz"),
        strict=True,
    ):
        assert np.all(
            np.abs(spectrum[name].total - exact)
            < np.minimum(1e-4 * exact, 2 * spectrum[name].error)
        )


@pytest.mark.parametrize("m", [0, 1])
def test_half_a_sphere_on_a_conductor_has_the_modes_that_images_predict(m):
    sphere = Particle(True, [100], [Medium(12.25)])
    study = sphere.study(problem={"azimuthal_order": m}, search=band(2.2e15, 5e15))
    study["geometry"]["shapes"].append(rectangle("ground", [0, 200], [-200, 0]))
    study["geometry"]["layers"], study["materials"]["ground"] = GROUND, "pec"
    whole = modes(sphere, band_corners(2.2e15, 5e15), range(1, 8))
    exact = [z for z, degree, electric in whole if (degree + m) % 2 == electric]
    assert_same_set(eigenvalues(run_study(study)), exact, rtol=1e-5)


@pytest.mark.parametrize(
    "shapes", [[], [rectangle("body", [0, 50], [200, 300])]], ids=["bare", "meshed"]
)
def test_a_dipole_above_a_conductor_sees_its_image(shapes):
    study = {
        "problem": {"type": "axisymmetric"},
        "geometry": {"unit": "nm", "layers": GROUND, "shapes": shapes},
        "materials": {"ground": "pec", **({"body": "vacuum"} if shapes else {})},
        "source": dipole([0, 120], [0, 1, 0]),
        "search": band(500, 700, "nm"),
        "spectrum": {"points": 5},
        "far_field": {},
    }
    spectrum = run_study(study).spectrum
    x = 2 * 120e-9 * spectrum.axis / LIGHT_SPEED
    for name in ("purcell", "radiated_up"):
        np.testing.assert_allclose(
            spectrum[name].total, 1 + 3 * (np.sin(x) / x**3 - np.cos(x) / x**2), rtol=5e-5
        )


def skin_depth(omega):
    return LIGHT_SPEED / (omega * np.sqrt(COPPER(omega)).imag)


def test_a_copper_cavity_has_the_q_of_its_walls():
    study = Particle(True, [20e6], [Medium(1)]).study(
        problem={"azimuthal_order": 0}, search=band(10, 11, "GHz")
    )
    study["materials"]["background"] = COPPER.table()
    [mode], omega = run_study(study).modes, 4.493409458 * LIGHT_SPEED / 0.02
    assert mode.q == pytest.approx(0.02 / skin_depth(omega), rel=3e-3)
    assert mode.eigenvalue.real == pytest.approx(omega * (1 - 0.5 / mode.q), rel=1e-6)


def test_a_puck_on_copper_shifts_as_if_the_ground_sank_by_its_skin():
    """Wheeler's rule, which is exact to first order for an E along the surface."""

    def mode(ground, sunk=0.0):
        geometry = {
            "unit": "mm",
            "shapes": [rectangle("puck", [0, 5.25], [-sunk, 4.6])],
            "layers": [{"region": "ground", "y": [-math.inf, -sunk]}],
        }
        study = {
            "problem": {"type": "axisymmetric", "azimuthal_order": 0},
            "geometry": geometry,
            "materials": {"puck": {"epsilon": 38}, "ground": ground},
            "search": band(5, 6, "GHz", min_q=10),
            "accuracy": {"tolerance": 1e-8},
        }
        found = max(run_study(study).modes, key=lambda one: one.q)
        return found.eigenvalue

    perfect = mode("pec")
    slope = (mode("pec", 0.002) - perfect) / 2e-6
    assert mode(COPPER.table()) - perfect == pytest.approx(
        slope * skin_depth(perfect.real) * (1 + 1j) / 2, rel=2e-2
    )


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_energy_balances_at_a_slit_in_a_conductor(polarization):
    shapes = [
        rectangle("slit", [-250, 250], [0, 200]),
        {"region": "film", "type": "circle", "radius": 100, "center": [300, 400]},
    ]
    study = small_study(
        problem={"type": "planar", "polarization": polarization},
        geometry={"unit": "nm", "layers": [{"region": "film", "y": [0, 200]}], "shapes": shapes},
        materials={"slit": {"epsilon": "2.25+0.2j"}, "film": "pec"},
        source=plane_wave(0.4, -1),
        spectrum=at([1000], "nm"),
        far_field={},
        accuracy={},
    )
    spectrum = run_study(study).spectrum
    assert spectrum.scattering_down.total > 0.1 * spectrum.extinction.total
    assert spectrum.scattering.total + spectrum.absorption.total == pytest.approx(
        spectrum.extinction.total, rel=2e-5, abs=0
    )


@pytest.mark.parametrize(
    ("kind", "direction"), [("axisymmetric", [1, 1, 0]), ("Hz", [1, 2, 0]), ("Ez", [0, 0, 1])]
)
def test_a_dipole_among_crystals_emits_alike_by_three_routes(kind, direction):
    """Sommerfeld's integral, the mesh, and the power that reaches infinity."""
    crystals = {
        "background": {"epsilon": 1.2, "mu": 1.3},
        "ground": {"epsilon": [3, 4.5, 3], "mu": [1.2, 0.9, 1.2]},
    }
    problem = {"type": kind} if len(kind) > 2 else {"type": "planar", "polarization": kind}
    study = small_study(
        problem=problem,
        geometry={"unit": "nm", "layers": GROUND},
        materials=crystals,
        source=dipole([0, -150], direction),
        spectrum=at([1100], "nm"),
        search=band(1050, 1150, "nm"),
        far_field={},
        accuracy={"tolerance": 1e-5},
    )
    bare = run_study(study).spectrum
    assert bare.quantum_efficiency.total == pytest.approx([1], rel=1e-5)
    study["geometry"]["shapes"] = [rectangle("body", [0, 80], [50, 130])]
    crystals["body"] = crystals["background"]
    meshed = run_study(study).spectrum
    for name in ("purcell", "radiated_down"):
        assert meshed[name].total == pytest.approx(bare[name].total, rel=1e-4)


def test_a_crystal_s_axes_are_any_materials_and_are_stored(tmp_path):
    crystal = load_material(
        {"axes": ["silica", {"index": 2}, "gold"], "mu": 2}, ["600 nm", "900 nm"]
    )
    parts = [
        load_material(one, ["600 nm", "900 nm"]).epsilon(2.5e15)
        for one in ("silica", {"index": 2}, "gold")
    ]
    np.testing.assert_allclose(crystal.epsilon(2.5e15), parts)
    materials = {
        "rod": {"axes": ["silicon", "silica", "silicon"], "mu": [1, 1, "2+0.1j"]},
        "ground": "pec",
    }
    geometry = small_study()["geometry"] | {
        "layers": [{"region": "ground", "y": [-math.inf, -300]}]
    }
    first = run_study(
        small_study(
            problem={"type": "planar", "polarization": "Hz"}, geometry=geometry, materials=materials
        ),
        tmp_path,
    )
    assert first.modes
    assert_same_set(
        eigenvalues(run_study(tmp_path / "resolved_study.toml")), eigenvalues(first), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"materials": {"rod": {"epsilon": [9, 12]}}}, "three for x, y and z"),
        ({"materials": {"rod": {"epsilon": 2, "mu": -1}}}, "negative µ"),
        ({"materials": {"rod": {"index": 2, "mu": 2}}}, "Give `epsilon`"),
        ({"materials": {"rod": {"axes": ["pec", "vacuum", "vacuum"]}}}, "one local ε"),
        (
            {"materials": {"rod": "pec"}, "source": dipole([0, 0], [0, 0, 1])},
            "in a conductor",
        ),
        (
            {
                "materials": {"rod": COPPER.table()},
                "geometry": {"unit": "mm", "shapes": [rectangle("rod", [-5, 5], [-5, 5])]},
                "search": band(5, 6, "GHz"),
                "source": dipole([0, 0], [0, 0, 1]),
            },
            "in a conductor",
        ),
        (
            {
                "problem": {"type": "axisymmetric", "azimuthal_order": 1},
                "materials": {"rod": "vacuum", "background": {"epsilon": [2, 2, 3]}},
            },
            "along y",
        ),
        (
            {
                "problem": {"type": "planar", "polarization": "Hz"},
                "materials": {
                    "rod": "vacuum",
                    "background": {"axes": [HBN, {"epsilon": 2.9}, HBN]},
                },
                "search": band(1400, 1500, "cm^-1"),
            },
            "hyperbolic",
        ),
        (
            {
                "problem": {"type": "planar", "polarization": "Hz"},
                "materials": {"rod": "vacuum", "background": {"epsilon": [2, 3, 3]}},
                "source": plane_wave(1, 0),
            },
            "out of a crystal",
        ),
    ],
)
def test_what_is_not_supported_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        run_study(small_study(**tables))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_dipole_just_inside_a_crystal_film(tolerance):
    """Its ball must be small for the crystal, and not so small that rounding drowns it."""
    study = small_study(
        problem={"type": "axisymmetric"},
        geometry={"unit": "nm", "layers": [*GROUND, {"region": "film", "y": [0, 400]}]},
        materials={"ground": {"index": 1.5}, "film": {"epsilon": [9, 3, 9]}},
        source=dipole([0, 8], [0, 1, 0]),
        spectrum=at([700], "nm"),
        search=band(690, 710, "nm", min_q=30),
        accuracy={"tolerance": tolerance},
    )
    exact = run_study(study).spectrum.purcell.total
    study["geometry"]["shapes"] = [rectangle("film", [0, 50], [200, 300])]
    results = run_study(study)
    assert results.converged
    assert abs(results.spectrum.purcell.total - exact) < results.spectrum.purcell.error


def test_a_nonlocal_disk_s_short_wall_gets_its_boundary_layer():
    """That wall is a single edge between two corners."""
    metal = Medium(1, 1.2e16, 1.5e14).table() | {"hydrodynamic": {"beta": "1e6 m/s"}}
    study = small_study(
        problem={"type": "axisymmetric"},
        geometry={"unit": "nm", "shapes": [rectangle("disk", [0, 70], [0, 55])]},
        materials={"disk": metal},
        source=plane_wave(0, -1),
        search=band(700, 800, "nm"),
        accuracy={"tolerance": 1e-4, "refine": False},
    )
    extinction = run_study(study).spectrum.extinction
    assert np.all(extinction.error < 2e-3 * extinction.total)
