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


def cell_errors(
    space: Space,
    parts: Sequence[Part],
    factors: np.ndarray,
    vectors: np.ndarray,
    groups: Sequence[np.ndarray],
    loads: Loads | None = None,
    duals: np.ndarray | None = None,
) -> np.ndarray:
    """Returns δ with shape (columns, cells), for scalar factors (terms, columns).

    The columns of one group have such similar factors that they share the first one's T. If T is
    not symmetric, `duals` solve with its transpose, and their loads follow those of the vectors.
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
        for group in groups:
            matrix = np.tensordot(factors[functions, group[0]], blocks, axes=1)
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
    for group, matrices in zip(groups, edge_matrices, strict=True):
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
    both = np.linalg.solve(matrix, np.concatenate([coupling, loads], axis=2))
    return both[..., : coupling.shape[2]], both[..., coupling.shape[2] :]


def _restricted(terms: Sequence[CellMatrices], chosen: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Returns each term's matrices between the chosen local functions, and the terms' scalar
    functions.
    """
    functions = sorted({term.function for term in terms})
    blocks = np.zeros((len(functions), len(terms[0].values), len(chosen), len(chosen)), complex)
    for term in terms:
        i = np.flatnonzero((chosen >= term.span.start) & (chosen < term.span.stop))
        own = chosen[i] - term.span.start
        place = (slice(None),) if len(i) == len(chosen) else (slice(None), i[:, None], i)
        blocks[functions.index(term.function)][place] += term.values.take(own, 1).take(own, 2)
    return blocks, functions


def similar_columns(values: np.ndarray, factors: np.ndarray) -> list[np.ndarray]:
    """Groups frequencies whose factors agree in size, and in phase as far as their Q needs."""
    groups, left = [], np.arange(len(values))
    while len(left):
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(factors[:, left] / factors[:, left[:1]], nan=1)
        phase = np.minimum(0.15, 2 * np.abs(values[left].imag / values[left]) + 1e-14)
        near = np.all((np.abs(ratio - 1) < 0.2) & (np.abs(np.angle(ratio)) <= phase), axis=0)
        groups.append(left[near])
        left = left[~near]
    return groups
