"""The magnetic dipole, against Mie's series and against its electric dual."""

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle
from scipy.special import spherical_jn, spherical_yn
from support import band, dipole, eigenvalues, small_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.solve.study import solve_study

IMPEDANCE = 376.730313


def magnetic(position, direction):
    return dipole(position, direction) | {"type": "magnetic_dipole"}


def mie(sphere, omega, r, radial):
    """This is an electric dipole's series with aₙ and bₙ swapped."""
    x, total = omega * r * 1e-9 / LIGHT_SPEED, 1.0
    for n in range(1, 35):
        h, slope = (spherical_jn(n, x, d) + 1j * spherical_yn(n, x, d) for d in (False, True))
        a, b = (sphere.coefficient(n, electric, omega + 0j) for electric in (True, False))
        along = 1.5 * n * (n + 1) * b * (h / x) ** 2
        total -= (2 * n + 1) * (
            along if radial else 0.75 * (a * h**2 + b * (h / x + slope) ** 2)
        ).real
    return total


@pytest.mark.parametrize("medium", [Medium(12.25), Medium(1, 1.35e16, 1e14)])
@pytest.mark.parametrize(
    ("position", "direction", "radial"),
    [([0, 140], [0, 1, 0], True), ([0, 140], [1, 0, 2], False), ([140, 0], [1, 0, 0], True)],
)
def test_beside_a_sphere(medium, position, direction, radial):
    sphere = Particle(True, [100], [medium])
    study = sphere.study(source=magnetic(position, direction), search=band(600, 800, "nm", min_q=4))
    results = run_study(study | {"spectrum": {"points": 21}, "accuracy": {"tolerance": 1e-4}})
    purcell = results.spectrum["purcell"]
    exact = mie(sphere, results.spectrum.axis, 140, radial)
    assert results.converged and np.all(np.abs(purcell.total - exact) < 3 * purcell.error)
    np.testing.assert_allclose(purcell.total, exact, rtol=1e-3)


BLOCK = {"region": "rod", "type": "ellipse", "center": [0, 150], "radii": [150, 110]}
GROUND = [{"region": "ground", "y": [-np.inf, -20]}]
CASES = {
    "a line along z": ("Ez", [40, 330], [0, 0, 1], {"layers": GROUND}, 1),
    "a line across z, with mirrors": ("Hz", [0, 150], [1, 0, 0], {}, 1),
    "a line in a host that absorbs": ("Hz", [0, 330], [1, 1, 0], {}, "1.5+0.1j"),
    "on the axis, with a mirror": (None, [0, 150], [1, 1, 1], {}, 1),
    "off the axis": (None, [60, 130], [1, 2, 1], {}, 1),
    "off the axis in a host that absorbs": (None, [60, 330], [1, 0, 1], {}, "1.5+0.1j"),
    "on bare layers": (None, [0, 50], [1, 1, 0], {"layers": GROUND, "shapes": []}, 1),
    "a line on bare layers": ("Hz", [0, 50], [1, 1, 0], {"layers": GROUND, "shapes": []}, 1),
}


@pytest.mark.parametrize("name", CASES)
def test_duality(name):
    polarization, position, direction, geometry, host = CASES[name]
    geometry = {"unit": "nm", "shapes": [BLOCK], **geometry}
    pairs = {"rod": (9, 1.5), "ground": (2.25, 1), "background": (host, 1)}
    used = {
        "background",
        *(one["region"] for one in geometry["shapes"] + geometry.get("layers", [])),
    }

    def solved(source, polarization, step):
        study = {
            "problem": {"type": "planar", "polarization": polarization}
            if polarization
            else {"type": "axisymmetric"},
            "geometry": geometry,
            "materials": {
                k: dict(zip(("epsilon", "mu"), pairs[k][::step], strict=True)) for k in used
            },
            "source": source(position, direction),
            "search": band(650 if polarization else 900, 1200, "nm", min_q=4),
            "spectrum": {"points": 11},
            "accuracy": {"tolerance": 1e-4},
            **({"far_field": {"numerical_aperture": 0.7}} if host == 1 else {}),
            "output": {
                "fields_at": ["1000 nm"]
                * (host == 1 and (polarization is not None or not position[0]))
            },
        }
        return solve_study(load_study(study), lambda _: None)

    ours, found = solved(magnetic, {"Ez": "Hz", "Hz": "Ez"}.get(polarization), 1)
    dual, dual_found = solved(dipole, polarization, -1)
    assert ours.converged and dual.converged
    for key, quantity in dual.spectrum.quantities.items():
        np.testing.assert_allclose(ours.spectrum[key].total, quantity.total, rtol=2e-3)
    strong = [k for k, mode in enumerate(dual.modes) if mode.coupling > 0.05]
    assert strong or not geometry["shapes"]
    np.testing.assert_allclose(eigenvalues(ours)[strong], eigenvalues(dual)[strong], rtol=3e-4)
    for k in strong:
        assert ours.modes[k].mode_volume / dual.modes[k].mode_volume == pytest.approx(1, abs=5e-3)
    if host != 1:
        return
    mine, theirs = found.patterns[0], dual_found.patterns[0]
    size = theirs.intensities.max()
    np.testing.assert_allclose(mine.intensities[::-1], theirs.intensities, atol=3e-3 * size)
    if not polarization:
        phi = np.array([0.4, 2, 4.5])
        np.testing.assert_allclose(mine.around(phi), theirs.around(phi), atol=5e-3 * size)
    if position[0] == 0 or polarization:
        where = np.array([[200.0, 280]])
        [a], [b] = (f.driven[0].in_half_planes([0.7], where) for f in (found, dual_found))
        np.testing.assert_allclose(a["H"] * IMPEDANCE**2, b["E"], atol=0.04 * np.abs(b["E"]).max())


def test_the_polarisation_that_it_drives_is_named():
    with pytest.raises(InputError, match='along the wire drives polarization = "Hz"'):
        load_study(small_study(source=magnetic([0, 0], [0, 0, 1])))
