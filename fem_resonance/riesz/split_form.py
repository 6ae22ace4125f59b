"""Finds T(z) = Σ fⱼ(z) Aⱼ for a plain function, from its matrices on a contour."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.matrices import MatrixFunction, Survey, matrix_at
from fem_resonance.riesz.operators import SplitOperator
from fem_resonance.riesz.realization import Realization, realize

_MOST_TERMS = 24
_MOST_ENTRIES = 2e8  # of all terms together
_ROUNDING = 3e-14  # of the balanced entries, in the mean
_AGREEMENT = 1e-11  # at points that the fit never saw
_SAMPLES = (24, 96, 384)


@dataclass
class _Terms:
    """Holds an orthonormal basis for the entries of the balanced matrices."""

    keys: np.ndarray
    basis: np.ndarray

    def coordinates(self, matrix: sp.coo_matrix) -> np.ndarray:
        """Returns the entries' coordinates. The basis grows if it must."""
        keys = matrix.row.astype(np.int64) * matrix.shape[0] + matrix.col
        if not np.array_equal(keys, self.keys) and len(union := np.union1d(keys, self.keys)) > len(
            self.keys
        ):
            wider = np.zeros((len(self.basis), len(union)), complex)
            wider[:, np.searchsorted(union, self.keys)] = self.basis
            self.keys, self.basis = union, wider
        entries = np.zeros(len(self.keys), complex)
        entries[np.searchsorted(self.keys, keys)] = matrix.data
        size = np.linalg.norm(entries)
        found = np.zeros(len(self.basis), complex)
        for _ in range(2):
            overlap = (self.basis @ entries.conj()).conj()
            entries, found = entries - overlap @ self.basis, found + overlap
        if (rest := np.linalg.norm(entries)) > _ROUNDING * size:
            self.basis = np.vstack([self.basis, entries / rest])
            found = np.append(found, rest)
        if len(found) > _MOST_TERMS or self.basis.size > _MOST_ENTRIES or not np.isfinite(size):
            raise ArithmeticError
        return np.pad(found, (0, _MOST_TERMS - len(found)))


def _value(
    form: Realization, constant: complex, row: int, anchor: complex, scale: float, z: np.ndarray
) -> np.ndarray:
    t = (np.asarray(z) - anchor) / scale
    return constant + t * (form.states(t) @ form.c[row])


def split_form(T: MatrixFunction, contour: Contour, scales: Survey) -> SplitOperator | None:
    """Returns T in split form, or None if it has no short one or its functions are not smooth."""
    terms = _Terms(np.zeros(0, np.int64), np.zeros((0, 0), complex))
    known: dict[complex, np.ndarray] = {}

    def sampled(points: np.ndarray) -> np.ndarray:
        for z in points.tolist():
            if z not in known:
                matrix = sp.csr_matrix(matrix_at(T, z)).tocoo()
                matrix.data = matrix.data * scales.rows[matrix.row] * scales.columns[matrix.col]
                known[z] = terms.coordinates(matrix)
        return np.array([known[z] for z in points.tolist()]).T

    rim = contour.at(np.arange(7) / 7 + 0.031) - contour.center
    inner = contour.center + rim * np.array([0.11, 0.5, 0.99, 0.7, 0.3, 0.999, 0.9])
    try:
        for count in _SAMPLES:
            points = contour.at(np.arange(count) / count + 0.002)
            values, (middle, *checks) = sampled(points), sampled(inner).T
            size, rank = np.abs(values).max(), len(terms.basis)
            form = realize(
                (points - inner[0]) / contour.scale, (values - middle[:, None])[:rank] / size
            )
            form = Realization(form.a, form.b, form.c * size, form.error)
            functions = [
                partial(_value, form, middle[j], j, inner[0], contour.scale) for j in range(rank)
            ]
            predicted = np.array([function(inner[1:]) for function in functions])
            if np.abs(predicted - np.transpose(checks)[:rank]).max() < _AGREEMENT * size:
                return SplitOperator(_matrices(terms, scales, sp.issparse(T(inner[0]))), functions)
    except (ArithmeticError, np.linalg.LinAlgError):
        pass
    return None


def _matrices(terms: _Terms, scales: Survey, sparse: bool) -> list:
    rows, columns = np.divmod(terms.keys, scales.size)
    entries = terms.basis / (scales.rows[rows] * scales.columns[columns])
    matrices = [sp.csr_matrix((data, (rows, columns)), (scales.size,) * 2) for data in entries]
    return matrices if sparse else [matrix.toarray() for matrix in matrices]
