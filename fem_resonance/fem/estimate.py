"""Estimates discretisation errors from the residual against the next higher order.

With r the residual of u among the functions of order p + 1, and T solved only on cell interiors
and on the new edge functions, δ = rᵀT⁻¹r is what that order would add to yᵀu for a solution of
Tu = y, and to the eigenvalue for a mode with uᵀT′u = 1. It splits into one number for each cell.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fem_resonance.base.threads import mapped
from fem_resonance.fem.assembly import CellMatrices, Part, cell_matrices, chunks_of
from fem_resonance.fem.pattern import CellPattern, stored_entries
from fem_resonance.fem.space import Space, real_times

# Local loads (cells, functions, columns) for a space and a batch of cells; None where all vanish.
Loads = Callable[[Space, np.ndarray], np.ndarray | None]
Group = tuple[np.ndarray, np.ndarray]  # columns, and the factors of the T that they share
_ALIKE = 0.2  # of a factor's size, and of its phase: the estimate changes by as much at most
_WIDEST_TURN = 0.15


def cell_errors(
    space: Space,
    parts: Sequence[Part],
    factors: np.ndarray,
    vectors: np.ndarray,
    groups: Sequence[Group],
    loads: Loads | None = None,
    duals: np.ndarray | None = None,
) -> np.ndarray:
    """Returns δ with shape (columns, cells), for scalar factors (terms, columns).

    If T is not symmetric, `duals` solve with its transpose. Their loads follow the vectors'.
    """
    symmetric, count = duals is None, vectors.shape[1]
    vectors = vectors if duals is None else np.hstack([vectors, duals])
    left = np.arange(count) + (0 if symmetric else count)
    finer = Space(space.mesh, space.order + 1, space.formulation, space.stretch)
    known = finer.levels <= space.order
    errors = np.zeros((len(space.mesh.triangles), count), complex)

    def condensed(
        chunk: tuple[np.ndarray, Part],
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """Fills in the interiors' errors. Gives the new edge unknowns, their loads and matrices."""
        cells, part = chunk
        terms = cell_matrices(finer, cells, part.terms)
        width = finer.width(cells)
        local = np.zeros((len(cells), len(known), vectors.shape[1]), complex)
        local[:, known] = space.local(vectors, cells)
        load = loads(finer, cells) if loads else None
        residual = np.zeros_like(local) if load is None else load
        for term in terms:
            residual[:, term.span, :count] -= factors[term.function] * term.times(
                local[..., :count]
            )
            if not symmetric:
                transposed = term.transposed.times(local[..., count:])
                residual[:, term.span, count:] -= factors[term.function] * transposed
        inner = np.flatnonzero(finer.is_interior[:width])
        new = np.flatnonzero(~(finer.is_interior | known)[:width])
        blocks, functions = _restricted(terms, np.concatenate([inner, new]))
        n = len(inner)
        remaining, matrices = residual[:, new], []
        for group, shared in groups:
            scalars = shared[functions]
            matrix = np.tensordot(scalars if scalars.imag.any() else scalars.real, blocks, axes=1)
            inside, dual = (residual[:, inner[:, None], own] for own in (group, left[group]))
            response, solved = _solved(matrix[:, :n, :n], matrix[:, :n, n:], inside)
            errors[cells[:, None], group] = np.sum(dual * solved, axis=1)
            remaining[..., group] -= real_times(matrix[:, n:, :n], solved)
            if not symmetric:
                remaining[..., left[group]] -= real_times(response.swapaxes(1, 2), dual)
            reduced = matrix[:, n:, n:] - matrix[:, n:, :n] @ response
            entries = stored_entries(reduced, None, symmetric)
            matrices.append(np.broadcast_to(entries, (len(cells), entries.shape[1])))
        return finer.cell_dofs[cells][:, new], remaining.reshape(-1, vectors.shape[1]), matrices

    chunks = chunks_of(finer, parts)
    edge_dofs, edge_loads, by_chunk = zip(*mapped(condensed, chunks), strict=True)
    edge_matrices = zip(*by_chunk, strict=True)
    edge_cells = [
        np.repeat(c, dofs.shape[1]) for (c, _), dofs in zip(chunks, edge_dofs, strict=True)
    ]
    # Neighbouring edges of a thin cell are strongly coupled, so all edges are solved together.
    flat = np.concatenate([dofs.ravel() for dofs in edge_dofs])
    unique, numbers = np.unique(np.append(flat, finer.size), return_inverse=True)
    free, numbers = len(unique) - 1, numbers[:-1]
    pattern = CellPattern([np.searchsorted(unique, dofs) for dofs in edge_dofs], free, symmetric)
    jumps = np.zeros((free + 1, vectors.shape[1]), complex)
    np.add.at(jumps, numbers, np.concatenate(edge_loads))
    on_edges = np.zeros((free + 1, count), complex)
    for (group, _), matrices in zip(groups, edge_matrices, strict=True):
        solve, own, dual = pattern.factorize(matrices), jumps[:-1, group], jumps[:-1, left[group]]
        on_edges[:-1, group] = dual * solve(own)
        if not symmetric:
            # Split both ways, each part is real if T is Hermitian, and says nothing false of Q.
            on_edges[:-1, group] = (on_edges[:-1, group] + own * solve(dual, True)) / 2
    on_edges /= np.maximum(np.bincount(numbers, minlength=free + 1), 1)[:, None]
    np.add.at(errors, np.concatenate(edge_cells), on_edges[numbers])
    return errors.T


def _solved(
    matrix: np.ndarray, coupling: np.ndarray, loads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solves for both. Cells of one shape share the matrix and the coupling, not their loads."""
    if len(matrix) < len(loads):
        inverse = np.linalg.inv(matrix)
        return inverse @ coupling, real_times(inverse, loads)
    loads = np.ascontiguousarray(loads).view(matrix.dtype)
    both = np.linalg.solve(matrix, np.concatenate([coupling, loads], axis=2))
    return both[..., : coupling.shape[2]], both[..., coupling.shape[2] :].view(complex)


def _restricted(terms: Sequence[CellMatrices], chosen: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Returns each term's matrices between the chosen local functions, and the terms' scalar
    functions.
    """
    cells, count = len(terms[0].values), len(chosen)
    blocks = np.empty((len(terms), cells, count**2), np.result_type(*(t.values for t in terms)))
    for block, term in zip(blocks, terms, strict=True):
        own, width = chosen - term.span.start, term.span.stop - term.span.start
        entries = np.add.outer(own * width, own).ravel()
        flat = term.values.reshape(cells, -1).astype(block.dtype, copy=False)
        flat.take(entries, axis=1, out=block, mode="clip")
        if (outside := (own < 0) | (own >= width)).any():
            block *= np.outer(~outside, ~outside).ravel()
    return blocks.reshape(-1, cells, count, count), [term.function for term in terms]


def similar_columns(
    values: np.ndarray, factors: np.ndarray, on_the_axis: np.ndarray
) -> list[Group]:
    """Groups frequencies whose factors agree with one set in size, and in phase as far as their Q
    and their losses need. Those `on_the_axis` are preferred, since their T is cheaper to solve.
    """
    offered = np.hstack([on_the_axis, factors])
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(factors[:, None] / offered[..., None], nan=1)
    loss = np.abs(np.sin(np.angle(factors)))
    turn = np.minimum(_WIDEST_TURN, 2 * np.abs(values.imag / values.real) + _ALIKE * loss + 1e-14)
    near = np.all((np.abs(ratio - 1) < _ALIKE) & (np.abs(np.angle(ratio)) <= turn[:, None]), axis=0)
    near[len(values) :] |= np.eye(len(values), dtype=bool)
    groups = []
    while near.any():
        members = np.flatnonzero(near[best := near.sum(axis=1).argmax()])
        groups.append((members, offered[:, best]))
        near[:, members] = False
    return groups
