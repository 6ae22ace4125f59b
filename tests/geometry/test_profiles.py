"""Shapes between two formulas, and numbers with their true digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_set, eigenvalues, small_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.base.digits import with_error


def with_profile(bottom, top, x=(-200, 200), **tables):
    shape = {"region": "rod", "type": "profile", "x": list(x), "bottom": bottom, "top": top}
    return small_study(geometry={"unit": "nm", "shapes": [shape]}, **tables)


def test_two_arcs_make_a_circle():
    arc = "sqrt($r**2 - x**2)"
    tables = {"accuracy": {"tolerance": 1e-6}}
    drawn = run_study(with_profile(f"-{arc}", arc, parameters={"r": 200}, **tables))
    assert_same_set(eigenvalues(drawn), eigenvalues(run_study(small_study(**tables))), rtol=3e-6)


@pytest.mark.parametrize(
    ("bottom", "top", "area"),
    [
        (0, "100 - abs(x) / 2", 20_000),
        (0, "max(0, 100 - x**2 / 100)", 40_000 / 3),
        ("min(x, 0, -x)", "30 * exp(x / 200)", 40_000 + 6000 * (np.e - 1 / np.e)),
        (-5, "log(2.718281828459045)", 2400),
    ],
)
def test_areas(bottom, top, area):
    [body] = load_study(with_profile(bottom, top)).geometry.bodies
    z = body.outline
    assert np.sum((z.conj() * np.roll(z, -1)).imag) / 2 == pytest.approx(area, rel=1e-4)
    assert all(
        abs(a.at(1.0) - b.at(0.0)) < 1e-9
        for a, b in zip(body.curves, np.roll(body.curves, -1), strict=True)
    )


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("x", "not above the bottom"),
        ("abs(x)", "meets the bottom"),
        ("sqrt(x)", "no real value"),
        ("y", "not a number"),
        ("__import__('os')", "not a number"),
        ("1 + 1 / (x - 0.01)**2", "too sharply|meets the bottom"),
    ],
)
def test_refusals(top, message):
    with pytest.raises(InputError, match=message):
        load_study(with_profile(0, top))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-1, 1), st.integers(-25, 25), st.floats(-5.5, 1))
def test_a_written_error_covers_the_true_one(mantissa, power, relative):
    value, error = mantissa * 10.0**power, 10.0 ** (power + relative)
    text, _, exponent = with_error(value, error).strip("(").partition(")e")
    shown, spread = (float(part) * 10.0 ** int(exponent or 0) for part in text.split(" ± "))
    assert error * (1 - 1e-6) <= spread < 2 * error and abs(shown - value) <= spread / 3
