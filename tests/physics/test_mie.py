"""Spheres and cylinders against their Mie series."""

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, at, band, dipole, eigenvalues, plane_wave

from fem_resonance import discretize, run_study

GLASS, METAL = Medium(9), Medium(1, 1.26e16, 1.4e14)
BALL, BEAD = Particle(True, [150], [GLASS]), Particle(True, [40], [METAL], 2.25)
SPHERES = [(BALL, (1.5e15, 3.4e15)), (BEAD, (2e15, 5.3e15))]


def solved(particle, limits, polarization="Hz", min_coupling=1e-3, **tables):
    omega = np.linspace(*limits, 7)
    search = band(*limits, min_coupling=min_coupling)
    results = run_study(particle.study(polarization, search=search, spectrum=at(omega), **tables))
    assert results.converged, results.warnings
    return results, omega


def poles(particle, limits, orders, electric=None):
    return [z for z, _, _ in modes(particle, band_corners(*limits), orders, electric)]


@pytest.mark.parametrize(("particle", "limits"), SPHERES)
@pytest.mark.parametrize("m", [0, 1, -2])
def test_all_modes_of_a_sphere(particle, limits, m):
    results, _ = solved(particle, limits, problem={"azimuthal_order": m})
    assert_same_set(
        eigenvalues(results), poles(particle, limits, range(max(abs(m), 1), 12)), rtol=1e-5
    )
    assert {(mode.azimuthal_order, mode.coupling) for mode in results.modes} == {(m, None)}


@pytest.mark.parametrize(
    ("particle", "limits", "r"), [(*SPHERES[0], 90), (*SPHERES[0], 185), (*SPHERES[1], 52)]
)
@pytest.mark.parametrize("direction", ["radial", "tangential"])
def test_dipole_and_sphere(particle, limits, r, direction):
    radial = direction == "radial"
    results, omega = solved(
        particle, limits, source=dipole([0, -r], [0, 1, 0] if radial else [0, 0, 1])
    )
    np.testing.assert_allclose(
        results.spectrum.purcell.total, particle.purcell(omega, r, direction), rtol=1e-4
    )
    # A radial dipole cannot excite magnetic modes.
    assert_same_set(
        eigenvalues(results), poles(particle, limits, range(1, 12), radial or None), rtol=1e-5
    )


def test_tilted_dipole_excites_both_orders():
    results, omega = solved(*SPHERES[0], source=dipole([0, 90], [1, 2, 2]))
    exact = (4 * BALL.purcell(omega, 90, "radial") + 5 * BALL.purcell(omega, 90, "tangential")) / 9
    np.testing.assert_allclose(results.spectrum.purcell.total, exact, rtol=1e-4)
    for m, electric in ((0, True), (1, None)):
        found = [mode.eigenvalue for mode in results.modes if mode.azimuthal_order == m]
        assert_same_set(found, poles(*SPHERES[0], range(1, 12), electric), rtol=1e-5)


@pytest.mark.parametrize("r", [90, 200])
@pytest.mark.parametrize("direction", ["axial", "radial", "tangential"])
def test_line_dipole(r, direction):
    rod = Particle(False, [150], [GLASS], 1.5)
    vector = {"axial": [0, 0, 1], "radial": [3, 4], "tangential": [-4, 3]}[direction]
    source = dipole([0.6 * r, 0.8 * r], vector)
    results, omega = solved(
        rod, (1.5e15, 3e15), "Ez" if direction == "axial" else "Hz", source=source
    )
    np.testing.assert_allclose(
        results.spectrum.purcell.total, rod.purcell(omega, r, direction), rtol=1e-4
    )


PRESSURE = Medium(3, 1.2e16, 1.5e14, beta=1.1e6)
LIT = {
    "dielectric, Ez": (Particle(False, [150], [GLASS]), "Ez", (1e15, 3e15)),
    "lossy and coated": (
        Particle(False, [90, 150], [Medium(2), Medium(9 + 0.3j)], 1.8),
        "Hz",
        (1.5e15, 3e15),
    ),
    "Drude": (Particle(False, [40], [METAL], 2.25), "Hz", (3e15, 6.4e15)),
    "Drude, Ez": (Particle(False, [400], [METAL]), "Ez", (2e15, 3e15)),
    "hydrodynamic": (Particle(False, [3], [PRESSURE], 2.25), "Hz", (4.5e15, 7.2e15)),
    "thick hydrodynamic": (Particle(False, [25], [PRESSURE], 2.25), "Hz", (4e15, 5.1e15)),
    "diffusive": (
        Particle(False, [3], [Medium(3, 1.2e16, 1.5e14, 1.1e6, 2e-4)]),
        "Hz",
        (5e15, 6.5e15),
    ),
    "dielectric sphere": (*SPHERES[0][:1], "Hz", SPHERES[0][1]),
    "Drude sphere": (*SPHERES[1][:1], "Hz", SPHERES[1][1]),
}


@pytest.mark.parametrize("name", LIT)
def test_cross_sections(name):
    particle, polarization, limits = LIT[name]
    source = plane_wave(0, -1) if particle.sphere else plane_wave(2, -1)
    results, omega = solved(particle, limits, polarization, source=source)
    extinction, scattering = particle.cross_sections(omega, polarization == "Hz")
    spectrum = results.spectrum
    np.testing.assert_allclose(spectrum.extinction.total, extinction, rtol=1e-4)
    np.testing.assert_allclose(spectrum.scattering.total, scattering, rtol=1e-4)
    np.testing.assert_allclose(
        spectrum.absorption.total, extinction - scattering, rtol=1e-4, atol=1e-10 * extinction.max()
    )
    assert np.all(np.abs(spectrum.extinction.total - extinction) <= 3 * spectrum.extinction.error)
    exact = np.array(
        poles(
            particle,
            limits,
            range(particle.sphere, 9),
            None if particle.sphere else polarization == "Hz",
        )
    )
    assert all(np.abs(exact / z - 1).min() < 1e-5 for z in eigenvalues(results))


def test_residue_of_the_extinction_is_that_of_the_mie_coefficient():
    particle, _, limits = LIT["Drude"]
    results, _ = solved(particle, limits, source=plane_wave(1, 1))
    z, ring = results.modes[0].eigenvalue, 1e12 * np.exp(0.25j * np.pi * np.arange(8))
    residues = [
        1j * np.mean(ring * particle.weight(n, z + ring) * particle.coefficient(n, True, z + ring))
        for n in range(4)
    ]
    assert results.modes[0].residue == pytest.approx(max(residues, key=abs), rel=1e-4)


def test_vanishing_pressure_approaches_the_local_model():
    limits, shifts = (4.5e15, 5.1e15), []
    [local] = poles(Particle(False, [20], [Medium(3, 1.2e16, 1.5e14)], 2.25), limits, [1], True)
    for beta in (1e6, 1e5, 1e4):
        wire = Particle(False, [20], [Medium(3, 1.2e16, 1.5e14, beta)], 2.25)
        results, _ = solved(wire, limits, min_coupling=0.3, source=plane_wave(1, 0))
        shifts.append(np.abs(eigenvalues(results) / local - 1).min())
    np.testing.assert_allclose(np.array(shifts[:2]) / shifts[1:], 10, rtol=0.15)


def test_high_q_and_degenerate_pairs():
    rod, limits = Particle(False, [1000], [Medium(7.3)]), (1.9e15, 2.03e15)
    results = run_study(rod.study("Ez", search=band(*limits, min_q=100)))
    exact = [z for z, _, _ in modes(rod, band_corners(*limits, 100), range(1, 22), False)]
    assert_same_set(eigenvalues(results), exact, rtol=1e-5)
    assert {mode.multiplicity for mode in results.modes} == {2}
    best, z = max(results.modes, key=lambda mode: mode.q), max(exact, key=lambda z: z.imag)
    assert best.q > 1e6 and not best.q_is_lower_bound
    assert best.q == pytest.approx(-z.real / z.imag / 2, rel=0.01)


def test_resonator_ten_wavelengths_across():
    rod, limits = Particle(False, [5000], [Medium(2.1)]), (1.85e15, 1.9e15)
    results = run_study(
        rod.study("Hz", search=band(*limits, min_q=100), accuracy={"tolerance": 1e-4})
    )
    exact = [z for z, _, _ in modes(rod, band_corners(*limits, 100), range(50), True)]
    assert results.converged and len(exact) >= 2
    assert_same_set(eigenvalues(results), exact, rtol=1e-4)


def test_python_function_needs_no_fit():
    def epsilon(omega):
        return 6 + np.exp(1j * omega / 9e15) * np.sqrt(omega / 1e15)

    rod, limits = Particle(False, [150], [epsilon]), (1.5e15, 3e15)
    results, _ = solved(rod, limits)
    assert_same_set(eigenvalues(results), poles(rod, limits, range(9), True), rtol=1e-5)


def test_band_is_split_around_singular_points():
    def epsilon(omega):
        return 4 + 0.3 * 2.2e15**2 / (2.2e15**2 - omega**2 - 2e13j * omega)

    rod, limits = Particle(False, [150], [epsilon]), (1.5e15, 3e15)
    study = rod.study("Ez", search=band(*limits))
    study["materials"]["layer 0"] = {
        "epsilon": 4,
        "lorentz": [{"strength": 0.3, "resonance": "2.2e15 rad/s", "damping": "2e13 rad/s"}],
    }
    results = run_study(study)
    assert results.converged and "pole of ε" in results.warnings[0]
    assert [pole.reason.split(":")[0] for pole in results.rejected] == ["material singularity"]
    [[(left, _), (right, _)]] = results.discretization["excluded"]
    beside = [
        z
        for part in ((limits[0], left), (right, limits[1]))
        for z in poles(rod, part, range(14), False)
    ]
    assert_same_set(
        [z for z in eigenvalues(results) if not left < z.real < right], beside, rtol=1e-5
    )


def test_a_whispering_gallery_leaves_its_dark_interior_coarse():
    sphere = Particle(True, [7000], [Medium(2.1)])
    study = sphere.study(
        problem={"azimuthal_order": 40},
        search=band(1.3e15, 1.4e15, min_q=100),
        accuracy={"tolerance": 1e-4},
    )
    results = run_study(study)
    exact = modes(sphere, band_corners(1.3e15, 1.4e15, 100), range(40, 46))
    assert results.converged and exact
    assert_same_set(eigenvalues(results), [z for z, _, _ in exact], rtol=1e-4)
    everywhere = study | {"problem": {"type": "axisymmetric", "azimuthal_order": 1}}
    assert discretize(study)[0].operator.size < discretize(everywhere)[0].operator.size / 2
