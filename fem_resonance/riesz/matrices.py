"""A user's matrix function: checks of the arguments, and its scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.operators import random_block
from fem_resonance.riesz.solvers import factorize

MatrixFunction = Callable[[complex], Any]
_BALANCING_SWEEPS = 12  # each halves the logarithm of what is left
_SINGULAR = 1e15  # a condition number at which no digit is left


def require_contour(contour: object) -> None:
    if not isinstance(contour, Contour):
        raise TypeError(f"contour = {contour!r} is not a Circle, Ellipse or Rectangle.")


def as_source(source: ArrayLike, size: int) -> np.ndarray:
    vector = np.asarray(source, complex).ravel()
    if len(vector) != size or not np.isfinite(vector).all() or not vector.any():
        raise ValueError(
            f"The source has {len(vector)} entries: give {size} finite ones, not all zero."
        )
    return vector


def matrix_at(T: MatrixFunction, z: complex) -> Any:
    matrix = T(z)
    matrix = sp.csc_matrix(matrix) if sp.issparse(matrix) else np.atleast_2d(np.asarray(matrix))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"T({z:.6g}) has shape {matrix.shape}: it must be a square matrix.")
    return matrix


def frobenius(matrix: Any) -> float:
    return float(np.linalg.norm(matrix.data if sp.issparse(matrix) else matrix))


@dataclass(frozen=True)
class Survey:
    """Holds what a few samples show of T.

    rows · T · columns has entries up to 1 in each row and column, on the contour.
    """

    size: int
    norm: float
    rows: np.ndarray
    columns: np.ndarray
    singular: bool

    def balanced(self, matrix: Any) -> Any:
        if sp.issparse(matrix):
            return sp.diags(self.rows) @ matrix @ sp.diags(self.columns)
        return self.rows[:, None] * matrix * self.columns


def survey(T: MatrixFunction, contour: Contour) -> Survey:
    with np.errstate(all="ignore"):
        matrices = [matrix_at(T, complex(z)) for z in contour.outline(7)[1::9]]
        finite = [matrix for matrix in matrices if frobenius(matrix) < np.inf]
    size = matrices[0].shape[0]
    rows, columns = np.ones(size), np.ones(size)
    if not finite:
        return Survey(size, 1.0, rows, columns, False)
    entries = sp.coo_matrix(sum(abs(matrix) for matrix in finite))
    for _ in range(_BALANCING_SWEEPS):
        scaled = entries.data * rows[entries.row] * columns[entries.col]
        for factors, index in ((rows, entries.row), (columns, entries.col)):
            largest = np.zeros(size)
            np.maximum.at(largest, index, scaled)
            factors /= np.sqrt(np.where(largest > 0, largest, 1))
    rows, columns = (2 ** np.round(np.log2(factors)) for factors in (rows, columns))  # exactly
    result = Survey(
        size, float(np.median([frobenius(m) for m in finite])) or 1.0, rows, columns, False
    )
    singular = all(_is_singular(result.balanced(matrix)) for matrix in finite)
    return Survey(size, result.norm, rows, columns, singular)


def _is_singular(balanced: Any) -> bool:
    load = random_block(np.random.default_rng(0), balanced.shape[0], 1)
    try:
        field = factorize(balanced)(load)
    except np.linalg.LinAlgError:
        return True
    return not np.linalg.norm(field) < _SINGULAR * np.linalg.norm(load) / np.sqrt(len(load))
