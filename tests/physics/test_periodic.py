"""Gratings and crystals."""

import csv
import math

import numpy as np
import published
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes
from fourier_modal import Grating
from support import ROOT, assert_same_set, at, band, dipole, eigenvalues, gmsh_mesh, plane_wave

from fem_resonance import InputError, load_study, run_study, run_sweep
from fem_resonance.solve.study import solve_study

UNIT = 2 * np.pi * LIGHT_SPEED / 600e-9
GOLD = Medium(1, 1.25912538e16, 1.41022042e14)


def rectangle(region, x, y):
    return {"region": region, "type": "rectangle", "x": x, "y": y}


def grating(kind, polarization, start=0, **tables):
    if kind == "metal":
        shape = rectangle("a", [start, start + 60], [-350, 0])
        materials = {"a": "vacuum", "b": GOLD.table()}
    else:
        shape = rectangle("a", [start, start + 300], [0, 250])
        materials = {"a": {"index": 3.5}, "b": {"index": 1.45}}
    return tables | {
        "problem": {"type": "planar", "polarization": polarization, **tables.get("problem", {})},
        "geometry": {
            "unit": "nm",
            "period": 600,
            "shapes": [shape],
            "layers": [{"region": "b", "y": [-math.inf, 0]}],
        },
        "materials": materials,
    }


def tilted(degrees, rise=-1):
    return plane_wave(math.sin(math.radians(degrees)), rise * math.cos(math.radians(degrees)))


def crystal(name, polarization, bloch, center=(0, 0), **tables):
    second, radius, inside, outside = {
        "square": ([0, 600], 120, 8.9, 1),
        "triangular": ([300, 300 * 3**0.5], 288, 1, 13),
    }[name]
    return {
        "problem": {"type": "planar", "polarization": polarization, "bloch": list(bloch)},
        "geometry": {
            "unit": "nm",
            "lattice": [[600, 0], second],
            "shapes": [{"region": "a", "type": "circle", "radius": radius, "center": list(center)}],
        },
        "materials": {"a": {"epsilon": inside}, "background": {"epsilon": outside}},
        **tables,
    }


def with_multiplicity(results):
    return [mode.eigenvalue for mode in results.modes for _ in range(mode.multiplicity)]


@pytest.mark.parametrize(
    ("kind", "polarization", "problem", "disc", "poles"), published.GRATING_POLES
)
def test_the_poles_of_gratings(kind, polarization, problem, disc, poles):
    search = {"center": f"{disc[0] * UNIT} rad/s", "radius": f"{disc[1] * UNIT} rad/s"}
    results = run_study(grating(kind, polarization, 417, problem=problem, search=search))
    assert results.converged
    assert_same_set(eigenvalues(results) / UNIT, poles, rtol=1e-5)
    for mode, pole in zip(results.modes, poles, strict=True):
        assert (
            (mode.bound == "bound state in the continuum")
            == mode.q_is_lower_bound
            == (not pole.imag)
        )


@pytest.mark.parametrize(("kind", "degrees"), [("dielectric", 20), ("metal", 30)])
def test_the_efficiencies_of_gratings(kind, degrees):
    table = published.GRATING_EFFICIENCIES[kind]
    study = grating(
        kind, "Hz", source=tilted(degrees), search=band(700, 850, "nm"), spectrum=at(table, "nm")
    )
    results = run_study(study)
    spectrum, names = results.spectrum, {name for row in table.values() for name in row}
    assert results.converged and {name for name in spectrum.quantities if "ance_" in name} == names
    for name in names:
        exact = np.array([row.get(name, 0) for row in table.values()])
        assert np.all(
            np.abs(spectrum[name].total - exact)
            <= np.minimum(1e-4 * exact, spectrum[name].error + 1e-7)
        )
    lost = [1 - sum(row.values()) for row in table.values()]
    np.testing.assert_allclose(
        spectrum.absorptance.total, lost, atol=1e-5 if kind == "metal" else 1e-8
    )


def test_a_band_is_split_at_its_anomalies():
    bars = Grating(600, 300, 250, Medium(12.25), 2.1025, False, bloch=0.2, highest=40)
    ends = 0.45 * UNIT, 0.9 * UNIT
    results = run_study(bars.study(search=band(*ends, min_q=5)))
    assert_same_set(eigenvalues(results), bars.poles(*ends, 5), rtol=1e-5)
    anomalies = [
        pole.eigenvalue / UNIT for pole in results.rejected if pole.reason.startswith("Rayleigh")
    ]
    assert_same_set(anomalies, [0.8 / 1.45, 0.8, 1.2 / 1.45], rtol=1e-9)


def test_a_fano_line_is_its_mode_s_share():
    results = run_study(
        grating("dielectric", "Ez", source=tilted(5), search=band(1380, 1420, "nm", min_q=100))
    )
    reflectance = results.spectrum.reflectance
    assert len(results.modes) == 1
    assert np.ptp(reflectance.total) > 0.05 and np.ptp(reflectance.background) < 0.2 * np.ptp(
        reflectance.total
    )
    x = np.linspace(-1, 1, len(reflectance.total))
    smooth = np.polyval(np.polyfit(x, reflectance.background, 4), x)
    np.testing.assert_allclose(reflectance.background, smooth, atol=1e-5)
    np.testing.assert_allclose(
        reflectance.modes + results.spectrum.transmittance.modes, 0, atol=1e-4
    )


def test_a_bound_state_is_listed_although_the_wave_leaves_it_dark():
    results = run_study(load_study(ROOT / "studies" / "grating.toml", {"tilt": 0}))
    bound = [mode for mode in results.modes if mode.bound]
    assert results.converged and [mode.coupling for mode in bound] == [0, 0]
    assert_same_set(
        [mode.eigenvalue / UNIT for mode in bound], [0.430818024, 0.615415493], rtol=1e-5
    )
    assert not results.spectrum.reflectance.modes[-2:].any()


def test_q_goes_as_the_inverse_square_of_k_near_a_bound_state():
    k = np.array([1e-3, 1e-2])
    studies = (
        grating("dielectric", "Ez", problem={"bloch": one}, search=band(1350, 1450, "nm", min_q=50))
        for one in k
    )
    first, second = (run_study(study).modes[0].q for study in studies)
    assert first * k[0] ** 2 == pytest.approx(second * k[1] ** 2, rel=0.01)


def test_a_mode_below_the_light_line_is_guided():
    [mode] = run_study(
        grating("dielectric", "Ez", problem={"bloch": 0.5}, search=band(0.15 * UNIT, 0.25 * UNIT))
    ).modes
    assert mode.bound == "guided mode" and mode.q_is_lower_bound


@pytest.mark.parametrize(("polarization", "rise"), [("Ez", -1), ("Hz", -1), ("Hz", 1)])
def test_with_no_contrast_it_gives_fresnel_s_values(polarization, rise):
    study = grating(
        "dielectric",
        polarization,
        source=tilted(35, rise),
        search=band(500, 900, "nm"),
        spectrum={"points": 7},
        accuracy={"tolerance": 1e-4},
    )
    study["geometry"]["layers"].append({"region": "a", "y": [0, 250]})
    study["materials"]["a"] = {"epsilon": "6+0.5j"}
    spectrum, epsilon = run_study(study).spectrum, np.array([1, 6 + 0.5j, 1.45**2])[::-rise]
    normal = np.sqrt(epsilon - epsilon[0] * math.sin(math.radians(35)) ** 2)
    a, b, c = normal / (epsilon if polarization == "Hz" else 1)
    delay = np.exp(1j * normal[1] * 250e-9 * spectrum.axis / LIGHT_SPEED)
    echo = (a + b) * (b + c) + (a - b) * (b - c) * delay**2
    reflected = ((a - b) * (b + c) + (a + b) * (b - c) * delay**2) / echo
    np.testing.assert_allclose(spectrum.reflectance_0.total, np.abs(reflected) ** 2, atol=2e-5)
    np.testing.assert_allclose(
        spectrum.transmittance.total,
        np.abs(4 * a * b * delay / echo) ** 2 * (c / a).real,
        atol=2e-5,
    )


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_the_driven_field_of_empty_space_is_the_wave(polarization):
    study = grating(
        "dielectric",
        polarization,
        source=tilted(25),
        search=band(900, 950, "nm"),
        output={"fields_at": ["920 nm"]},
    )
    study["materials"] = {"a": "vacuum", "b": "vacuum"}
    _, found = solve_study(load_study(study), lambda _: None)
    where, (x, y) = np.array([[-1700, 100], [2222, -60.0]]), study["source"]["direction"]
    total = found.driven[0].at(where)
    field = np.outer(
        np.exp(2j * np.pi / 920 * where @ [x, y]), [0, 0, 1] if polarization == "Ez" else [-y, x, 0]
    )
    np.testing.assert_allclose(total["E"], field, atol=1e-3)
    np.testing.assert_allclose(376.7303 * total["H"], np.cross([x, y, 0], field), atol=1e-3)


@pytest.mark.parametrize(("key", "bands"), published.BANDS.items())
def test_the_bands_of_lattices(key, bands):
    center = np.random.default_rng(len(bands) + len(key[0])).uniform(-900, 900, 2)
    results = run_study(crystal(*key, center, search=band(0.02 * UNIT, 1.001 * bands[-1] * UNIT)))
    found = np.sort(np.real(with_multiplicity(results))) / UNIT
    np.testing.assert_allclose(found[: len(bands)], bands, rtol=1e-5)
    np.testing.assert_allclose(found[len(bands) :], bands[-1], rtol=1e-5)


def test_a_plasmonic_crystal():
    study = crystal("square", "Hz", (0.25, 0), search=band(2e15, 4e15))
    study["geometry"] |= {
        "lattice": [[149.6, 0], [149.6 * 3, 149.6]],
        "shapes": [rectangle("a", [130, 167.4], [-10, 27.4])],
    }
    study["materials"]["a"] = Medium(1, 1.26e16, 1.26e14).table()
    assert_same_set(eigenvalues(run_study(study)), [published.PLASMONIC_CRYSTAL], rtol=1e-5)


def test_far_apart_nonlocal_wires_have_the_plasmons_of_one():
    wire, ends = Particle(False, [2], [Medium(1, 9e15, 1e14, 8e5)]), (6.9e15, 7.6e15)
    study = wire.study(problem={"bloch": 0.1}, search=band(*ends))
    study["geometry"]["period"] = 60
    exact = [z for z, _, _ in modes(wire, band_corners(*ends), range(2, 9), True)]
    assert exact
    assert_same_set(with_multiplicity(run_study(study)), 2 * exact, rtol=3e-5)


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_a_good_conductor_is_nearly_a_perfect_one(polarization):
    study = grating(
        "metal",
        polarization,
        source=tilted(40),
        search=band(0.7, 0.75, "m"),
        spectrum={"points": 3},
    )
    study["geometry"] |= {"unit": "mm", "shapes": [rectangle("a", [0, 400], [-200, 0])]}
    study["materials"]["b"] = "pec"
    perfect = run_study(study).spectrum
    study["materials"]["b"] = Medium(1, 1.6e16, 3.9e13).table()
    copper = run_study(study).spectrum
    np.testing.assert_allclose(perfect.reflectance.total, 1, atol=1e-9)
    np.testing.assert_allclose(
        copper["reflectance_-1"].total, perfect["reflectance_-1"].total, atol=1e-3
    )
    resistance = (1 / np.sqrt(Medium(1, 1.6e16, 3.9e13)(copper.axis))).real
    assert np.all(
        (copper.absorptance.total > resistance) & (copper.absorptance.total < 30 * resistance)
    )


CELL = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, -400, 0, 600, 400}; Rectangle(2) = {0, 0, 0, 300, 250};
Rectangle(3) = {300, 0, 0, 300, 250}; Rectangle(4) = {0, 250, 0, 600, 400};
Rectangle(5) = {0, 650, 0, 600, 300}; Rectangle(6) = {0, -700, 0, 600, 300}; Coherence;
ys[] = {-700, -400, 0, 250, 650, 950};
For k In {0:4}
  a() = Curve In BoundingBox{-1, ys[k] - 1, -1, 1, ys[k + 1] + 1, 1};
  b() = Curve In BoundingBox{599, ys[k] - 1, -1, 601, ys[k + 1] + 1, 1};
  Periodic Curve{b(0)} = {a(0)} Translate{600, 0, 0};
  Physical Curve(20 + k) = {a(0), b(0)};
EndFor
Physical Surface("b") = {1}; Physical Surface("a") = {2}; Physical Surface("air") = {3, 4};
Physical Surface("pml") = {5, 6}; Mesh.MeshSizeMax = 200;"""


@pytest.mark.parametrize(
    ("version", "binary"), [(4.1, False), (4.1, True), (2.2, False), (2.2, True)]
)
def test_a_periodic_mesh_with_corners_on_its_sides(tmp_path, version, binary):
    path = gmsh_mesh(tmp_path / "cell.msh", CELL, 2, version, binary)
    study = grating("dielectric", "Hz", problem={"bloch": 0.1}, search=band(1200, 1400, "nm"))
    study["geometry"], study["materials"]["air"] = {"unit": "nm", "file": str(path)}, "vacuum"
    results = run_study(study)
    assert results.converged and not results.warnings
    assert_same_set(eigenvalues(results) / UNIT, [0.45781493 - 0.0375486931j], rtol=1e-5)
    with pytest.raises(InputError, match="period = 500.*repeats by"):
        load_study(study, {"geometry.period": 500})


def test_a_drawing_gives_the_bodies_of_the_cell(tmp_path):
    (tmp_path / "rod.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {590, 7, 0, 120}; Physical Surface("a") = {1};\n'
    )
    study = crystal("square", "Ez", (0.5, 0), search=band(0.1 * UNIT, 0.7 * UNIT))
    study["geometry"] = {
        "unit": "nm",
        "lattice": [[600, 0], [0, 600]],
        "file": str(tmp_path / "rod.geo"),
    }
    results = run_study(study, tmp_path / "out")
    assert_same_set(
        eigenvalues(results) / UNIT, published.BANDS["square", "Ez", (0.5, 0)][:3], rtol=1e-5
    )
    here, there = (results.field(0, [point])["E"] for point in ([50, 20], [1850, -580]))
    np.testing.assert_allclose(there, -here, atol=1e-9)


def test_bands_are_followed_through_a_crossing(tmp_path):
    """In empty space they are straight lines, |k + G|."""
    study = crystal("square", "Ez", (0, 0), search=band(0.1 * UNIT, 0.86 * UNIT))
    study["materials"]["a"] = "vacuum"
    study["sweep"] = {"bloch": {"path": [[0.3, 0], [0.7, 0]], "points": 5}}
    points = run_sweep(study, tmp_path, workers=1)
    assert len({point.results.discretization["cells"] for point in points}) == 1
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    k = np.linspace(0.3, 0.7, 5)
    for number, exact in (("1", k), ("2", 1 - k)):
        own = [float(row["period / wavelength"]) for row in rows if row["mode"] == number]
        np.testing.assert_allclose(own, exact, rtol=1e-5)
    assert (tmp_path / "sweep.png").is_file()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": dipole([0, 300], [0, 0, 1])}, "every Bloch number"),
        ({"source": tilted(5), "problem.bloch": 0.1}, "fixes this already"),
        ({"problem.bloch": [0.1, 0.2]}, "one number"),
        ({"geometry.period": None, "problem.angle": 10}, "for periodic structures"),
        ({"geometry.period": None, "geometry.lattice": [[600, 0], [0, 600]]}, "no layers"),
        ({"far_field": {}}, "diffraction orders"),
        ({"source": plane_wave(1, 0)}, "neither side"),
        ({"source": tilted(5, 1), "materials.b": "pec"}, "through a conductor"),
    ],
)
def test_what_is_not_supported_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run_study(load_study(grating("dielectric", "Ez", search=band(900, 1000, "nm")), changes))


def test_a_faint_loss_in_a_lattice_gives_its_q_on_the_first_mesh():
    """In a uniform medium Q is Re ε / Im ε, whatever the mesh does to the frequency."""
    results = run_study(
        {
            "problem": {"type": "planar", "polarization": "Ez", "bloch": [0.3, 0.1]},
            "geometry": {
                "unit": "um",
                "lattice": [[1, 0], [0, 1]],
                "shapes": [{"region": "background", "type": "circle", "radius": 0.2}],
            },
            "materials": {"background": {"epsilon": "4+4e-9j"}},
            "search": band(20, 120, "THz"),
            "accuracy": {"tolerance": 1e-3, "refine": False},
        }
    )
    assert [mode.q for mode in results.modes] == pytest.approx([1e9, 1e9], rel=1e-3)
    assert not any(mode.q_is_lower_bound for mode in results.modes)


@pytest.mark.parametrize("padding", [100, 700])
def test_a_faintly_absorbing_substrate_transmits_what_enters_it(padding):
    index = np.sqrt(12 + 0.05j)
    results = run_study(
        {
            "problem": {"type": "planar", "polarization": "Ez"},
            "geometry": {
                "unit": "nm",
                "period": 200,
                "layers": [{"region": "wafer", "y": [-np.inf, 0]}],
            },
            "materials": {"wafer": {"epsilon": "12+0.05j"}},
            "source": plane_wave(0, -1),
            "search": band(900, 1000, "nm", min_q=10),
            "accuracy": {"padding": padding},
        }
    )
    entering = index.real * abs(2 / (1 + index)) ** 2
    np.testing.assert_allclose(results.spectrum.transmittance.total, entering, rtol=1e-5)


def test_a_large_padding_hides_no_mode_of_low_q():
    study = grating("dielectric", "Ez", search=band(1300, 1500, "nm"))
    study["problem"]["bloch"] = 0.1
    usual, padded = (run_study(study | {"accuracy": a}) for a in ({}, {"padding": 9000}))
    assert min(mode.q for mode in usual.modes) < 3
    assert_same_set(eigenvalues(padded), eigenvalues(usual), rtol=2e-5)


@pytest.mark.parametrize("start", [150, 0])
def test_a_drawing_of_one_whole_period_with_its_pml(tmp_path, start):
    (tmp_path / "cell.geo").write_text(
        f"""SetFactory("OpenCASCADE");
        Rectangle(1) = {{0, -1200, 0, 600, 2700}}; Rectangle(2) = {{0, -500, 0, 600, 500}};
        Rectangle(3) = {{0, 0, 0, 600, 800}}; Rectangle(4) = {{{start}, 0, 0, 300, 250}};
        Physical Surface("pml") = {{1}}; Physical Surface("b") = {{2}};
        Physical Surface("cover") = {{3}}; Physical Surface("a") = {{4}};"""
    )
    study = grating("dielectric", "Ez", search=band(1300, 1500, "nm"))
    drawn = study | {
        "geometry": {"unit": "nm", "period": 600, "file": str(tmp_path / "cell.geo")},
        "materials": study["materials"] | {"cover": "vacuum"},
    }
    expected = eigenvalues(run_study(study))
    assert len(expected)
    assert_same_set(eigenvalues(run_study(drawn)), expected, rtol=2e-5)
