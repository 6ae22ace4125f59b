"""Conforming refinement of curved meshes: bisection, and grading towards points."""

from dataclasses import replace

import numpy as np

from fem_resonance.base.polynomials import CORNERS, EDGES, h1_table
from fem_resonance.geometry.mesh import CurvedMesh, Cut, restriction

GRADING = 0.2
_OPPOSITE = (2, 0, 1)  # the vertex across from each local edge


def _children(cut: list[int], where: np.ndarray) -> list[tuple[int, int, int]]:
    """Returns local triangles; 0 to 2 are the vertices, 3 + k is the new point on edge k."""
    if len(cut) == 3:
        return [(0, 3, 5), (1, 3, 4), (2, 4, 5), (3, 4, 5)]
    if len(cut) == 1:
        return [(end, 3 + cut[0], _OPPOSITE[cut[0]]) for end in EDGES[cut[0]]]
    tip = _OPPOSITE[3 - sum(cut)]
    (a, p), (b, q) = ((sum(EDGES[k]) - tip, 3 + k) for k in cut)
    if abs(where[a] - where[q]) <= abs(where[b] - where[p]):
        return [(tip, p, q), (a, p, q), (a, q, b)]
    return [(tip, p, q), (b, p, q), (a, p, b)]


def split_edges(
    mesh: CurvedMesh, fractions: np.ndarray, guide: np.ndarray | None = None
) -> CurvedMesh:
    """Cuts each edge at its fraction from the lower vertex (0: not at all).

    Old vertices keep their numbers, and the new ones follow in the order of their edges. The points
    of a similar mesh may `guide` the choice between two diagonals.
    """
    cut = np.flatnonzero(fractions)
    if not len(cut):
        return mesh
    new_vertex = np.full(len(fractions), -1)
    new_vertex[cut] = len(mesh.points) + np.arange(len(cut))
    starts, stops = (CORNERS[[edge[k] for edge in EDGES]] for k in (0, 1))
    on_edges = starts + fractions[mesh.cell_edges][..., None] * (stops - starts)
    owners = mesh.edge_cells[cut, 0]
    local = np.argmax(mesh.cell_edges[owners] == cut[:, None], axis=1)
    t = fractions[cut]

    def between(values: np.ndarray) -> np.ndarray:
        return values[mesh.edges[cut, 0]] * (1 - t) + values[mesh.edges[cut, 1]] * t

    bent = np.count_nonzero(mesh.bends, axis=1)
    bulge = np.sum(mesh.bends[owners] * h1_table(mesh.order, on_edges[owners, local])[0, :, 3:], 1)
    bulge[np.abs(bulge) < 1e-13 * mesh.edge_lengths[cut]] = 0  # keeps the axis at exactly x = 0
    points = np.concatenate([mesh.points, between(mesh.points) + bulge])
    depth = np.concatenate([mesh.depth, between(mesh.depth)])
    new_twins = np.where(
        mesh.twins[mesh.edges[cut]].min(axis=1) >= 0, new_vertex[mesh.twin_edges[cut]], -1
    )
    vertices = np.hstack([mesh.triangles, new_vertex[mesh.cell_edges]])
    touched = np.any(vertices[:, 3:] >= 0, axis=1)
    guide = points if guide is None else guide
    triangles, bends, parents, places = [], [], [], []
    for cell in np.flatnonzero(touched):
        ids = vertices[cell].tolist()
        reference = np.vstack([CORNERS, on_edges[cell]])
        for child in _children([k for k in range(3) if ids[3 + k] >= 0], guide[ids]):
            ordered = sorted(child, key=ids.__getitem__)
            triangles.append([ids[k] for k in ordered])
            parents.append(cell)
            places.append(reference[ordered])
            bend = mesh.bends[cell]
            if bent[cell]:
                bend = bend @ restriction(mesh.order, tuple(reference[ordered].flat))
            bends.append(bend)
    kept = np.flatnonzero(~touched)
    corners = np.vstack([np.tile(CORNERS, (len(kept), 1, 1)), places])
    return replace(
        mesh,
        cuts=(*mesh.cuts, Cut(fractions, guide, np.append(kept, parents), corners)),
        points=points,
        triangles=np.vstack([mesh.triangles[~touched], triangles]),
        bends=np.vstack([mesh.bends[~touched], bends]),
        regions=np.concatenate([mesh.regions[~touched], mesh.regions[parents]]),
        depth=depth,
        twins=np.concatenate([mesh.twins, new_twins]),
    )


def refined_like(mesh: CurvedMesh, other: CurvedMesh) -> CurvedMesh:
    """Repeats the cuts of a mesh that began with the same cells."""
    for cut in other.cuts:
        mesh = split_edges(mesh, cut.fractions, cut.points)
    return mesh


def lineage(coarse: CurvedMesh, fine: CurvedMesh) -> tuple[np.ndarray, np.ndarray]:
    """Returns the coarse cell that holds each fine one, and its corners in that reference cell."""
    count = len(coarse.triangles)
    parents, corners = np.arange(count), np.tile(CORNERS, (count, 1, 1))
    for cut in fine.cuts[len(coarse.cuts) :]:
        parents, old = parents[cut.parents], corners[cut.parents]
        corners = old[:, :1] + cut.corners @ (old[:, 1:] - old[:, :1])
    return parents, corners


def bisect(mesh: CurvedMesh, cells: np.ndarray) -> CurvedMesh:
    """Halves the edges of the cells, and the longest edges of neighbours that would turn thin."""
    marked = np.zeros(len(mesh.edges), bool)
    marked[mesh.cell_edges[cells]] = True
    lengths = mesh.edge_lengths[mesh.cell_edges]
    longest = np.take_along_axis(mesh.cell_edges, lengths.argmax(axis=1)[:, None], axis=1)[:, 0]
    # Graded and layered cells are thin by design; following them would refine the whole layer.
    plump = lengths.max(axis=1) < 2.5 * lengths.min(axis=1)
    while True:
        before = marked.sum()
        marked[longest[plump & marked[mesh.cell_edges].any(axis=1)]] = True
        marked |= marked[mesh.twin_edges] | marked[mesh.partners]
        if marked.sum() == before:
            break
    return split_edges(mesh, 0.5 * marked)


def grade(mesh: CurvedMesh, vertices: np.ndarray, levels: np.ndarray) -> CurvedMesh:
    """Adds rings of cells around each vertex, each GRADING times the size of the last."""
    for level in range(int(levels.max(initial=0))):
        active = np.zeros(len(mesh.points), bool)
        active[vertices[levels > level]] = True
        active = active[mesh.masters]
        shared = active[mesh.edges].all(axis=1)
        mesh = split_edges(mesh, 0.5 * shared)
        low, high = np.pad(active, (0, int(shared.sum())))[mesh.edges].T
        mesh = split_edges(mesh, GRADING * low + (1 - GRADING) * high)
    return mesh
