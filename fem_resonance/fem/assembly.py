"""Cell matrices as matrix products of geometric coefficients with tabulated basis functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.fem.space import Component, Space, real_times


@dataclass(frozen=True)
class Term:
    """factor · ∫ test(v) · trial(u), times scalar function number `function`.

    If the two quantities differ, the transposed term is implied.
    """

    function: int
    test: str
    trial: str
    factor: float = 1.0


@dataclass(frozen=True)
class Part:
    """Cells that share their terms."""

    cells: np.ndarray
    terms: Sequence[Term]


@dataclass(frozen=True)
class CellMatrices:
    """One term on a batch of cells: `values` (cells, rows, columns) sits at `rows`, `columns`."""

    function: int
    rows: slice
    columns: slice
    values: np.ndarray

    def both_ways(self) -> list["CellMatrices"]:
        if self.rows == self.columns:
            return [self]
        mirrored = CellMatrices(self.function, self.columns, self.rows, self.values.swapaxes(1, 2))
        return [self, mirrored]

    def times(self, local: np.ndarray) -> np.ndarray:
        return real_times(self.values, local[:, self.columns])


def cell_matrices(space: Space, cells: np.ndarray, terms: Sequence[Term]) -> list[CellMatrices]:
    """All terms on the cells, transposed ones included."""
    _, quantities, volume = space.at_quadrature(cells)
    return [
        matrices
        for term in terms
        for matrices in CellMatrices(
            term.function,
            *_integrate(space, quantities[term.test], quantities[term.trial], term.factor * volume),
        ).both_ways()
    ]


def _integrate(
    space: Space, test: list[Component], trial: list[Component], volume: np.ndarray
) -> tuple[slice, slice, np.ndarray]:
    symmetric = test is trial
    blocks: dict[tuple[int, int], dict[tuple[int, int], np.ndarray]] = {}
    for left, right in zip(test, trial, strict=True):
        for (f, a), u in left.items():
            for (g, b), v in right.items():
                if not symmetric or (f, a) <= (g, b):
                    pairs = blocks.setdefault((f, g), {})
                    pairs[a, b] = pairs.get((a, b), 0) + u * v * volume
    offsets = space.offsets.tolist()
    rows, columns = (
        slice(
            offsets[min(key[side] for key in blocks)], offsets[max(key[side] for key in blocks) + 1]
        )
        for side in (0, 1)
    )
    if len(blocks) == 1:
        [((f, g), pairs)] = blocks.items()
        return rows, columns, _block(space, f, g, pairs, symmetric and f == g)
    values = np.zeros(
        (len(volume), rows.stop - rows.start, columns.stop - columns.start), volume.dtype
    )
    for (f, g), pairs in blocks.items():
        i = slice(offsets[f] - rows.start, offsets[f + 1] - rows.start)
        j = slice(offsets[g] - columns.start, offsets[g + 1] - columns.start)
        values[:, i, j] = block = _block(space, f, g, pairs, symmetric and f == g)
        if symmetric and f != g:
            values[:, j, i] = block.swapaxes(1, 2)
    return rows, columns, values


def _block(
    space: Space, f: int, g: int, pairs: dict[tuple[int, int], np.ndarray], symmetric: bool
) -> np.ndarray:
    left, right = space.tables[f], space.tables[g]
    products = np.empty((len(pairs), left.shape[1], left.shape[2], right.shape[2]))
    for product, (a, b) in zip(products, pairs, strict=True):
        np.multiply(left[a][:, :, None], right[b][:, None, :], out=product)
        if symmetric and a != b:
            product += left[b][:, :, None] * right[a][:, None, :]
    coefficients = np.hstack(list(pairs.values()))
    products = products.reshape(coefficients.shape[1], -1)
    if np.iscomplexobj(coefficients):
        values = np.empty((len(coefficients), products.shape[1]), complex)
        values.real, values.imag = np.split(
            np.vstack([coefficients.real, coefficients.imag]) @ products, 2
        )
    else:
        values = coefficients @ products
    return values.reshape(len(coefficients), left.shape[2], right.shape[2])


def combined(matrices: Sequence[CellMatrices], factors: np.ndarray, width: int) -> np.ndarray:
    """The cell matrices of T, with shape (cells, width, width)."""
    total = np.zeros((len(matrices[0].values), width, width), complex)
    for term in matrices:
        total[:, term.rows, term.columns] += factors[term.function] * term.values
    return total
