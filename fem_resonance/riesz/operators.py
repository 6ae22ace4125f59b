"""T(z) = Σ fⱼ(z) Aⱼ, and right-hand sides of the same form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fem_resonance.base.threads import mapped
from fem_resonance.riesz.solvers import Solve, factorize

ScalarFunction = Callable[[Any], Any]
_WORTH_A_THREAD = 300_000  # entries, which take longer to read than a thread does to wake
_BLOCK = 8
_SAME_VALUE = 1e-11  # array and scalar arithmetic may round differently


def derivative(function: Callable[[Any], np.ndarray], z: Any, step: Any) -> np.ndarray:
    """Returns the derivative of a holomorphic function from four points around z, with error
    O(step⁴).
    """
    return sum(function(z + step * turn) / turn for turn in (1, 1j, -1, -1j)) / (4 * step)


def evaluate(function: ScalarFunction, z: np.ndarray) -> np.ndarray:
    """Evaluates a user's scalar function on an array, whether or not it was written for arrays.

    One that was not may still return an array, as when `np.sum` adds up all the points. So its
    first and last values are compared with those of single calls.
    """
    with suppress(TypeError, ValueError, IndexError):
        values = np.broadcast_to(np.asarray(function(z[()]), complex), z.shape)
        ends = (0, -1) if z.size > 1 else ()
        if not any(
            abs(function(z.flat[k]) - values.flat[k]) > _SAME_VALUE * abs(values.flat[k])
            for k in ends
        ):
            return values
    return np.array([function(complex(x)) for x in z.flat], complex).reshape(z.shape)


def combinations(mixes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Returns mixes @ rows for long rows, whose parts the threads share."""
    result = np.empty((len(mixes), rows.shape[1]), complex)
    ends = np.linspace(0, rows.shape[1], 2 + min(rows.size // _WORTH_A_THREAD, 3), dtype=int)

    def fill(part: slice) -> None:
        np.matmul(mixes, rows[:, part], out=result[:, part])

    list(mapped(fill, list(map(slice, ends[:-1], ends[1:]))))
    return result


def in_blocks(count: int) -> list[slice]:
    """Splits columns into blocks. Wider ones are no faster, and fill the memory."""
    return [slice(k, k + _BLOCK) for k in range(0, count, _BLOCK)]


class Operator(ABC):
    """Stands for a sum of fixed matrices times holomorphic scalar functions."""

    functions: Sequence[ScalarFunction]
    size: int
    symmetric: bool

    @property
    @abstractmethod
    def matrices(self) -> Sequence[Any]:
        """Gives the matrices Aⱼ."""

    def coefficients(self, z: ArrayLike) -> np.ndarray:
        """Returns fⱼ(z), with shape (terms, *z.shape)."""
        z = np.asarray(z, complex)
        return np.array([evaluate(function, z) for function in self.functions])

    def slopes(self, z: ArrayLike, scale: float | None = None) -> np.ndarray:
        """Returns fⱼ′(z), with shape (terms, *z.shape).

        `scale` is the size of the region of interest.
        """
        z = np.asarray(z, complex)
        size = np.where(z == 0, 1, np.abs(z)) if scale is None else scale + 1e-2 * np.abs(z)
        turns = np.reshape([1, 1j, -1, -1j], (4, *[1] * z.ndim))
        around = self.coefficients(z + 1e-5 * size * turns)
        return np.sum(around / turns, axis=1) / (4e-5 * size)

    def __call__(self, z: complex) -> Any:
        """Returns the matrix T(z)."""
        return self._combine(self.coefficients(z))

    def derivative(self, z: complex) -> Any:
        """Returns the matrix T′(z)."""
        return self._combine(self.slopes(z))

    def _combine(self, factors: np.ndarray) -> Any:
        return sum(f * matrix for f, matrix in zip(factors, self.matrices, strict=True))

    def apply_terms(self, vectors: np.ndarray) -> np.ndarray:
        """Returns Aⱼ·vectors, with shape (terms, size, columns)."""
        return np.array([matrix @ vectors for matrix in self.matrices])

    def apply_each(self, terms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Gives Σₖ A[terms[k]] · vectors[:, k] for vectors of shape (size, len(terms), columns)."""
        zero = np.zeros((self.size, vectors.shape[2]), complex)
        return sum((self.matrices[j] @ vectors[:, k] for k, j in enumerate(terms)), zero)

    def apply_spanned(
        self, terms: np.ndarray, rows: np.ndarray, coordinates: np.ndarray
    ) -> np.ndarray:
        """Does `apply_each` for the vectors rowsᵀ · coordinates, from (rows, len(terms),
        columns).
        """
        vectors = combinations(coordinates.reshape(len(rows), -1).T, rows).T
        return self.apply_each(terms, vectors.reshape(self.size, *coordinates.shape[1:]))

    def project_terms(self, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Returns rows · Aⱼ · vectors for each j."""
        return rows @ self.apply_terms(vectors)

    def apply(self, factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Returns Σⱼ factors[j, k] Aⱼ vectors[:, k] for each column k."""
        return np.sum(factors[:, None] * self.apply_terms(vectors), axis=0)

    def diagonals(self) -> np.ndarray:
        """Returns the diagonals of the Aⱼ, with shape (terms, size)."""
        return np.array([matrix.diagonal() for matrix in self.matrices])

    @cached_property
    def transposed(self) -> "Operator":
        """Gives T(z)ᵀ, whose eigenvectors are the left ones."""
        return (
            self if self.symmetric else SplitOperator([a.T for a in self.matrices], self.functions)
        )

    def rounding(
        self, factors: np.ndarray, left: np.ndarray, right: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns how far rounding in T moves each wᵀTv, and the backward error of each v."""
        sizes = sum(
            abs(f) * (abs(a) @ abs(right)) for f, a in zip(factors, self.matrices, strict=True)
        )
        backward = np.linalg.norm(residuals, axis=0) / (np.linalg.norm(sizes, axis=0) + 1e-300)
        return 1e-16 * np.linalg.norm(abs(left) * sizes, axis=0), backward

    def factorize(self, z: complex) -> Solve:
        """Gives a solver for T(z), valid until this operator is factorised again in this thread."""
        return factorize(self(z), self.symmetric)

    def release(self) -> None:  # noqa: B027
        """Frees what is kept between factorisations."""

    def solve(self, z: complex, rhs: np.ndarray) -> np.ndarray:
        """Returns T(z)⁻¹ rhs for a block of columns, with one step of iterative refinement."""
        solve = self.factorize(z)
        solution = solve(rhs)
        factors = self.coefficients(np.full(rhs.shape[1], z))
        return solution + solve(rhs - self.apply(factors, solution))


class SplitOperator(Operator):
    """Stands for `T(z) = Σ functions[j](z) · matrices[j]`. In this form it is solved fastest.

    Parameters
    ----------
    matrices : sequence
        Square matrices of one size, dense or sparse.
    functions : sequence of callable
        One holomorphic scalar function for each matrix.

    Examples
    --------
    >>> T = SplitOperator([np.diag([1, 4]), np.eye(2)], [lambda z: 1, lambda z: -(z**2)])
    >>> eigensolve(T, Circle(2, 1.5)).eigenvalues.real.round(6)
    array([1., 2.])
    """

    def __init__(self, matrices: Sequence[Any], functions: Sequence[ScalarFunction]) -> None:
        if len(matrices) != len(functions) or not len(matrices):
            raise ValueError(
                f"Got {len(matrices)} matrices and {len(functions)} functions: "
                "give one function for each matrix."
            )
        convert = sp.csr_matrix if any(map(sp.issparse, matrices)) else np.atleast_2d
        self._matrices = [convert(matrix) for matrix in matrices]
        self.functions = list(functions)
        self.size = self._matrices[0].shape[0]
        shapes = [matrix.shape for matrix in self._matrices]
        if set(shapes) != {(self.size, self.size)}:
            raise ValueError(f"The matrices have shapes {shapes}: make them square and alike.")

    @property
    def matrices(self) -> Sequence[Any]:
        return self._matrices

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        return all(abs(a - a.T).max() <= 1e-14 * abs(a).max() for a in self._matrices)


@dataclass(frozen=True)
class SplitVector:
    """Stands for y(z) = vectors · coefficients(z): vectors (size, terms), coefficients (terms,
    points).
    """

    vectors: np.ndarray
    coefficients: Callable[[np.ndarray], np.ndarray]

    def __call__(self, z: ArrayLike) -> np.ndarray:
        """Returns y(z), with shape (size, *z.shape)."""
        z = np.asarray(z, complex)
        return (self.vectors @ self.coefficients(z.ravel())).reshape(len(self.vectors), *z.shape)

    @classmethod
    def constant(cls, vector: np.ndarray) -> "SplitVector":
        return cls(np.asarray(vector, complex).reshape(-1, 1), _unit_coefficient)


def _unit_coefficient(z: np.ndarray) -> np.ndarray:
    return np.ones((1, len(z)), complex)


@dataclass(frozen=True)
class Monomial:
    """Maps z ↦ factor · z^power; unlike a lambda, it pickles."""

    factor: complex
    power: int

    def __call__(self, z: Any) -> Any:
        return self.factor * z**self.power


def random_block(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Returns standard complex normal entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
