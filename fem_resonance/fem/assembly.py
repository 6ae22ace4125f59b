"""The terms of a weak form, and their matrices on batches of cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.fem.integrals import integrated
from fem_resonance.fem.space import Component, Quantities, Space, real_times
from fem_resonance.geometry.mesh import CurvedMesh

_WORTH_SHARING = 50_000  # entries of cell matrices, which take as long as one more batch does


@dataclass(frozen=True)
class Term:
    """Stands for factor · ∫ test(v) · quantity(u), times scalar function number `function`.

    `test` is the quantity itself unless it is given, and then the term is not symmetric. With
    `axes` only these components count, which makes one entry of a diagonal tensor. With `edge` the
    integral runs along that side of each cell.
    """

    function: int
    quantity: str
    factor: complex = 1.0
    test: str | None = None
    axes: tuple[int, ...] | None = None
    edge: int | None = None

    def trial(self, quantities: Quantities) -> list[Component]:
        return [
            component if self.axes is None or k in self.axes else {}
            for k, component in enumerate(quantities[self.quantity])
        ]


@dataclass(frozen=True)
class Part:
    """Holds cells that share their terms."""

    cells: np.ndarray
    terms: Sequence[Term]


@dataclass(frozen=True)
class CellMatrices:
    """Holds one term on a batch of cells: `values` (cells, n, n) acts on the local functions
    `span`.
    """

    function: int
    span: slice
    values: np.ndarray

    def times(self, local: np.ndarray) -> np.ndarray:
        return real_times(self.values, local[:, self.span])

    @property
    def transposed(self) -> "CellMatrices":
        return replace(self, values=self.values.swapaxes(1, 2))


def parts_of(
    mesh: CurvedMesh, within: Callable[[int], list[Term]], on_wall: Callable[[int], list[Term]]
) -> list[Part]:
    """Groups the cells with each region's terms, and that of the region behind a wall.

    Real and complex cells stay apart.
    """
    kinds = np.column_stack([mesh.regions, mesh.in_pml, mesh.behind[mesh.cell_edges]])
    distinct, index = np.unique(kinds, axis=0, return_inverse=True)
    return [
        Part(
            np.flatnonzero(index.ravel() == k),
            within(region)
            + [replace(t, edge=e) for e, r in enumerate(behind) if r >= 0 for t in on_wall(r)],
        )
        for k, (region, _, *behind) in enumerate(distinct.tolist())
    ]


def region_of(mesh: CurvedMesh, part: Part, term: Term) -> int:
    """Returns the region whose material gives a term. On a wall that is the one behind it."""
    cell = part.cells[0]
    if term.edge is None:
        return int(mesh.regions[cell])
    return int(mesh.behind[mesh.cell_edges[cell, term.edge]])


def chunks_of(space: Space, parts: Sequence[Part]) -> list[tuple[np.ndarray, Part]]:
    """Returns batches of cells. Where many cells have one shape, they form a batch of their own."""
    chunks = []
    for part in parts:
        shapes = space.shapes[part.cells]
        counts = np.bincount(shapes)
        shared = counts * space.offsets[-1] ** 2 > _WORTH_SHARING
        chunks += [(part.cells[shapes == k], part) for k in np.flatnonzero(shared)]
        chunks += [(cells, part) for cells in space.chunks(part.cells[~shared[shapes]])]
    return chunks


def cell_matrices(space: Space, cells: np.ndarray, terms: Sequence[Term]) -> list[CellMatrices]:
    """Cells that all have one shape get one matrix, which broadcasts."""
    cells = cells if np.ptp(space.shapes[cells]) else cells[:1]
    rules = {edge: space.at_quadrature(cells, edge=edge) for edge in {term.edge for term in terms}}
    matrices = []
    for term in terms:
        _, quantities, volume = rules[term.edge]
        trial, weights = term.trial(quantities), term.factor * volume
        test = trial if term.test is None else quantities[term.test]
        if any(left and right for left, right in zip(test, trial, strict=True)):
            span, values = integrated(space, term.edge, test, trial, weights)
            matrices.append(CellMatrices(term.function, span, values))
    return merged(matrices)


def merged(matrices: Sequence[CellMatrices]) -> list[CellMatrices]:
    """Sums the matrices into one for each scalar function."""
    result = []
    for function in dict.fromkeys(term.function for term in matrices):
        own = [term for term in matrices if term.function == function]
        if len(own) > 1:
            start = min(t.span.start for t in own)
            stop = max(t.span.stop for t in own)
            shape = len(own[0].values), stop - start, stop - start
            values = np.zeros(shape, np.result_type(*(term.values for term in own)))
            for term in own:
                span = slice(term.span.start - start, term.span.stop - start)
                values[:, span, span] += term.values
            own = [CellMatrices(function, slice(start, stop), values)]
        result += own
    return result


def combined(matrices: Sequence[CellMatrices], factors: np.ndarray, width: int) -> np.ndarray:
    """Returns the cell matrices of T, with shape (cells, width, width)."""
    total = np.zeros((len(matrices[0].values), width, width), complex)
    for term in matrices:
        total[:, term.span, term.span] += factors[term.function] * term.values
    return total
