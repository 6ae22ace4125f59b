"""A sparse system that is summed from cell matrices."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from fem_resonance.riesz.solvers import Pattern, Solve


class CellPattern:
    """Holds the sparsity of a sum of cell matrices.

    `dofs` lists, for each batch, the unknowns (cells, n); the number `size` stands for none.
    """

    def __init__(self, dofs: Sequence[np.ndarray], size: int, symmetric: bool = True) -> None:
        keys, self._symmetric = [], symmetric
        for table in dofs:
            a, b = (table[:, index] for index in _entries(table.shape[1], symmetric))
            low, high = np.minimum(a, b), np.maximum(a, b)
            key = low * size + high if symmetric else a * size + b
            keys.append(np.where(high < size, key, size * size).ravel())
        # To give first places it sorts stably, which is twice as fast on these rising runs.
        unique, _, places = np.unique(
            np.concatenate([*keys, [size * size]]), return_index=True, return_inverse=True
        )
        self._indptr = np.searchsorted(unique, np.arange(size + 1) * size).astype(np.int32)
        self._indices, self._places = (unique[:-1] % max(size, 1)).astype(np.int32), places[:-1]
        self._per_thread: dict[int, Pattern] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_per_thread": {}}

    def release(self) -> None:
        self._per_thread.clear()

    def factorize(self, entries: Sequence[np.ndarray]) -> Solve:
        """Factorises the sum from each batch's entries (cells, pairs), as `stored_entries` gives
        them.
        """
        if not len(self._indices):
            return lambda rhs, transposed=False: rhs
        values = np.zeros(len(self._indices) + 1, complex)
        np.add.at(values, self._places, np.concatenate([part.ravel() for part in entries]))
        thread = threading.get_ident()
        if thread not in self._per_thread:
            self._per_thread[thread] = Pattern(self._indptr, self._indices, self._symmetric)
        return self._per_thread[thread].factorize(values[:-1])


@cache
def _entries(width: int, symmetric: bool) -> tuple[np.ndarray, ...]:
    return np.triu_indices(width, 0 if symmetric else -width)


def stored_entries(
    matrices: np.ndarray, among: np.ndarray | None = None, symmetric: bool = True
) -> np.ndarray:
    """Returns the entries of square cell matrices, or of their rows and columns `among`: a triangle
    if symmetric.
    """
    width = matrices.shape[1]
    among = np.arange(width) if among is None else among
    i, j = _entries(len(among), symmetric)
    return matrices.reshape(len(matrices), -1).take(among[i] * width + among[j], axis=1)
