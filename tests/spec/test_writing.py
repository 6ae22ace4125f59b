"""Formulas, repeats, splines and tables of points."""

import csv

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_set, band, dipole, eigenvalues, small_study, write_study

from fem_resonance import InputError, load_study, run_study


def with_shapes(*shapes, **tables):
    return small_study(geometry={"unit": "nm", "shapes": list(shapes)}, **tables)


def circle(radius, **more):
    return {"region": "rod", "type": "circle", "radius": radius, **more}


def radius_of(text, **parameters):
    study = load_study(with_shapes(circle(text), parameters=parameters))
    return study.resolved["geometry"]["shapes"][0]["radius"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$a / 4 / 2.5", 93),
        ("$b**2", 9),
        ("-$b * 2", 6),
        ("2-$b", 5),
        ("$a-$b", 933),
        ("2**3**2", 512),
        ("sqrt($c) * sin(pi / 6) + cos(0) - tan(pi / 4)", 15),
        ("1e2 + 1.5e-1", 100.15),
        (" 3 * 2 − 1", 5),
    ],
)
def test_formulas(text, value):
    assert radius_of(text, c="$a + 10 * $b", a=930, b=-3) == pytest.approx(value, rel=1e-14)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(-50, 50).filter(lambda x: abs(x) > 1e-3), st.floats(0.1, 9))
def test_a_parameter_is_one_term(a, b):
    assert radius_of("200 - $a**2 / 50 + $b/$a/1e3", a=a, b=b) == 200 - a**2 / 50 + b / a / 1e3


def test_formulas_with_units_and_older_splicing():
    study = small_study(
        parameters={"centre": 1400, "n": 3, "k": 0.01},
        search={"band": ["$centre - 400 nm", "($centre + 400) / 1000 um"]},
        materials={"rod": {"index": "$n+0.01j"}, "background": {"epsilon": "1 + 100 * $k"}},
    )
    loaded, plain = load_study(study), load_study(small_study())
    assert loaded.search.real_range == pytest.approx(plain.search.real_range)
    assert loaded.materials["rod"].epsilon(1e15) == pytest.approx((3 + 0.01j) ** 2)
    assert loaded.materials["background"].epsilon(1e15) == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 / ($a - 2)", "divides by zero"),
        ("9**9**9**9", "absurdly large"),
        ("sqrt(-$a)", "no real value"),
        ("(-8)**0.5", "must be real"),
        ("$a^2", r"Write \*\*"),
        ("2 * a", r'Write a parameter as "\$a"'),
        ("__import__('os').getcwd()", "not a number or a formula"),
        ("2 * (1).real", "not a number or a formula"),
        ("2 * (3", "not a number or a formula"),
        ("(" * 400 + "1" + ")" * 400, "not a number or a formula"),
        ("1+" * 900 + "1", "characters long"),
        ("$b + 1", "no parameter 'b'"),
    ],
    ids=range(12),
)
def test_bad_formulas(text, words):
    with pytest.raises(InputError, match=rf"shapes\[0\]\.radius = .*{words}"):
        radius_of(text, a=2)


def test_parameters_in_a_circle():
    with pytest.raises(InputError, match="a → b → a"):
        radius_of("$a", a="$b + 1", b="2 * $a")


def test_a_lattice_is_its_shapes_written_out(tmp_path):
    repeat = [{"count": "$n + 1", "step": [300, 0]}, {"count": 2, "step": [150, "100 * $n"]}]
    short = with_shapes(circle(80, center=[5, 7], repeat=repeat), parameters={"n": 2})
    centers = [[5 + 300 * i + 150 * j, 7 + 200 * j] for j in range(2) for i in range(3)]
    long = with_shapes(*(circle(80, center=center) for center in centers))
    first, second = load_study(short), load_study(long)
    np.testing.assert_allclose(first.geometry.points, second.geometry.points, atol=1e-10)
    again = load_study(write_study(tmp_path, first.resolved))
    np.testing.assert_array_equal(again.geometry.points, first.geometry.points)


def test_repeated_layers_are_the_stack_written_out():
    def run(layers):
        return run_study(
            small_study(
                geometry={"unit": "nm", "layers": layers},
                materials={"high": {"index": 3.5}, "low": {"index": 1.5}},
                source=dipole([0, -50], [0, 0, 1]),
            )
        )

    pair = [{"region": "high", "y": [0, 100.1]}, {"region": "low", "y": [100.1, 330.3]}]
    short = run([layer | {"repeat": {"count": 7, "step": 330.3}} for layer in pair])
    long = run(
        [p | {"y": [round(y + 330.3 * k, 1) for y in p["y"]]} for k in range(7) for p in pair]
    )
    assert not short.warnings
    np.testing.assert_allclose(short.spectrum.purcell.total, long.spectrum.purcell.total, 1e-9)


@pytest.mark.parametrize(
    ("repeat", "words"),
    [
        ([{"count": 10**9, "step": [1, 0]}] * 3, "over the limit of 5,000"),
        ({"count": 0, "step": [1, 0]}, "count"),
        ({"count": "5 / 2", "step": [1, 0]}, "count"),
        ({"count": 2, "step": [0, 0]}, "lie on each other"),
        ({"count": 2, "step": 5}, "step"),
        ({"count": 2, "steps": [1, 0]}, "Did you mean 'step'"),
    ],
)
def test_bad_repeats(repeat, words):
    with pytest.raises(InputError, match=rf"shapes\[0\]\.repeat.*{words}"):
        load_study(with_shapes(circle(1, repeat=repeat)))


def test_a_spline_through_a_circle_has_its_modes():
    z = 200 * np.exp(2j * np.pi * (np.arange(30) + 0.2 * np.sin(np.arange(30) * np.pi / 15)) / 30)
    shape = {"region": "rod", "type": "spline", "points": [[p.real, p.imag] for p in z]}
    results = run_study(with_shapes(shape, search=band(1e15, 2e15), accuracy={}))
    exact = modes(Particle(False, [200], [Medium(9)]), band_corners(1e15, 2e15), range(6), False)
    found = np.repeat(eigenvalues(results), [mode.multiplicity for mode in results.modes])
    assert results.converged
    assert_same_set(found, [z for z, n, _ in exact for _ in range(2 if n else 1)], rtol=1e-5)


def test_a_spline_that_loops():
    points = [[0, 0], [100, 0], [100, 1], [50, 2], [50, 100], [49, 100], [49, 2], [0, 1]]
    with pytest.raises(InputError, match="loops across itself"):
        load_study(with_shapes({"region": "rod", "type": "spline", "points": points}))


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n200.5,0\n0,-150\n",
        "# x (nm)  y (nm)\r\n0 0\r\n200.5 0\r\n0 -1.5e2\r\n0 0\r\n",
        "\ufeffy;x\n0;0\n0;200,5\n-150;0\n",
        ",x,y\n0,0,0\n1,200.5,0\n2,0,-150\n",
        '"r [nm]"\t"z [nm]"\n0\t0\n200.5\t0\n\n0\t−150',
    ],
)
def test_an_outline_from_a_table(text, tmp_path):
    (tmp_path / "outline.csv").write_bytes(text.encode())
    shape = {"region": "rod", "type": "polygon", "points": "outline.csv"}
    study = load_study(write_study(tmp_path, with_shapes(shape)))
    assert set(study.geometry.points) == {0, 200.5, -150j}
    assert study.resolved["geometry"]["shapes"][0]["points"][1] == [200.5, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "no such file"),
        ("x,y\n", "no rows of numbers"),
        ("x,y\n0,0\n1,0\n", "2 points"),
        ("x,y\n0,0\n1,\n0,1\n2,2\n", "line 3"),
        ("x,y\nn/a,0\n1,0\n0,1\n2,2\n", "line 2"),
        ("x,y\n0,0\n1,0\n0,1\n,2\n", "line 5"),
        ("0,0,1\n1,0,1\n0,1,1\n", "which of the 3 columns"),
        ("theta,r\n0,1\n1,1\n2,1\n", "which of the 2 columns"),
    ],
)
def test_bad_outlines(text, words, tmp_path):
    if text:
        (tmp_path / "outline.csv").write_text(text)
    shape = {"region": "rod", "type": "spline", "points": "outline.csv"}
    with pytest.raises(InputError, match=f"outline.csv.*{words}"):
        load_study(write_study(tmp_path, with_shapes(shape)))


@pytest.mark.parametrize(
    ("ends", "header", "from_nm"),
    [
        (["170000 GHz", "300000 GHz"], "frequency [GHz]", lambda nm: 299_792_458 / nm),
        (["0.7 eV", "1.24 eV"], "energy [eV]", lambda nm: 1239.841984 / nm),
        (["1 µm", "1.8 µm"], "wavelength [um]", lambda nm: nm / 1000),
    ],
)
def test_tables_speak_the_studys_unit(ends, header, from_nm, tmp_path):
    study = small_study(search={"band": ends}, source=dipole([90, 0], [0, 0, 1]))
    run_study(study, tmp_path, figures=False, fields=False)
    for name in ("modes.csv", "spectrum.csv"):
        first, *_ = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert list(first).index(header) == (14 if name == "modes.csv" else len(first) - 1)
        assert float(first[header]) == pytest.approx(from_nm(float(first["wavelength [nm]"])))
    assert header in (tmp_path / "report.html").read_text(encoding="utf-8")
