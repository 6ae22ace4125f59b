"""Fibres, beams, multipoles, phases and zeros, against Mie theory and the Fourier modal method."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import CONDUCTOR, LIGHT_SPEED, Medium, Particle, zeros
from fourier_modal import Grating
from mie_beam import beam_on_a_sphere
from scipy.optimize import newton
from support import assert_same_set, at, band, dipole, plane_wave

from fem_resonance import InputError, load_results, optimize_study, run_study

BAND = band(700, 1200, "nm")
SPHERE = Particle(True, [140], [Medium(12.25 + 0.3j)], 1.3)
LOOSE = {"tolerance": 1e-4}


def assert_right(quantity, exact, rtol=1e-3):
    assert np.abs(quantity.total - exact).max() < rtol * np.abs(exact).max()
    assert np.all(np.abs(quantity.total - exact) <= 3 * quantity.error + 1e-7 * np.max(exact))


def beam(way=-1, **keys):
    return {"type": "beam", "direction": [0, way], "gaussian_na": 0.6} | keys


@pytest.mark.parametrize("side", ["up", "down"])
@pytest.mark.parametrize("kind", ["shapes", "layers"])
def test_a_free_dipole_finds_its_best_fibre(side, kind):
    nothing = {"type": "circle", "radius": 90} if kind == "shapes" else {"y": [-90, 0]}
    results = run_study(
        {
            "problem": {"type": "axisymmetric"},
            "geometry": {"unit": "nm", kind: [{"region": "air", **nothing}]},
            "materials": {"air": "vacuum"},
            "source": dipole([0, 250], [1, 0, 2]),
            "search": BAND,
            "far_field": {"numerical_aperture": 0.8, "side": side, "fibre": {}},
        }
    )
    # A one-dimensional integral over the pupil gives these.
    np.testing.assert_allclose(results.spectrum.fibre_efficiency.total, 0.197665, atol=5e-6)
    assert results.fibre == pytest.approx({"gaussian_na": 0.716, "focus": 250}, rel=1e-3)


def test_a_dipole_off_the_axis_couples_as_the_beam_s_field_there():
    """Reciprocity, on a substrate and through both polarisations of the fibre."""
    study = {
        "problem": {"type": "axisymmetric"},
        "geometry": {
            "unit": "nm",
            "shapes": [{"region": "disk", "type": "rectangle", "x": [0, 120], "y": [0, 80]}],
            "layers": [{"region": "glass", "y": [-np.inf, 0]}],
        },
        "materials": {"disk": {"index": 2}, "glass": {"index": 1.5}},
        "search": BAND,
        "spectrum": at([900], "nm"),
        "accuracy": LOOSE,
    }
    fibre, lens = {"gaussian_na": 0.9, "focus": 60}, {"numerical_aperture": 1.3}
    source = dipole([80, 200], [0, 0, 1])
    far_field = lens | {"side": "down", "fibre": fibre}
    emitted = run_study(study | {"source": source, "far_field": far_field}).spectrum
    # The dipole along z meets the fibre's other polarisation, which is this beam turned by 90°.
    probes = [{"name": "p", "position": [0, 200, 80]}]
    lit = run_study(study | {"source": beam(1, **fibre, **lens), "probes": probes}).spectrum
    theta = np.linspace(0, np.arcsin(1.3 / 1.5), 4001)
    mode = np.sqrt(2 / np.pi * np.cos(theta)) * np.exp(-((np.sin(theta) / 0.6) ** 2)) / 0.6
    focal = np.trapezoid(mode * (1 + np.cos(theta)) * np.sin(theta), theta) ** 2 * 1.5 / 4
    expected = 1.5 * np.pi * focal * lit.enhancement_p.total
    assert emitted.fibre_coupled.total == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("way", [-1, 1])
def test_a_beam_on_a_sphere(way):
    source = beam(way, numerical_aperture=0.9, focus=-120)
    results = run_study(SPHERE.study(search=BAND, source=source))
    exact = beam_on_a_sphere(SPHERE, results.spectrum.axis, 0.6, 0.9, -120 * way)
    assert results.converged and results.spectrum.extinction.unit == "1"
    for name, values in exact.items():
        assert_right(results.spectrum[name], values)
    back = results.spectrum.fibre_reflectance
    assert np.abs(np.diff(back.background, 2)).max() < 0.1 * np.abs(np.diff(back.total, 2)).max()


def test_a_wide_disk_returns_a_beam_as_a_film_does():
    """Here the bodies' reflection interferes with the substrate's."""
    study = {
        "problem": {"type": "axisymmetric"},
        "materials": {"film": {"index": "2+0.5j"}, "glass": {"index": 1.5}},
        "source": beam(gaussian_na=0.35, focus=300),
        "search": band(900, 1000, "nm", min_q=50),
        "spectrum": {"points": 5},
        "accuracy": LOOSE,
    }
    glass, film = {"region": "glass", "y": [-np.inf, 0]}, {"region": "film", "y": [0, 70]}
    disk = film | {"type": "rectangle", "x": [0, 3000]}
    bare, drawn = (
        run_study(study | {"geometry": {"unit": "nm", **parts}}).spectrum.fibre_reflectance.total
        for parts in ({"layers": [glass, film]}, {"layers": [glass], "shapes": [disk]})
    )
    np.testing.assert_allclose(drawn, bare, rtol=1e-3)
    assert bare.min() > 0.1


@pytest.mark.parametrize("direction", [(0, -1), (1, -1)])
def test_the_multipoles_of_a_sphere_off_the_origin(direction, tmp_path):
    study = SPHERE.study(search=BAND, source=plane_wave(*direction), far_field={"multipoles": 2})
    study["geometry"]["shapes"][0]["center"] = [0, 300]
    run_study(study, tmp_path, figures=False, fields=False)
    results = load_results(tmp_path)
    omega = results.spectrum.axis + 0j
    area = 2e-18 * np.pi / SPHERE.wavenumber(1.3, omega).real ** 2
    for n, kind in [(n, kind) for n in (1, 2) for kind in ("electric", "magnetic")]:
        exact = area * (2 * n + 1) * np.abs(SPHERE.coefficient(n, kind == "electric", omega)) ** 2
        assert_right(results.spectrum[f"scattering_{kind}_{n}"], exact)
    names = {round(mode.wavelength_nm, -2): mode.multipole_name for mode in results.modes}
    assert names[1000] == "magnetic dipole, 100%" and names[700] == "magnetic quadrupole, 100%"


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_the_multipoles_of_a_wire(polarization):
    wire = Particle(False, [140], [Medium(9)])
    study = wire.study(
        polarization, search=BAND, source=plane_wave(1, 2), far_field={"multipoles": 2}
    )
    study["geometry"]["shapes"][0]["center"] = [200, -300]
    spectrum = run_study(study).spectrum
    omega = spectrum.axis + 0j
    for n in range(3):
        size = np.abs(wire.coefficient(n, polarization == "Hz", omega)) ** 2
        exact = 4e-9 / wire.wavenumber(1, omega).real * size * (2 if n else 1)
        assert_right(spectrum[f"scattering_multipole_{n}"], exact)


def test_a_dipole_s_multipoles_sum_to_its_power():
    ball = Particle(True, [100], [CONDUCTOR])
    study = ball.study(search=BAND, source=dipole([0, 150], [1, 1, 0]), far_field={"multipoles": 7})
    found = run_study(study).spectrum.quantities
    parts = [one.total for name, one in found.items() if name[-1].isdigit()]
    assert len(parts) == 14
    np.testing.assert_allclose(sum(parts), found["purcell"].total, rtol=1e-3)


@pytest.mark.parametrize("magnetic", [False, True])
def test_the_phases_and_zeros_of_a_grating(magnetic):
    grating = Grating(600, 300, 250, Medium(9 + 0.1j), 2.1, magnetic, sine=0.2, highest=40)
    rough = replace(grating, highest=7)
    search = band(900, 1300, "nm", min_q=8) | {"zeros": "transmittance_0"}
    study = grating.study(-150, source=grating.wave, search=search, spectrum={"points": 9})
    results = run_study(study)
    for k, omega in enumerate(results.spectrum.axis):
        for name, amplitude in grating.amplitudes(omega).items():
            phase = results.spectrum[name.replace("_", "_phase_")]
            assert abs(np.exp(1j * phase.total[k]) - amplitude / abs(amplitude)) < 2e-3
            assert phase.error[k] < 1e-2
    low, high = 2e9 * np.pi * LIGHT_SPEED / np.array([1300, 900])
    [cut] = [one for one in grating.anomalies() if low < one < high]

    def numerator(omega):
        return [rough.amplitudes(z)["transmission_0"] for z in omega] * rough.determinant(omega)

    exact = [
        newton(lambda x, z=z: grating.amplitudes(x * z)["transmission_0"], 1 + 0j) * z
        for a, b in ((low, cut * 0.9999), (cut * 1.0001, high))
        for z in zeros(numerator, [a * (1 - 1j / 16), b * (1 - 1j / 16), b + 1e13j, a + 1e13j])
    ]
    assert exact and all(zero.error < 1e-4 for zero in results.zeros)
    assert_same_set([zero.value for zero in results.zeros if zero.value.imag < 1e13], exact, 1e-4)


def test_the_fibre_s_share_is_maximised():
    study = SPHERE.study(search=band(950, 1150, "nm"), source=dipole([0, "$y"], [1, 0, 0]))
    study |= {"parameters": {"y": 40}, "far_field": {"fibre": {}}, "spectrum": {"points": 5}}
    goal = {"vary": {"y": [-100, 100]}, "maximize": "fibre_efficiency"}
    best = optimize_study(study | {"optimize": goal, "accuracy": LOOSE})

    def efficiency(results):
        return results.modes[0].at_resonance["fibre_efficiency"]["total"]

    others = [run_study(study | {"parameters": {"y": y}, "accuracy": LOOSE}) for y in (10, 40, 100)]
    assert efficiency(best) > 0.995 * max(map(efficiency, others))
    assert efficiency(best) > 1.02 * efficiency(others[1])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"source": beam() | {"direction": [1, -1]}}, "runs along the axis"),
        ({"source": beam(gaussian_na=None)}, "gaussian_na: this is missing"),
        ({"source": beam(numerical_aperture=1.2)}, "over the index"),
        ({"source": plane_wave(0, -1) | {"focus": 3}}, 'for type = "beam"'),
        ({"problem": {"azimuthal_order": 1}, "far_field": {"fibre": {}}}, "with a .source."),
        ({"source": beam(), "search": BAND | {"zeros": "reflectance_0"}}, "for a grating"),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(InputError, match=words):
        run_study(SPHERE.study(**{"search": BAND} | tables))
