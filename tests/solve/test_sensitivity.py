"""Derivatives of eigenvalues, against closed forms and against differences of whole runs."""

import csv
import math

import numpy as np
import published
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from scipy.optimize import newton
from support import ROOT, band, dipole, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, load_results, load_study, run_study


def asking(study, **parameters):
    return study | {"parameters": parameters, "sensitivity": {"parameters": list(parameters)}}


def nearest(results, value):
    return min(results.modes, key=lambda mode: abs(mode.eigenvalue - value))


@pytest.mark.parametrize(
    ("kind", "medium", "radius", "host", "omega", "slopes"), published.MIE_SLOPES
)
def test_mie_modes(kind, medium, radius, host, omega, slopes):
    particle = Particle(kind == "sphere", ["$radius"], [medium], "$host")
    center = f"{omega.real}{omega.imag:+}j rad/s"
    study = particle.study(kind, search={"center": center, "radius": "6e13 rad/s"})
    study["problem"] |= {"azimuthal_order": 1} if particle.sphere else {}
    study["materials"]["layer 0"]["epsilon"] = "$epsilon"
    mode = nearest(
        run_study(asking(study, radius=radius, epsilon=medium.constant, host=host)), omega
    )
    for name, slope in slopes.items():
        branches = mode.branch_sensitivities.get(name, ())
        assert len(branches) == 2 * (not particle.sphere)
        np.testing.assert_allclose([mode.sensitivities[name], *branches], slope, rtol=1e-4)


def test_the_disk_on_its_substrate(tmp_path):
    results = run_study(
        ROOT / "studies" / "disk_design.toml", tmp_path, figures=False, fields=False
    )
    [mode] = results.modes
    assert mode.eigenvalue == pytest.approx(published.DISK_ON_SUBSTRATE, rel=1e-5)
    assert mode.sensitivities == pytest.approx(published.DISK_SLOPES, rel=1e-3)
    assert load_results(tmp_path).modes == results.modes
    [row] = csv.DictReader((tmp_path / "modes.csv").read_text().splitlines())
    slope, value = published.DISK_SLOPES["spacer"], published.DISK_ON_SUBSTRATE
    further = value + 1e-3 * slope
    change = (further.real / further.imag - value.real / value.imag) / -2e-3
    assert float(row["d q / d spacer"]) == pytest.approx(change, rel=1e-3)
    shift = mode.wavelength_nm * (value.real / further.real - 1) / 1e-3
    assert float(row["d wavelength / d spacer [nm]"]) == pytest.approx(shift, rel=1e-3)
    assert "Derivatives" in (tmp_path / "report.html").read_text()
    assert run_study(tmp_path / "resolved_study.toml").modes[0].q == pytest.approx(mode.q)


def shape(kind, region="body", **keys):
    return {"region": region, "type": kind, **keys}


def maxwell(problem, shapes, materials, search, source=None, **geometry):
    problem = {"type": "planar", "polarization": problem} if isinstance(problem, str) else problem
    study = {
        "problem": problem,
        "geometry": {"unit": "nm", "shapes": shapes, **geometry},
        "materials": materials,
        "search": search,
    }
    return study | ({"source": source, "spectrum": {"points": 3}} if source else {})


def around(m):
    return {"type": "axisymmetric", "azimuthal_order": m}


def drude(plasma="1.3e16 rad/s", **more):
    return {"drude": [{"plasma": plasma, "damping": "1e14 rad/s"}], **more}


GROUND = [{"region": "ground", "y": [-math.inf, 0]}]
BAR = shape("rectangle", x=[0, "$width"], y=[0, "$height"])
DIFFERENCES = {
    "sharp metal corners": (
        maxwell(
            around(0),
            [shape("rectangle", x=[0, "$radius"], y=[0, "$length"])],
            {"body": drude("$plasma")},
            band(2e15, 4e15),
        ),
        {"radius": 12, "length": 90, "plasma": "1.3e16 rad/s"},
    ),
    "one of a mirrored pair, rounded": (
        maxwell(
            "Hz",
            [
                shape("rectangle", x=[-300, -20], y=[-100, 100], corner_radius=40),
                shape("rectangle", x=["$left", 300], y=[-100, 100], corner_radius="$round"),
            ],
            {"body": {"index": 3.4}},
            band(850, 1150, "nm"),
            plane_wave(0, -1),
        ),
        {"left": 20, "round": 40},
    ),
    "nonlocal metal": (
        maxwell(
            around(1),
            [shape("ellipse", radii=[3, "$long"])],
            {"body": drude("8.9e15 rad/s", hydrodynamic={"beta": "$beta m/s"})},
            band(5e15, 5.9e15),
        ),
        {"long": 3.5, "beta": 8e5},
    ),
    "crystal on copper": (
        maxwell(
            around(1),
            [BAR],
            {
                "body": {"epsilon": [38, "$axial", 38], "mu": "$mu"},
                "ground": {"drude": [{"plasma": "1.6e16 rad/s", "damping": "$damping"}]},
            },
            band(5, 8, "GHz"),
            unit="mm",
            layers=GROUND,
        ),
        {"width": 5.25, "height": 2.3, "axial": 38, "mu": 1, "damping": "4e13 rad/s"},
    ),
    "grating": (
        maxwell(
            {"type": "planar", "polarization": "Hz", "bloch": "$k"},
            [BAR],
            {"body": {"index": 3.5}, "ground": {"index": "$n"}},
            band(1200, 1450, "nm"),
            period="$period",
            layers=GROUND,
        ),
        {"width": 300, "height": 250, "k": 0.1, "period": 600, "n": 1.45},
    ),
    "grating at an angle": (
        maxwell(
            {"type": "planar", "polarization": "Ez", "angle": "$angle"},
            [BAR],
            {"body": {"index": 3.5}},
            band(1350, 1500, "nm", min_q=10),
            period=600,
        ),
        {"width": 300, "height": 250, "angle": 20},
    ),
    "lattice": (
        maxwell(
            {"type": "planar", "polarization": "Hz", "bloch": [0.3, "$ky"]},
            [shape("circle", radius="$radius")],
            {"body": "vacuum", "background": {"epsilon": 13}},
            band(1500, 6000, "nm"),
            lattice=[["$a", 0], ["$shear", 866]],
        ),
        {"ky": 0.1, "radius": 450, "a": 1000, "shear": 500},
    ),
    "quantum well": (
        {
            "problem": {"type": "schroedinger"},
            "geometry": {
                "unit": "nm",
                "segments": [
                    {"region": r, "length": n}
                    for r, n in (("wall", 3), ("background", "$well"), ("wall", "$wall"))
                ],
            },
            "materials": {
                "wall": {"potential": "$height", "mass": 0.09},
                "background": {"potential": "0 eV", "mass": "$mass"},
            },
            "search": band(0.02, 0.25, "eV"),
        },
        {"well": 6, "wall": 2, "height": "0.3 eV", "mass": 0.067},
    ),
}


def assert_agrees_with_whole_runs(study, parameters, seed):
    """Along one random direction of all the parameters."""
    loaded, steps = load_study(asking(study, **parameters)), {}
    results = run_study(loaded)
    sides = [{"sensitivity": None, "accuracy.tolerance": 1e-7} for _ in "ab"]
    for (name, value), turn in zip(
        parameters.items(),
        np.random.default_rng(seed).uniform(0.5, 1, len(parameters)),
        strict=True,
    ):
        number, *unit = str(value).split()
        steps[name] = 2e-3 * turn * float(number)
        for side, sign in zip(sides, (-1, 1), strict=True):
            moved = float(number) + sign * steps[name]
            side[name] = f"{moved} {unit[0]}" if unit else moved
    lower, higher = (run_study(load_study(loaded, side)) for side in sides)
    assert results.converged and results.modes
    for mode in results.modes:
        parts = [mode.sensitivities[name] * step for name, step in steps.items()]
        change = (
            nearest(higher, mode.eigenvalue).eigenvalue - nearest(lower, mode.eigenvalue).eigenvalue
        )
        assert abs(change / 2 - sum(parts)) < 1e-3 * np.abs(parts).sum()


@pytest.mark.parametrize("name", DIFFERENCES)
def test_they_agree_with_differences_of_whole_runs(name):
    assert_agrees_with_whole_runs(*DIFFERENCES[name], seed=len(name))


def test_a_drawing_s_parameters(tmp_path):
    (tmp_path / "bite.geo").write_text(
        'SetFactory("OpenCASCADE"); DefineConstant[a = 220, bite = 80];\n'
        "Disk(1) = {0, 0, 0, a, 180}; Disk(2) = {200, 60, 0, bite};\n"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
        'Physical Surface("rod") = {3};\n'
    )
    study = small_study(geometry={"unit": "nm", "file": str(tmp_path / "bite.geo")}, accuracy={})
    assert_agrees_with_whole_runs(study, {"a": 220, "bite": 80}, seed=0)


def test_a_degenerate_pair_splits_into_its_branches():
    study = small_study(accuracy={}, search=band(1400, 1800, "nm"))
    study["geometry"] = {"unit": "nm", "shapes": [shape("ellipse", "rod", radii=["$a", 200])]}
    [pair] = run_study(asking(study, a=200)).modes
    split = eigenvalues(
        run_study(study | {"parameters": {"a": 200.2}, "accuracy": {"tolerance": 1e-8}})
    )
    np.testing.assert_allclose(
        pair.branch_sensitivities["a"], (split - pair.eigenvalue) / 0.2, rtol=1e-2
    )
    assert pair.sensitivities["a"] == pytest.approx(-pair.eigenvalue / 400, rel=1e-4)


@pytest.mark.parametrize(
    ("shapes", "value", "message"),
    [
        (
            [shape("circle", "rod", radius=200, repeat={"count": "$p", "step": [500, 0]})],
            2,
            "count",
        ),
        (
            [
                shape("rectangle", "rod", x=[0, 300], y=[0, 99]),
                shape("rectangle", "rod", x=["$p", 500], y=[0, 99]),
            ],
            300,
            "parts edges",
        ),
        (
            [shape("rectangle", "rod", x=[0, 300], y=[0, 99], corner_radius="$p")],
            0,
            "no derivative",
        ),
        ([shape("circle", "rod", radius=200)], 1, "never uses"),
    ],
)
def test_what_has_no_derivative_is_refused(shapes, value, message):
    with pytest.raises(InputError, match=f"sensitivity.parameters = 'p'.*{message}"):
        run_study(asking(small_study(geometry={"unit": "nm", "shapes": shapes}), p=value))


def test_the_material_error_is_the_shift_that_the_data_would_cause(tmp_path):
    """The data zigzags, which no fit follows, and the mode lies on a row of high loss."""
    metal, steps = Medium(1.0, 1.3e16, 1e14), np.arange(-80, 80)
    particle = Particle(True, [8], [metal], 2.25)
    [(pole, _, _)] = modes(particle, band_corners(4e15, 6e15), [1], True)
    omega = pole.real + 2.5e13 * steps
    data = metal(omega) + 0.03j * (-1.0) ** steps
    rows = [f"{w},{e.real},{e.imag}" for w, e in zip(omega, data, strict=True)]
    (tmp_path / "metal.csv").write_text("\n".join(rows))
    study = particle.study(search=band(4e15, 5.7e15), source=dipole([0, 30], [0, 1, 0]))
    assert run_study(study).modes[0].material_error is None
    study["materials"]["layer 0"] = {
        "file": str(tmp_path / "metal.csv"),
        "columns": ["rad/s", "eps1", "eps2"],
    }
    results = run_study(study)
    mode, fit = results.modes[0], load_study(study).materials["layer 0"].epsilon
    misfit = np.interp(mode.eigenvalue.real, omega, data - fit(omega))
    bumped = Particle(True, [8], [lambda z: fit(z) + misfit], 2.25)
    true = newton(lambda z: bumped.determinant(1, True)(np.array(z)), mode.eigenvalue, tol=1e5)
    assert mode.material_error == pytest.approx(abs(true / mode.eigenvalue - 1), rel=0.05)
    assert mode.material_q_error == pytest.approx(true.real / true.imag / -2 / mode.q - 1, rel=0.05)
    assert any("Q would change by" in text for text in results.warnings)
