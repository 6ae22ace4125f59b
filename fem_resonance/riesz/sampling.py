"""Solves T(λ)v = y at the nodes of a contour: steps 3 and 7 of Algorithm 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, gmres

from fem_resonance.riesz.api import zeros_of_determinant
from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.fit import Samples, fit_poles
from fem_resonance.riesz.locate import Sampler
from fem_resonance.riesz.matrices import (
    MatrixFunction,
    as_source,
    frobenius,
    matrix_at,
    require_contour,
)
from fem_resonance.riesz.operators import Operator, random_block
from fem_resonance.riesz.parallel import SharedMap
from fem_resonance.riesz.solvers import Solve, factorize

Source = ArrayLike | Callable[[complex], np.ndarray] | None
Observable = Callable[[np.ndarray], complex] | None
_MAX_ITERATIONS = 12


@dataclass(frozen=True)
class Projection:
    """Holds P(T, Γ)y, the eigenvalue that m = 1 gives on Γ, and ‖T(λ)v‖ / ‖T(λ)‖_F for v = Py /
    ‖Py‖.
    """

    contour: Contour
    vector: np.ndarray
    eigenvalue: complex
    residual: float


@dataclass(frozen=True)
class Integrand:
    """Maps λ ↦ G(T(λ)⁻¹y); without T, the observable is a black box of λ."""

    T: MatrixFunction | None
    source: Any
    observable: Any
    reuse_factorization: bool

    @classmethod
    def of(
        cls,
        T: MatrixFunction | None,
        contour: Contour,
        source: Source,
        observable: Any,
        reuse_factorization: bool,
        seed: int,
    ) -> "Integrand":
        require_contour(contour)
        if T is None:
            if observable is None:
                raise ValueError("With T = None, give the black box λ ↦ G as `observable`.")
            return cls(None, None, observable, False)
        size = T.size if isinstance(T, Operator) else matrix_at(T, contour.outline()[1]).shape[0]
        x, y = (v / np.linalg.norm(v) for v in random_block(np.random.default_rng(seed), 2, size))
        if source is not None and not callable(source):
            source = as_source(source, size)
        return cls(
            T, y if source is None else source, observable or x.conj().dot, reuse_factorization
        )

    def factorize(self, z: complex) -> Solve:
        assert self.T is not None
        return (
            self.T.factorize(z) if isinstance(self.T, Operator) else factorize(matrix_at(self.T, z))
        )

    def product(self, z: complex) -> Solve:
        assert self.T is not None
        if isinstance(self.T, Operator):
            operator, factors = self.T, self.T.coefficients([z])
            return lambda v: operator.apply(factors, v)
        return matrix_at(self.T, z).dot


def _run_arc(
    integrand: Integrand, arc: tuple[np.ndarray, np.ndarray]
) -> tuple[list[complex], Any, int, int]:
    """Gives the observable at neighbouring nodes, the weighted sum of the fields, and the cost."""
    if integrand.T is None:
        return list(Sampler(integrand.observable, (1, 1))(arc[0]).ravel()), 0, 0, 0
    values, total, factorizations, solves = [], 0, 0, 0
    solve = None
    for z, weight in zip(*arc, strict=True):
        load = integrand.source(z) if callable(integrand.source) else integrand.source
        load = np.asarray(load, complex)[:, None]
        product = integrand.product(z)
        field = None
        if solve is not None and integrand.reuse_factorization:
            field, iterations = _preconditioned(product, solve, load)
            solves += iterations
        if field is None:
            try:
                solve = integrand.factorize(z)
            except np.linalg.LinAlgError:  # the node is an eigenvalue
                values.append(complex("nan"))
                continue
            field = solve(load)
            field += solve(load - product(field))
            factorizations, solves = factorizations + 1, solves + 2
        values.append(integrand.observable(field[:, 0]))
        total = total + weight * field[:, 0]
    return values, total, factorizations, solves


def _preconditioned(
    product: Solve, solve: Solve, load: np.ndarray
) -> tuple[np.ndarray | None, int]:
    """Runs GMRES with an earlier factorisation; None once that is too far away to help."""
    calls = 1

    def preconditioned(v: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        return solve(product(v.reshape(-1, 1)))

    system = LinearOperator((len(load),) * 2, preconditioned, dtype=complex)
    field, failed = gmres(system, solve(load), rtol=1e-12, restart=_MAX_ITERATIONS, maxiter=1)
    return (None if failed else field[:, None]), calls


def integrate(spread: SharedMap, contour: Contour, points: int) -> tuple[Samples, np.ndarray]:
    """Returns the samples and the Riesz projection, with one arc of the contour for each worker."""
    if points < 2:
        raise ValueError(f"points = {points}: a contour needs at least 2.")
    nodes, weights = contour.quadrature(points)
    arcs = np.array_split(np.arange(len(nodes)), min(spread.workers, len(nodes)))
    values, totals, factorizations, solves = zip(
        *spread(_run_arc, [(nodes[arc], weights[arc]) for arc in arcs]), strict=True
    )
    joined = np.concatenate(values).astype(complex)
    samples = Samples(contour, nodes, weights, joined, sum(factorizations), sum(solves))
    return samples, np.asarray(sum(totals))


def project(T: MatrixFunction, samples: Samples, vector: np.ndarray) -> Projection:
    fit = fit_poles(samples, 1, tolerance=0)
    eigenvalue = complex(fit.poles[0]) if len(fit.poles) else fit.set_aside[0][0]
    matrix = matrix_at(T, eigenvalue)
    # A matrix of one row vanishes at its eigenvalue, and cannot be its own scale.
    norm = frobenius(matrix if len(vector) > 1 else matrix_at(T, samples.points[0]))
    residual = np.linalg.norm(matrix @ vector) / (np.linalg.norm(vector) * norm + 1e-300)
    return Projection(samples.contour, vector, eigenvalue, float(residual))


def sample_contour(
    T: MatrixFunction | None,
    contour: Contour,
    points: int,
    *,
    source: Source = None,
    observable: Callable[[Any], complex] | None = None,
    executor: Any = None,
    reuse_factorization: bool = False,
    seed: int = 0,
) -> Samples:
    """Samples G(T(λ)⁻¹y) at the nodes of a contour, for `fit_poles`.

    Parameters
    ----------
    T, contour, points, source, observable, executor, reuse_factorization, seed
        As for `riesz_method`.

    Returns
    -------
    Samples
        The observable's `values`, in its own unit.

    Examples
    --------
    >>> samples = sample_contour(None, Circle(1, 1), 32, observable=np.tan)
    >>> len(samples.values)
    32
    """
    integrand = Integrand.of(T, contour, source, observable, reuse_factorization, seed)
    return integrate(SharedMap(executor, integrand), contour, points)[0]


def riesz_projection(
    T: MatrixFunction,
    contour: Contour,
    points: int,
    *,
    source: Source = None,
    observable: Observable = None,
    executor: Any = None,
    reuse_factorization: bool = False,
    seed: int = 0,
) -> Projection:
    """Computes (1 / 2πi) ∮ T(λ)⁻¹y dλ around one pole or a cluster.

    Parameters
    ----------
    T, contour, points, source, observable, executor, reuse_factorization, seed
        As for `riesz_method`.

    Returns
    -------
    Projection
        Its `vector`, the `eigenvalue` in the unit of λ, and the paper's `residual`.

    Examples
    --------
    >>> T = lambda z: np.diag([z - 1, z**2 - 4])
    >>> round(riesz_projection(T, Circle(2.1, 0.3), 32).eigenvalue.real, 6)
    2.0
    """
    integrand = Integrand.of(T, contour, source, observable, reuse_factorization, seed)
    return project(T, *integrate(SharedMap(executor, integrand), contour, points))


def count_eigenvalues(T: MatrixFunction, contour: Contour) -> int:
    """Counts the zeros of det T in a contour, less its poles, by the argument principle.

    Parameters
    ----------
    T : callable
        It gives a matrix of up to 2,000 rows.
    contour : Circle, Ellipse or Rectangle

    Returns
    -------
    int

    Examples
    --------
    >>> T = lambda z: np.diag([z - 1, z**2 - 4])
    >>> count_eigenvalues(T, Circle(0, 3))
    3
    """
    require_contour(contour)
    if (rows := matrix_at(T, complex(contour.outline()[1])).shape[0]) > 2000:
        raise ValueError(f"T has {rows} rows: use the numerical rank (poles=None).")
    if (count := zeros_of_determinant(T, contour, 40_000)) is None:
        raise ValueError(
            "The count did not settle: an eigenvalue or a cut lies on the contour. Move it."
        )
    return count
