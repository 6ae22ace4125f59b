from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import published
import pytest
from support import ROOT, assert_same_set, small_study

from fem_resonance import (
    Circle,
    Ellipse,
    count_eigenvalues,
    discretize,
    fit_poles,
    riesz_method,
    riesz_projection,
    sample_contour,
)

CIRCLE = Circle(5, 2.5)
POLES, RESIDUES = np.array([-0.4 + 0.2j, 0.1, 0.5 - 0.3j]), np.array([1, 2j, -0.5])


@pytest.fixture(scope="module")
def well():
    return discretize(ROOT / "studies/quantum_well.toml")[0].operator


def black_box(z):
    return np.sum(RESIDUES / (z - POLES)) + np.cos(z)


def test_error_falls_exponentially_with_the_points(well):
    def error(points):
        found = fit_poles(sample_contour(well, CIRCLE, points), 6).poles
        return np.abs(found[:, None] / published.WELL_DISCRETE - 1).min(axis=0).max()

    errors = [error(n) for n in (60, 90, 120)]
    assert errors[1] < 0.03 * errors[0] and errors[2] < 0.03 * errors[1]


def test_m_is_estimated_and_raised(well):
    assert count_eigenvalues(well, CIRCLE) == 6
    for poles in (None, 2):
        result = riesz_method(well, CIRCLE, 150, poles)
        assert result.converged and result.fit.unknowns >= 6
        assert_same_set(result.eigenvalues, published.WELL_DISCRETE, rtol=1e-7)
        assert max(projection.residual for projection in result.projections) < 1e-12
    assert not riesz_method(well, CIRCLE, 150, 2, restart=False).converged


def test_surplus_solutions_are_set_aside():
    samples = sample_contour(
        None, Circle(0, 1), 32, observable=lambda z: black_box(z) + 1 / (z - 1.1)
    )
    fit = fit_poles(samples, 6)
    assert_same_set(fit.poles, POLES, atol=1e-11)
    np.testing.assert_allclose(fit.residues, RESIDUES, atol=1e-10)
    assert len(fit.set_aside) == 3
    assert any(abs(z - 1.1) < 1e-9 and "outside" in why for z, why in fit.set_aside)


@pytest.mark.parametrize("guess", [None, "random", POLES + 0.1])
@pytest.mark.parametrize(
    "weights", [None, [lambda z, k=k: np.exp(0.7j * k * z) for k in range(-4, 4)]]
)
def test_guesses_and_weight_functions(guess, weights):
    result = riesz_method(
        None, Ellipse(0, 1.5, 1), 96, 3, observable=black_box, guess=guess, weight_functions=weights
    )
    assert result.converged and not result.projections
    assert_same_set(result.eigenvalues, POLES, atol=1e-10)


def test_nonlinear_observable_has_poles_of_second_order():
    def T(z):
        return np.diag([z - 0.3, z + 0.4j])

    result = riesz_method(
        T,
        Circle(0, 1),
        64,
        orders=[2, 1],
        source=[1, 1],
        observable=lambda u: 3 * u[0] ** 2 + u[0] + 2 * u[1],
    )
    assert result.converged and list(result.fit.orders) == [1, 2]
    assert_same_set(result.eigenvalues, [0.3, -0.4j], atol=1e-12)
    np.testing.assert_allclose(result.fit.laurent[1], [1, 3], atol=1e-11)


def test_projection_of_a_cluster():
    projection = riesz_projection(
        lambda z: np.diag(z - np.array([1, 1.01, 3])), Circle(1, 0.2), 24, source=[2, 3, 4]
    )
    np.testing.assert_allclose(projection.vector, [2, 3, 0], atol=1e-12)


def test_reused_factorisations_give_the_same_samples(well):
    plain, reused = (
        sample_contour(well, Circle(5, 0.2), 32, reuse_factorization=flag) for flag in (False, True)
    )
    np.testing.assert_allclose(reused.values, plain.values, rtol=1e-9)
    assert plain.factorizations == 32 and reused.factorizations < 16


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_both_levels_of_parallelism(well, pool):
    rod, circle = discretize(small_study())[0].operator, Circle(1.2e15, 3e14)
    contours = [Circle(3.2 - 0.5j, 0.8), Circle(6.7 - 0.7j, 0.7)]
    with pool(2) as executor:
        over_points = sample_contour(rod, circle, 16, executor=executor)
        over_contours = riesz_method(well, contours, 48, executor=executor)
    np.testing.assert_allclose(
        over_points.values, sample_contour(rod, circle, 16).values, rtol=1e-10
    )
    found = np.concatenate([result.eigenvalues for result in over_contours])
    assert_same_set(found, np.array(published.WELL_DISCRETE)[[0, 1, 4, 5]], rtol=1e-7)
