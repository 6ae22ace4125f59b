import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw
from support import assert_same_set

from fem_resonance import (
    Circle,
    Ellipse,
    Rectangle,
    SplitOperator,
    count_eigenvalues,
    eigensolve,
    find_poles,
)

UNIT = Circle(0, 1)
CONTOURS = [UNIT, Ellipse(0.1j, 1.2, 0.6), Rectangle(-1 - 0.7j, 0.9 + 0.5j)]


def rational(poles, residues=1.0):
    return lambda z: np.sum(residues / (z - np.asarray(poles))) + np.exp(z)


def disguised(matrix, seed=0):
    basis = np.random.default_rng(seed).standard_normal(matrix.shape) + 2 * np.eye(len(matrix))
    full = basis @ matrix @ np.linalg.inv(basis)
    return lambda z: full - z * np.eye(len(full))


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    return 0.95 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


def check(result, expected, atol=1e-9):
    assert result.converged, result.warnings
    found = result.poles if hasattr(result, "poles") else result.eigenvalues
    assert_same_set(found, expected, atol=atol)


@pytest.mark.parametrize("contour", CONTOURS)
def test_empty_contour(contour):
    check(find_poles(rational([1.3, -2j]), contour), [])
    check(find_poles(lambda z: 0, contour), [])
    check(eigensolve(disguised(np.diag([1.3, 2, 3])), contour), [])


@pytest.mark.parametrize("contour", CONTOURS)
def test_fifty(contour):
    poles = scattered(50, 1)
    inside = poles[contour.contains(poles)]
    check(find_poles(rational(poles), contour), inside)
    check(eigensolve(disguised(np.diag(poles)), contour), inside)


def test_symmetric_ring_whose_low_moments_vanish():
    roots = 0.8 * np.exp(2j * np.pi * np.arange(50) / 50)
    check(eigensolve(lambda z: [[z**50 - 0.8**50]], UNIT), roots)


def test_multiple_and_defective():
    matrix = scipy.linalg.block_diag(0.3 * np.eye(3), -0.4 * np.eye(3) + np.eye(3, k=1), [[0.5j]])
    result = eigensolve(disguised(matrix), UNIT)
    check(result, [-0.4, 0.5j, 0.3], atol=1e-8)
    assert list(result.multiplicities) == [3, 1, 3]
    assert [space.shape[1] for space in result.eigenspaces] == [1, 1, 3]
    assert result.residuals.max() < 1e-9


def test_multiplicity_beyond_the_first_probes():
    result = eigensolve(disguised(np.diag([0.2] * 20 + [3.0] * 20)), UNIT)
    check(result, [0.2])
    assert list(result.multiplicities) == [20]


def test_laurent_coefficients():
    result = find_poles(lambda z: 2 / (z - 0.2) ** 3 + 5j / (z - 0.2) + 1 / (z + 0.5), UNIT)
    check(result, [-0.5, 0.2])
    assert list(result.orders) == [1, 3]
    np.testing.assert_allclose(result.laurent[1], [5j, 0, 2], atol=1e-8)


@pytest.mark.parametrize("residues", [(1, 1), (1, -1), (1, 0.01j)])
def test_close_pair(residues):
    pair = [0.3, 0.3 + 1e-6]
    result = find_poles(rational(pair, np.array(residues)), UNIT)
    check(result, pair, atol=1e-11)
    np.testing.assert_allclose(result.residues, residues, atol=1e-5)


def test_close_pair_of_eigenvalues():
    pair = [0.3, 0.3 + 1e-6]
    check(eigensolve(disguised(np.diag([*pair, 2])), UNIT), pair, atol=1e-11)
    check(eigensolve(lambda z: [[(z - pair[0]) * (z - pair[1])]], UNIT), pair, atol=1e-11)


def test_more_eigenvalues_than_rows():
    result = eigensolve(lambda z: np.array([[np.sin(z), 1], [0, np.cos(z)]]), Circle(0, 10))
    check(result, np.pi / 2 * np.arange(-6, 7))


@pytest.mark.parametrize("gap", [1e-3, 1e-7, -1e-3, -1e-7])
def test_pole_next_to_the_contour(gap):
    check(find_poles(rational([1 - gap, 0.2]), UNIT), [0.2, 1 - gap] if gap > 0 else [0.2])


@pytest.mark.parametrize("pole", [1, np.exp(0.7j)])
def test_pole_on_the_contour_is_reported(pole):
    result = find_poles(rational([pole, 0.2]), UNIT)
    assert not result.converged
    assert "on the contour" in result.warnings[0]
    assert_same_set(result.poles, [0.2, pole], atol=1e-9)


@pytest.mark.parametrize("level", [1e-10, 1e-6, 1e-4])
@pytest.mark.parametrize("relative", [False, True])
def test_noise_invents_no_poles(level, relative):
    rng, clean = np.random.default_rng(2), rational([0.3, -0.5j])

    def noisy(z):
        return clean(z) + level * complex(*rng.standard_normal(2)) * (clean(z) if relative else 1)

    check(find_poles(noisy, UNIT), [0.3, -0.5j], atol=10 * level)


def test_residues_over_eight_decades():
    poles, residues = scattered(9, 3), 10.0 ** -np.arange(9)
    result = find_poles(rational(poles, residues), UNIT)
    check(result, poles, atol=1e-7)
    np.testing.assert_allclose(np.sort(np.abs(result.residues))[::-1], residues, rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-10, 1e31])
def test_scales(scale):
    poles, contour = scale * (2 + scattered(5, 4)), Circle(2 * scale, scale)
    check(find_poles(lambda z: np.sum(1 / (z - poles)), contour), poles, atol=1e-10 * scale)
    check(eigensolve(disguised(np.diag(poles)), contour), poles, atol=1e-10 * scale)


def test_nan_is_reported():
    assert not find_poles(lambda z: np.nan if z.real > 0.5 else 1 / z, UNIT).converged
    assert not eigensolve(lambda z: np.full((2, 2), np.nan), UNIT).converged


@pytest.mark.parametrize(
    "function",
    [np.sqrt, np.log, lambda z: 1e-5 * np.sqrt(z + 0.8), lambda z: np.sqrt(z - 0.1) * np.sqrt(z)],
)
def test_branch_cut_is_reported(function):
    assert not find_poles(lambda z: function(z) + 1 / (z - 0.5j), UNIT).converged
    assert not eigensolve(lambda z: [[function(z) - 0.7]], UNIT).converged


def test_samples_stay_clear_of_a_cut_beside_the_contour():
    contour = Rectangle(0.01 - 2j, 3 + 2j)
    check(eigensolve(lambda z: [[np.sqrt(z) - 1 - 0.2j]], contour), [(1 + 0.2j) ** 2])


def test_no_point_is_evaluated_twice():
    calls, function = [], rational(scattered(7, 5))
    find_poles(lambda z: calls.append(z) or function(z), UNIT)
    assert len(calls) == len(set(calls))


def test_delay_equation_against_lambert_w():
    a, b = np.array([-1.0, 0.5]), np.array([2.0, -1.5])
    exact = np.array([a + lambertw(b * np.exp(-a), k) for k in range(-9, 10)]).ravel()
    turn = np.array([[1, 2], [-1, 1]])
    contour = Rectangle(-4 - 20j, 2 + 20j)
    result = eigensolve(lambda z: turn @ np.diag(a + b * np.exp(-z) - z) @ turn.T, contour)
    check(result, exact[contour.contains(exact)])


def loaded_string(n):
    stiffness = n * sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)).tolil()
    mass = sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], (n, n)).tolil() / (6 * n)
    stiffness[-1, -1], mass[-1, -1] = n, 2 / (6 * n)
    end = sp.coo_matrix(([1.0], ([n - 1], [n - 1])), (n, n))
    return SplitOperator([stiffness, mass, end], [lambda z: 1, lambda z: -z, lambda z: z / (z - 1)])


def test_loaded_string_against_its_linearisation():
    T = loaded_string(100)
    k, m, c = (a.toarray() for a in T.matrices)
    zero, one = np.zeros_like(k), np.eye(100)
    exact = scipy.linalg.eigvals(
        np.block([[zero, one], [-k, k + m + c]]), np.block([[one, zero], [zero, m]])
    )
    contour = Ellipse(152, 150, 40)
    check(eigensolve(T, contour), exact[contour.contains(exact)], atol=1e-6)


def test_large_symmetric_problem_takes_few_factorisations(monkeypatch):
    from scipy.optimize import brentq

    T, shifts = loaded_string(3000), []
    factorize = T.factorize
    monkeypatch.setattr(T, "factorize", lambda z: shifts.append(z) or factorize(z))
    monkeypatch.setattr("fem_resonance.riesz.api.from_samples", None)

    def continuous(k):
        return np.cos(k) + k / (k**2 - 1) * np.sin(k)

    exact = [brentq(continuous, (j + 0.5) * np.pi, (j + 1) * np.pi) ** 2 for j in range(5)]
    check(eigensolve(T, Circle(122, 120)), exact, atol=1e-3)
    assert 1 <= len(shifts) <= 5


def test_hadeler_against_sign_changes_of_its_real_eigenvalues():
    from scipy.optimize import brentq

    n = 8
    i = np.arange(1, n + 1)
    b1 = (n + 1 - np.maximum.outer(i, i)) * np.outer(i, i)
    b2 = n * np.eye(n) + 1 / np.add.outer(i, i)

    def T(z):
        return (np.exp(z) - 1) * b1 + z**2 * b2 - 100 * np.eye(n)

    exact = [brentq(lambda x, k=k: np.linalg.eigvalsh(T(x))[k], 0, 4, xtol=1e-14) for k in range(n)]
    contour = Ellipse(2, 2, 0.5)
    check(eigensolve(T, contour), exact)
    assert count_eigenvalues(T, contour) == n


def test_source_selects_what_it_excites():
    matrix = sp.diags([0.1, 0.2, 0.2, 0.5, 3.0])
    result = eigensolve(lambda z: matrix - z * sp.eye(5), UNIT, source=[1, 3, 4, 0, 1])
    check(result, [0.1, 0.2])
    np.testing.assert_allclose(np.abs(result.vectors[:, 1]), [0, 0.6, 0.8, 0, 0], atol=1e-9)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from(CONTOURS))
def test_random_quadratic_problems(seed, n, contour):
    a, b = np.random.default_rng(seed).standard_normal((2, n, n, 2)) @ [1, 1j] / np.sqrt(n)
    exact = np.linalg.eigvals(np.block([[0 * a, np.eye(n)], [-a, -b]]))
    result = eigensolve(lambda z: a + z * b + z**2 * np.eye(n), contour)
    check(result, exact[contour.contains(exact)], atol=1e-8)


@given(st.integers(0, 10**6), st.integers(0, 25), st.sampled_from(CONTOURS))
def test_random_rational_functions(seed, count, contour):
    poles = 1.3 * scattered(count, seed)
    residues = 10.0 ** np.random.default_rng(seed + 1).uniform(-5, 0, count)
    check(find_poles(rational(poles, residues), contour), poles[contour.contains(poles)], 1e-8)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="encloses nothing"):
        Circle(0, -1)
    with pytest.raises(ValueError, match="square"):
        eigensolve(lambda z: np.ones((2, 3)), UNIT)
    with pytest.raises(ValueError, match="give 2 finite"):
        eigensolve(lambda z: np.eye(2), UNIT, source=[1])
