"""Outside problems, clusters, bad scales and large operators."""

import numpy as np
import pytest
import scipy.sparse as sp
from gallery import GALLERY, convection, polynomial
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.special import gamma
from support import assert_same_set

from fem_resonance import Circle, Rectangle, SplitOperator, eigensolve, find_poles, riesz_method
from fem_resonance.riesz import api

UNIT = Circle(0, 1)


def check(result, exact, scale=1.0):
    """Right in number and value, and within ten times each error, beyond the reference's own."""
    assert result.converged, result.warnings
    counts = getattr(result, "multiplicities", 1)
    found = np.repeat(result.poles if hasattr(result, "poles") else result.eigenvalues, counts)
    assert_same_set(found, exact, atol=1e-7 * scale)
    rows, columns = linear_sum_assignment(np.abs(found[:, None] - exact))
    errors = np.repeat(result.errors, counts)[rows]
    assert np.all(np.abs(found[rows] - np.asarray(exact)[columns]) <= 10 * errors + 1e-10 * scale)


@pytest.mark.parametrize("name", GALLERY)
def test_gallery(name):
    T, exact, contour = GALLERY[name]()
    assert contour.contains(exact).any()
    check(eigensolve(T, contour), exact[contour.contains(exact)], contour.scale)


def simple_poles(poles):
    return lambda z: np.sum(1 / (z - np.asarray(poles)))


def diagonal(values):
    return lambda z: np.diag(np.asarray(values) - z)


@pytest.mark.parametrize("poles", [[0, 0.003, 0.009], [0, 0.003, 0.007]])
def test_a_neighbour_is_no_noise(poles):
    check(find_poles(simple_poles(poles), UNIT), poles)
    check(eigensolve(diagonal(poles), UNIT), poles)


@pytest.mark.parametrize("seed", range(4))
def test_forty_real_poles(seed):
    poles = np.random.default_rng(seed).uniform(-0.95, 0.95, 40)
    check(find_poles(simple_poles(poles), UNIT), poles)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_random_clusters(seed):
    rng = np.random.default_rng(seed)
    turns = np.exp(2j * np.pi * rng.random((4, 5))) if seed % 2 else rng.choice([-1, 1], (4, 5))
    offsets = 10 ** rng.uniform(-5, -1.5, (4, 1)) * rng.uniform(0.1, 1, (4, 5)) * turns
    poles = rng.choice((rng.uniform(-0.6, 0.6, (4, 2)) @ [1, 1j] + offsets.T).ravel(), 12, False)
    check(find_poles(simple_poles(poles), UNIT), poles)
    check(eigensolve(diagonal(poles), UNIT), poles)


def test_a_weak_pole_beside_a_cut():
    check(find_poles(lambda z: np.sqrt(1.01 - z) + 1e-5 / (z - 0.99), UNIT), [0.99])


@pytest.mark.parametrize("size", [2, 150])
@pytest.mark.parametrize("factor", [1e13, 1e-20])
def test_rows_of_any_scale(size, factor):
    values, rows = np.array([0.2, 0.5, *np.arange(3, size + 1)]), np.ones(size)
    rows[1] = factor
    check(eigensolve(lambda z: sp.diags(rows * (z - values)), UNIT), [0.2, 0.5])


@pytest.mark.parametrize(
    "T", [lambda z: np.diag([z, 0]), lambda z: np.outer([1, 0.3, z], [z, 0.7, 1.1])]
)
def test_singular_everywhere(T):
    result = eigensolve(T, UNIT)
    assert not result.converged and "every λ" in result.warnings[0]


def test_a_hard_spot_spoils_only_itself_and_its_cause_is_named():
    result = find_poles(lambda z: np.sqrt(z + 0.8) + 1 / (z - 0.5) + 1 / (z - 0.3j), UNIT)
    assert (
        not result.converged
        and np.abs(result.poles[:, None] - [0.5, 0.3j]).min(axis=0).max() < 1e-9
    )
    assert "branch cut" in eigensolve(lambda z: [[np.sqrt(z) - 0.7]], UNIT).warnings[-1]
    wilkinson = np.poly(np.arange(1, 25))
    result = eigensolve(lambda z: [[np.polyval(wilkinson, z)]], Circle(15, 4.5))
    assert not result.converged and not any("cut" in text for text in result.warnings)


def test_the_count_is_cross_checked(monkeypatch):
    def forgetful(*arguments, sample=api.from_samples):
        result = sample(*arguments)
        del result.found[0]
        return result

    monkeypatch.setattr(api, "from_samples", forgetful)
    assert "counts 2 eigenvalues, but 1" in eigensolve(diagonal([0.1, 0.4]), UNIT).warnings[0]


@pytest.mark.parametrize("plain", [False, True])
def test_a_crowded_non_symmetric_band_takes_the_fast_path(monkeypatch, plain):
    monkeypatch.setattr(api, "from_samples", None)
    (T, exact), contour = convection(36), Rectangle(-4 + 5j, 1 + 55j)
    assert contour.contains(exact).sum() > 180
    result = eigensolve((lambda z: T(z)) if plain else T, contour)
    check(result, exact[contour.contains(exact)], contour.scale)
    assert result.residuals.max() < 1e-9


def test_large_problems_with_multiple_and_defective_eigenvalues():
    values = np.array([0.3] * 5 + [-0.4] * 2 + [0.5j, *np.arange(2, 300)])
    matrix = sp.diags([values, np.arange(len(values) - 1) == 5], [0, 1], dtype=complex)
    T = polynomial(matrix, -sp.eye(len(values)))
    result = eigensolve(T, UNIT)
    check(result, values[:8])
    assert [space.shape[1] for space in result.eigenspaces] == [1, 1, 5]
    excited = eigensolve(T, UNIT, source=(values != -0.4) * 1.0)
    check(excited, [0.3, 0.5j])


def test_a_pole_of_a_large_operator_is_no_eigenvalue():
    values = np.linspace(0.1, 40, 200)
    T = SplitOperator(
        [sp.diags(values), sp.eye(200), sp.diags((values < 0.2) * 1.0)],
        [lambda z: 1, lambda z: -z, lambda z: 0.02 / (z + 0.5)],
    )
    check(eigensolve(T, UNIT), [*values[1:5], *np.roots([-1, -0.4, 0.07])])


def test_the_papers_method_reports_a_node_on_a_pole():
    for T, more in (
        (None, {"observable": simple_poles([1, 0.2, -0.4j])}),
        (diagonal([1, 0.2, -0.4j]), {}),
    ):
        result = riesz_method(T, UNIT, 64, **more)
        assert not result.converged and "on the contour" in result.warnings[0]
        assert_same_set(result.eigenvalues, [0.2, -0.4j], atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_method_takes_no_noise_for_poles(seed):
    rng = np.random.default_rng(seed)

    def noisy(z):
        return gamma(z) + 1e-8 * complex(*rng.standard_normal(2))

    result = riesz_method(None, Circle(-1, 1.6), 128, observable=noisy)
    assert_same_set(result.eigenvalues, [0, -1, -2], atol=1e-5)


def test_the_papers_method_refuses_starting_values_that_are_not_finite():
    for guess in ([np.nan], [np.inf]):
        with pytest.raises(ValueError, match="finite") as caught:
            riesz_method(diagonal([0.2]), UNIT, 32, guess=guess)
        assert not isinstance(caught.value, np.linalg.LinAlgError)
