"""Makes a mesh mirror-symmetric in a strip along chosen interfaces.

Where ε changes sign, a mesh that is finer on one side than on the other carries false surface
modes over a wide range of frequencies. With a symmetric strip they all stay near ε₁ = −ε₂.
"""

from dataclasses import replace

import numpy as np

from fem_resonance.fem.polynomials import lobatto
from fem_resonance.geometry.mesh import CurvedMesh, cross


def with_mirror_strip(mesh: CurvedMesh, pair: tuple[int, int], pinned: np.ndarray) -> CurvedMesh:
    """Pushes the cells of two regions apart and fills the gap. Pinned vertices stay single."""
    sides = np.sort(mesh.regions[mesh.edge_cells], axis=1)
    edges = np.flatnonzero(mesh.interfaces & np.all(sides == pair, axis=1))
    ends, normals = mesh.edges[edges], _normals(mesh, edges, pair[0])
    corners = mesh.points[mesh.triangles]
    heights = (
        np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / mesh.sizes
    )
    room = np.full(len(mesh.points), np.inf)
    np.minimum.at(room, mesh.triangles, heights[:, None])
    doubled = np.zeros(len(mesh.points), bool)
    doubled[ends] = True
    doubled[pinned] = False
    for fraction in (0.3, 0.15, 0.05):
        result = _inflated(
            mesh, pair, edges, doubled, np.where(doubled, fraction * room, 0) * normals
        )
        if not len(result.inverted()):
            return result
    return mesh


def _normals(mesh: CurvedMesh, edges: np.ndarray, region: int) -> np.ndarray:
    """Unit normals at the vertices, pointing into the region; along the boundary where they meet it."""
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
    np.add.at(normals, mesh.edges[edges], 1j * side[:, None] * tangents / np.abs(tangents))
    rim = mesh.edges[mesh.edge_cells[:, 1] < 0]
    along = np.diff(mesh.points[rim]) / np.abs(np.diff(mesh.points[rim]))
    normals[rim] = along * (normals[rim] / along).real
    return normals / np.where(normals == 0, 1, np.abs(normals))


def _inflated(
    mesh: CurvedMesh,
    pair: tuple[int, int],
    edges: np.ndarray,
    doubled: np.ndarray,
    shift: np.ndarray,
) -> CurvedMesh:
    # A vertex's copies follow it in the numbering, so every old cell keeps its vertex order.
    copies = 1 + 2 * doubled
    own = np.cumsum(copies) - copies
    points = np.repeat(mesh.points, copies)
    points[own[doubled] + 1] += shift[doubled]
    points[own[doubled] + 2] -= shift[doubled]
    twins = np.repeat(np.where(mesh.twins >= 0, own[mesh.twins], -1), copies)
    twins[own[mesh.edges[edges]]] = own[mesh.edges[edges]]
    twins[own[doubled] + 1], twins[own[doubled] + 2] = own[doubled] + 2, own[doubled] + 1
    step = np.where(mesh.regions == pair[0], 1, 2)[:, None]
    t, (a, b) = lobatto(mesh.order), mesh.edges[edges].T
    bulge = mesh.edge_points(edges, t) - mesh.points[a, None] * (1 - t) - mesh.points[b, None] * t
    triangles, regions, curved = [], [], [np.column_stack([own[a], own[b]])]
    for offset, region in enumerate(pair, start=1):
        far_a, far_b = own[a] + offset * doubled[a], own[b] + offset * doubled[b]
        both = (
            np.column_stack([own[a], own[b], far_b])[doubled[b]],
            np.column_stack([own[a], far_b, far_a])[doubled[a]],
        )
        triangles += both
        regions += [region] * sum(map(len, both))
        curved += [np.column_stack([own[a], far_b]), np.column_stack([far_a, far_b])]
    ends = np.concatenate(curved)
    samples = (
        points[ends[:, :1]] * (1 - t) + points[ends[:, 1:]] * t + np.tile(bulge, (len(curved), 1))
    )
    # Each pair of triangles follows the map c(t) + s·n(t), so its diagonal turns with the normal.
    turning = np.outer((shift[a] - shift[b]) * (doubled[a] & doubled[b]), t * (1 - t))
    samples += np.concatenate([sign * turning for sign in (0, 1, 0, -1, 0)])
    strip = CurvedMesh.from_edges(
        points, np.concatenate(triangles), np.array(regions, int), mesh.names, ends, samples
    )
    return replace(
        strip,
        triangles=np.vstack(
            [own[mesh.triangles] + step * doubled[mesh.triangles], strip.triangles]
        ),
        bends=np.vstack([mesh.bends, strip.bends * (np.abs(strip.bends) > 1e-14)]),
        regions=np.concatenate([mesh.regions, strip.regions]),
        depth=np.repeat(mesh.depth, copies),
        twins=twins,
    )
