"""The numbers that users publish: at resonance, of a mode by itself, and at probes."""

import campaign_numbers
import mie_green
import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes
from scipy.special import hankel1, jv
from support import at, band, dipole, plane_wave, small_study

from fem_resonance import InputError, run_study
from fem_resonance.output import readable

EPSILON_0, HBAR, DEBYE = 8.8541878188e-12, 1.054571817e-34, 3.33564095e-30
SPHERE = Particle(True, [140], [Medium(3.5**2)])
BAND = band(900, 1200, "nm")


def pole_of(particle, mode, orders=range(1, 6)):
    corners = band_corners(0.9 * mode.eigenvalue.real, 1.1 * mode.eigenvalue.real, 3)
    found = [z for z, _, _ in modes(particle, corners, orders)]
    return min(found, key=lambda z: abs(z - mode.eigenvalue))


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8])
def test_against_mie_theory(seed):
    found = campaign_numbers.judge(seed)
    assert len(found) >= 2 and "not converged" not in found
    assert {name: pair for name, pair in found.items() if pair[0] > 1.5e-3 or pair[1] > 3} == {}


def test_the_printed_beta_of_a_very_sharp_mode_allows_for_rounding():
    """Without loss, a mode of Q over 1e10 takes all but 1e-8 of the power at its resonance."""
    disk = {"region": "disk", "type": "rectangle", "x": [0, 1000], "y": [-100, 100]}
    study = {
        "problem": {"type": "axisymmetric"},
        "geometry": {"unit": "nm", "shapes": [disk]},
        "materials": {"disk": {"index": 3.45}},
        "source": dipole([880, 0], [1, 0, 0]),
        "search": {"band": ["910 nm", "925 nm"], "min_q": 1000},
    }
    mode = run_study(study).modes[0]
    shown, spread = map(float, readable._beta(mode).split(" ± "))
    assert mode.q > 1e10 and abs(shown - 100) < 3 * spread < 0.1


def test_g_kappa_and_the_normalised_field():
    source = dipole([0, 60], [1, 0, 0]) | {"moment": "10 D"}
    results = run_study(SPHERE.study(search=BAND, source=source))
    [mode], here, u = results.modes, np.array([0, 60.0, 0]), np.array([1.0, 0, 0])
    pole = pole_of(SPHERE, mode)
    volume, omega = mie_green.mode_volume(SPHERE, pole, here, u), pole.real
    # The textbook's coupling rate, which holds up to terms in 1 / Q.
    g = 10 * DEBYE * np.sqrt(omega / (2 * HBAR * EPSILON_0 * 12.25) * (1 / volume).real)
    assert mode.g == pytest.approx(g, rel=0.5 / mode.q)
    rate = 3.5 * omega**3 * (10 * DEBYE) ** 2 / (3 * np.pi * EPSILON_0 * HBAR * LIGHT_SPEED**3)
    share = mode.at_resonance["purcell"]["share"]
    assert 4 * mode.g**2 / mode.kappa == pytest.approx(share * rate, rel=2e-5)
    assert mode.kappa == pytest.approx(-2 * pole.imag, rel=1e-4)
    assert mode.beta == pytest.approx(
        share / SPHERE.purcell(np.array([omega]), 60, "tangential")[0], rel=1e-4
    )
    assert mode.reduced_mode_volume == pytest.approx(
        volume / (2 * np.pi * LIGHT_SPEED / omega / 3.5) ** 3, rel=1e-4
    )
    for points in ([[0, 60]], [[0, 60, 0]]):
        field = results.field(0, points, normalized=True)["E"][0]
        assert 1 / (2 * EPSILON_0 * 12.25 * field[0] ** 2) == pytest.approx(volume, rel=1e-3, abs=0)
    assert results.purcell_map(0, [here], u) == pytest.approx([share], rel=1e-3)
    assert "lamb_shift" in results.spectrum and mode.loss_budget == {"radiation": 1}


@pytest.mark.parametrize("source", [None, dipole([0, 130], [0, 0, 1])], ids=["no source", "dipole"])
def test_the_members_of_a_degenerate_set_count_together(source):
    """A dipole excites one standing wave of a cylinder, yet its map has no nodes."""
    results = run_study(small_study(source=source, accuracy={}))
    index, turn = int(np.argmax([mode.q for mode in results.modes])), np.linspace(0, 3, 7)
    told = run_study(small_study(source=dipole([130, 0], [0, 0, 1]), accuracy={})).modes
    expected = max(told, key=lambda mode: mode.q).mode_volume
    circle = 130 * np.column_stack([np.cos(turn), np.sin(turn)])
    np.testing.assert_allclose(results.mode_volume(index, circle, [0, 0, 1]), expected, rtol=1e-3)


def test_the_antinode_is_where_a_dipole_does_best():
    results = run_study(small_study(accuracy={}))
    index = int(np.argmax([mode.q for mode in results.modes]))
    node = results.modes[index].antinode
    line = np.column_stack([np.linspace(1, 260, 500), np.zeros(500)])
    best = results.purcell_map(index, line, [0, 0, 1])
    assert node["purcell"] == pytest.approx(best.max(), rel=1e-3)
    assert np.hypot(*node["position"]) == pytest.approx(line[best.argmax(), 0], abs=3)
    told = run_study(small_study(source=dipole(node["position"], node["direction"]), accuracy={}))
    assert told.modes[0].at_resonance["purcell"]["share"] == pytest.approx(
        node["purcell"], rel=1e-3
    )


def test_the_loss_budget_of_a_coated_sphere():
    """At a high Q each region's loss adds to 1/Q what it would add alone."""

    def particle(core, shell):
        return Particle(True, [330, 400], [Medium(9 + core), Medium(8 + shell)])

    both, search = particle(4e-3j, 9e-3j), band(900, 1150, "nm", min_q=200)
    mode = run_study(both.study(search=search, problem={"azimuthal_order": 5})).modes[0]
    widths = [pole_of(particle(*loss), mode, [5]).imag for loss in ((0, 0), (4e-3j, 0), (0, 9e-3j))]
    parts = (
        np.array([widths[0], widths[1] - widths[0], widths[2] - widths[0]]) / mode.eigenvalue.imag
    )
    assert mode.loss_budget == pytest.approx(
        dict(zip(["radiation", "layer 0", "layer 1"], parts, strict=True)), abs=2e-3
    )


@pytest.mark.parametrize("position", [[0, 70], [50, 40]], ids=["on the axis", "off it"])
@pytest.mark.parametrize("direction", ["average", [1, "1j", 0], [1, 0, "1j"]], ids=str)
def test_averaged_and_circular_dipoles(position, direction):
    tables = {"search": BAND, "spectrum": at([950, 1020], "nm"), "accuracy": {"tolerance": 1e-4}}
    results = run_study(SPHERE.study(source=dipole(position, direction), far_field={}, **tables))
    omega, here = results.spectrum.axis, np.array([*position, 0.0])
    green = mie_green.scattered(SPHERE, omega, here, here, range(1, 12))
    u = np.array([complex(one) for one in direction]) / 2**0.5 if direction != "average" else None
    own = np.trace(green, axis1=1, axis2=2) / 3 if u is None else green @ u @ u.conj()
    exact = 1 + 6 * np.pi * own.imag / mie_green.host_wavenumber(SPHERE, omega, here).real
    assert results.converged
    np.testing.assert_allclose(results.spectrum.purcell.total, exact, rtol=5e-4)
    np.testing.assert_allclose(results.spectrum.quantum_efficiency.total, 1, rtol=1e-3)
    assert len(results.modes) == len({mode.azimuthal_order for mode in results.modes})


@pytest.mark.parametrize("kind", ["dipole", "magnetic_dipole"])
@pytest.mark.parametrize("there", [[170, 110], [5, 253]], ids=["far", "within the ball"])
def test_two_lines_beside_a_cylinder(kind, there):
    particle, here = Particle(False, [150], [Medium(9)]), np.array([0, 250.0])
    electric = kind != "dipole"
    source = dipole(here, [0, 0, 1]) | {"type": kind}
    probes = [{"name": "b", "position": there, "direction": [0, 0, 1]}]
    results = run_study(
        particle.study("Hz" if electric else "Ez", search=BAND, source=source, probes=probes)
    )
    omega = results.spectrum.axis
    k, angle = particle.wavenumber(1, omega), np.arctan2(there[0], there[1])

    def scattered(r, angle):
        return -sum(
            (2 if n else 1)
            * particle.coefficient(n, electric, omega + 0j)
            * hankel1(n, k * r)
            * hankel1(n, 250 * k)
            * np.cos(n * angle)
            for n in range(25)
        )

    cross = 1j * (hankel1(0, k * np.linalg.norm(there - here)) + scattered(np.hypot(*there), angle))
    assert results.converged
    np.testing.assert_allclose(results.spectrum.cross_decay_b.total, cross.imag, atol=1e-4)
    np.testing.assert_allclose(results.spectrum.cross_shift_b.total, -cross.real / 2, atol=1e-4)
    np.testing.assert_allclose(
        results.spectrum.lamb_shift.total, scattered(250, 0).imag / 2, atol=1e-4
    )


def test_magnetic_emitters_are_the_duals_of_electric_ones():
    tables = {"search": BAND, "spectrum": at([1000], "nm"), "accuracy": {"tolerance": 1e-4}}
    tables["probes"] = [{"name": "b", "position": [-120, 90, 150], "direction": [1, 2, 3]}]
    source, dual = dipole([200, 100], [1, 1, 1]), Particle(True, [140], [Medium(1, mu=12.25)])
    results = run_study(dual.study(source=source | {"type": "magnetic_dipole"}, **tables))
    omega, here, there = (
        results.spectrum.axis,
        np.array([200.0, 100, 0]),
        np.array([-120.0, 90, 150]),
    )
    k = SPHERE.wavenumber(1, omega)
    green = mie_green.scattered(SPHERE, omega, there, here) + mie_green.free(k, there - here)
    exact = green @ np.ones(3) @ [1, 2, 3] / 42**0.5 * 6 * np.pi / k
    assert results.spectrum.cross_decay_b.total == pytest.approx(exact.imag, abs=5e-4)
    assert results.spectrum.cross_shift_b.total == pytest.approx(-exact.real / 2, abs=5e-4)


def test_a_dipole_over_a_mirror_meets_its_image():
    study = {
        "problem": {"type": "axisymmetric"},
        "geometry": {"unit": "nm", "layers": [{"region": "mirror", "y": [-np.inf, 0]}]},
        "materials": {"mirror": "pec"},
        "source": dipole([0, 80], [0, 1, 0]) | {"moment": "1 e nm"},
        "search": BAND,
    }
    spectrum = run_study(study).spectrum
    k = spectrum.axis / LIGHT_SPEED * 1e-9
    image = 6 * np.pi / k * mie_green.free(k, np.array([0, 160.0, 0]))[:, 1, 1]
    np.testing.assert_allclose(spectrum.lamb_shift.total, -image.real / 2, rtol=1e-3)


def test_the_enhancement_in_and_beside_a_cylinder():
    particle, names = (
        Particle(False, [150], [Medium(9 + 0.3j)]),
        {"in": [40, -30], "out": [-200, 700]},
    )
    probes = [{"name": name, "position": place} for name, place in names.items()]
    results = run_study(particle.study("Ez", search=BAND, source=plane_wave(1, 0), probes=probes))
    omega = results.spectrum.axis + 0j
    k, inner = particle.wavenumber(1, omega), particle.wavenumber(9 + 0.3j, omega)
    for name, (x, y) in names.items():
        r, field = np.hypot(x, y), 0
        for n in range(25):
            rim = max(r, 150)
            wave = jv(n, k * rim) - particle.coefficient(n, False, omega) * hankel1(n, k * rim)
            wave *= jv(n, inner * r) / jv(n, inner * 150) if r < 150 else 1
            field += (2 if n else 1) * 1j**n * wave * np.cos(n * np.arctan2(y, x))
        quantity = results.spectrum[f"enhancement_{name}"]
        np.testing.assert_allclose(quantity.total, np.abs(field) ** 2, rtol=1e-3, atol=1e-5)
        assert np.all(np.abs(quantity.total - np.abs(field) ** 2) < 3 * quantity.error)


@pytest.mark.parametrize("direction", [[0.4, -1], [0.4, -1, 0.3]], ids=["in the plane", "conical"])
@pytest.mark.parametrize("polarization", ["s", "p"])
def test_a_period_changes_nothing_of_bare_layers(direction, polarization):
    """The one is solved on a mesh, and the other by transfer matrices."""
    layers = [{"region": "film", "y": [0, 90]}, {"region": "metal", "y": [-30, 0]}]
    study = small_study(
        problem={"type": "planar"},
        geometry={"unit": "nm", "layers": layers},
        materials={"film": {"index": "2+0.1j"}, "metal": {"epsilon": "-20+2j"}},
        source=plane_wave(*direction) | {"polarization": polarization},
        probes=[{"name": "in", "position": [100, 50]}, {"name": "over", "position": [7, 400]}],
        spectrum={"points": 9},
        accuracy={"tolerance": 1e-4},
    )
    bare = run_study(study).spectrum
    meshed = run_study(study | {"geometry": study["geometry"] | {"period": 200}}).spectrum
    for name in ("enhancement_in", "enhancement_over", "absorption_film", "absorption_metal"):
        np.testing.assert_allclose(meshed[name].total, bare[name].total, rtol=5e-4, atol=1e-5)


def test_a_dipole_s_heat_is_what_it_does_not_radiate():
    gold = Particle(True, [30, 40], [Medium(1, 1.3e16, 1.4e14), Medium(2 + 0.4j)])
    study = gold.study(
        search=band(280, 420, "nm", min_q=5), source=dipole([0, 60], [0, 1, 0]), far_field={}
    )
    spectrum = run_study(study).spectrum
    core, shell = (spectrum[f"absorption_layer {k}"].total for k in (0, 1))
    radiated = gold.radiated(spectrum.axis, 60, "radial", 30)
    np.testing.assert_allclose(
        core + shell, gold.purcell(spectrum.axis, 60, "radial") - radiated, rtol=1e-3
    )
    assert np.all(core > 0) and np.all(shell > 0)


def test_a_narrow_peak_has_its_true_height():
    particle = Particle(False, [500], [Medium(9)])
    study = particle.study(
        "Ez", search=band(900, 1000, "nm", min_q=500), source=dipole([0, 400], [0, 0, 1])
    )
    plain, resolved = (
        run_study(study | {"spectrum": {"points": 21, "resolve_peaks": k}}) for k in (False, True)
    )
    mode = plain.modes[0]
    pole = min(
        (z for z, _, _ in modes(particle, band_corners(1.85e15, 2.12e15, 450), range(12), False)),
        key=lambda z: abs(z - mode.eigenvalue),
    )
    [exact] = particle.purcell(np.array([pole.real]), 400, "axial")
    assert len(plain.spectrum.axis) == 21 and plain.spectrum.purcell.total.max() < exact / 3
    assert mode.at_resonance["purcell"]["total"] == pytest.approx(exact, rel=1e-3)
    assert resolved.spectrum.purcell.total.max() == pytest.approx(exact, rel=2e-3)
    assert np.all(np.diff(resolved.spectrum.axis) > 0)


def test_families_and_their_free_spectral_range():
    particle = Particle(True, [900], [Medium(4)])
    search = band(780, 1080, "nm", min_q=60)
    study = particle.study(
        search=search,
        problem={"azimuthal_order": {"from": 8, "to": 10}},
        accuracy={"tolerance": 1e-4},
    )
    found = run_study(study).modes
    for electric in (True, False):
        exact = [
            min(
                z.real
                for z, _, _ in modes(particle, band_corners(1.5e15, 2.7e15, 20), [m], electric)
            )
            for m in (8, 9, 10)
        ]
        line = [
            min(
                (one for one in found if one.azimuthal_order == m),
                key=lambda one: abs(one.eigenvalue - z),
            )
            for m, z in zip((8, 9, 10), exact, strict=True)
        ]
        assert len({one.family for one in line}) == 1
        assert line[1].free_spectral_range == pytest.approx((exact[2] - exact[0]) / 2, rel=1e-3)
        assert not electric or line[1].te_fraction > 0.9


PROBE = {"name": "a", "position": [50, 0]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"probes": [PROBE]}, "reads driven light"),
        ({"source": plane_wave(1, 0), "probes": [PROBE, PROBE]}, "another probe"),
        ({"source": plane_wave(1, 0), "probes": [PROBE | {"position": [200, 0]}]}, "probe lies on"),
        ({"source": plane_wave(1, 0), "probes": [PROBE | {"direction": [1]}]}, "Leave this out"),
        ({"source": dipole([0, 0], [0, 0, 1]), "probes": [PROBE]}, "second dipole"),
        ({"source": dipole([0, 0], "average")}, "one polarisation"),
        ({"source": dipole([0, 0], "mean")}, '"average"'),
        ({"source": plane_wave(1, "1j")}, "real numbers"),
        ({"source": dipole([0, 0], [0, 0, 1]) | {"moment": "1 D"}}, "point dipole"),
        ({"source": dipole([0, 0], [0, 0, 1]) | {"moment": 1}}, "needs a unit"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        run_study(small_study(**tables))
