"""Lays strips of thin cells along an interface: boundary layers, and mirror symmetry.

Where ε changes sign, a mesh that is finer on one side than on the other carries false surface
modes over a wide range of frequencies. With a symmetric strip they all stay near ε₁ = −ε₂.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fem_resonance.base.deadline import check_time
from fem_resonance.base.polynomials import interpolation
from fem_resonance.geometry.mesh import CurvedMesh, cross
from fem_resonance.geometry.refine import split_edges

_LONG = 8  # thicknesses; the rings at its two corners resolve a shorter side


def with_strips(
    mesh: CurvedMesh, pair: tuple[int, int], pinned: np.ndarray, thickness: float, mirrored: bool
) -> CurvedMesh:
    """Pushes back the cells of region pair[0] and fills the gap, until cells are about that thin.

    If `mirrored`, pair[1] gets the same strips, and there is at least one. Strips taper to the
    pinned vertices.
    """
    pins = mesh.points[pinned]
    # A strip needs a vertex that is free to move.
    stuck = _between(mesh, pair) & np.isin(mesh.points[mesh.masters][mesh.edges], pins).all(axis=1)
    mesh = split_edges(mesh, 0.5 * (stuck & (mesh.edge_lengths > _LONG * thickness)))
    for level in range(12):
        check_time()
        edges = np.flatnonzero(_between(mesh, pair))
        corners = mesh.points[mesh.triangles]
        heights = (
            np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / mesh.sizes
        )
        pushed = np.isin(mesh.regions, pair[: 1 + mirrored])
        room = np.full(len(mesh.points), np.inf)
        np.minimum.at(room, mesh.masters[mesh.triangles[pushed]], heights[pushed, None])
        room = room[mesh.masters]
        doubled = np.zeros(len(mesh.points), bool)
        doubled[mesh.edges[edges]] = True
        doubled &= ~np.isin(mesh.points[mesh.masters], pins)
        doubled &= _on_all_sides(mesh, doubled)
        if not doubled.any() or room[doubled].max() < 1.3 * thickness and (level or not mirrored):
            break
        shift = np.where(doubled, room, 0) * _normals(mesh, edges, pair[0])
        attempts = (
            _inflated(mesh, pair[: 1 + mirrored], edges, doubled, f * shift)
            for f in (0.3, 0.15, 0.05)
        )
        if (valid := _first_unfolded(attempts, len(mesh.overturned_corners()))) is None:
            break
        mesh = valid
    return mesh


def _first_unfolded(attempts: Iterable[CurvedMesh], overturned_before: int) -> CurvedMesh | None:
    for mesh in attempts:
        if len(mesh.overturned_corners()) <= overturned_before and not len(mesh.inverted()):
            return mesh
    return None


def _between(mesh: CurvedMesh, pair: tuple[int, int]) -> np.ndarray:
    """Says whether each edge parts these two regions."""
    sides = np.sort(mesh.regions[mesh.edge_cells], axis=1)
    return mesh.interfaces & np.all(sides == sorted(pair), axis=1)


def _on_all_sides(mesh: CurvedMesh, chosen: np.ndarray) -> np.ndarray:
    """Returns vertices whose periodic images are all chosen.

    A corner of the cell must stay where it is.
    """
    count = np.bincount(mesh.masters)[mesh.masters]
    return (np.bincount(mesh.masters, chosen)[mesh.masters] == count) & (count <= 2)


def _normals(mesh: CurvedMesh, edges: np.ndarray, region: int) -> np.ndarray:
    """Returns unit normals at the vertices, into the region; along the boundary where they meet
    it.
    """
    z = mesh.edge_points(edges, np.array([0, 1e-4, 1 - 1e-4, 1]))
    first = mesh.edge_cells[edges, 0]
    # Seen from its lower vertex, an edge has its first cell on the left or on the right.
    is_third = mesh.cell_edges[first, 2] == edges
    side = (
        mesh.orientation[first]
        * np.where(is_third, -1, 1)
        * np.where(mesh.regions[first] == region, 1, -1)
    )
    tangents = z[:, 1::2] - z[:, ::2]
    normals = np.zeros(len(mesh.points), complex)
    ends = mesh.masters[mesh.edges[edges]]
    np.add.at(normals, ends, 1j * side[:, None] * tangents / np.abs(tangents))
    normals, rim = normals[mesh.masters], mesh.edges[mesh.edge_cells[:, 1] < 0]
    along = np.diff(mesh.points[rim]) / np.abs(np.diff(mesh.points[rim]))
    normals[rim] = along * (normals[rim] / along).real
    return normals / np.where(normals == 0, 1, np.abs(normals))


def _inflated(
    mesh: CurvedMesh,
    pair: tuple[int, ...],
    edges: np.ndarray,
    doubled: np.ndarray,
    shift: np.ndarray,
) -> CurvedMesh:
    # A vertex's copies follow it in the numbering, so every old cell keeps its vertex order.
    copies = 1 + len(pair) * doubled
    own = np.cumsum(copies) - copies
    points = np.repeat(mesh.points, copies)
    twins = np.repeat(np.where(mesh.twins >= 0, own[mesh.twins], -1), copies)
    points[own[doubled] + 1] += shift[doubled]
    if len(pair) == 2:
        points[own[doubled] + 2] -= shift[doubled]
        twins[own[mesh.edges[edges]]] = own[mesh.edges[edges]]
        twins[own[doubled] + 1], twins[own[doubled] + 2] = own[doubled] + 2, own[doubled] + 1
    step = np.where(mesh.regions == pair[0], 1, 2 * (len(pair) - 1))[:, None]
    triangles = [own[mesh.triangles] + step * doubled[mesh.triangles]]
    bends, regions = [mesh.bends], [mesh.regions]
    (nodes, to_coefficients), (a, b) = interpolation(mesh.order), mesh.edges[edges].T
    # Both triangles of an edge follow the map c(t) + s·n(t): any other would fold when thin.
    turning = np.outer(
        (shift[a] - shift[b]) * (doubled[a] & doubled[b]), (1 - nodes.sum(axis=1)) * nodes[:, 1]
    )
    for offset, region in enumerate(pair, start=1):
        far_a, far_b = own[a] + offset * doubled[a], own[b] + offset * doubled[b]
        for middle, t, exists in (
            (own[b], nodes.sum(axis=1), doubled[b]),
            (far_a, nodes[:, 1], doubled[a]),
        ):
            bulge = (
                mesh.edge_points(edges, t)
                - mesh.points[a, None] * (1 - t)
                - mesh.points[b, None] * t
            )
            bend = (bulge + (3 - 2 * offset) * turning) @ to_coefficients[3:].T
            triangles.append(np.column_stack([own[a], middle, far_b])[exists])
            bends.append((bend * (np.abs(bend) > 1e-14))[exists])
            regions.append(np.full(exists.sum(), region))
    return replace(
        mesh,
        points=points,
        triangles=np.vstack(triangles),
        bends=np.vstack(bends),
        regions=np.concatenate(regions),
        depth=np.repeat(mesh.depth, copies),
        twins=twins,
    )
