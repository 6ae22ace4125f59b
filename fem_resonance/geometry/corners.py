"""Finds the corners of a mesh, where fields are singular."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.fem.polynomials import CORNERS
from fem_resonance.geometry.arrangement import SNAP
from fem_resonance.geometry.mesh import CurvedMesh

_FLAT = 0.02  # radians


@dataclass(frozen=True)
class Corner:
    """`angles` maps each region to the angle that it takes up at the vertex."""

    vertex: int
    angles: dict[int, float]
    on_wall: bool
    on_axis: bool


def find_corners(mesh: CurvedMesh, axisymmetric: bool) -> list[Corner]:
    """Vertices outside the PML where an interface or a wall bends, or interfaces meet."""
    _, du, dv = mesh.map(slice(None), CORNERS)
    ratios = [dv[:, 0] / du[:, 0], (du - dv)[:, 1] / du[:, 1], (dv - du)[:, 2] / dv[:, 2]]
    angles = np.abs(np.angle(ratios)).T
    boundary = mesh.edge_cells[:, 1] < 0
    on_boundary = np.zeros(len(mesh.points), bool)
    on_boundary[mesh.edges[boundary]] = True
    corners = []
    at_vertex: dict[int, dict[int, float]] = {
        int(v): {} for v in np.unique(mesh.edges[boundary | mesh.interfaces]) if not mesh.depth[v]
    }
    for cell, k in np.argwhere(np.isin(mesh.triangles, list(at_vertex))):
        sectors, region = at_vertex[mesh.triangles[cell, k]], int(mesh.regions[cell])
        sectors[region] = sectors.get(region, 0) + angles[cell, k]
    for vertex, sectors in at_vertex.items():
        on_axis = bool(axisymmetric and mesh.points[vertex].real < SNAP)
        if on_boundary[vertex]:
            # Right angles at a wall or the axis mirror into a smooth interface.
            smooth = [[np.pi], [np.pi / 2], [np.pi / 2] * 2]
        else:
            smooth = [[np.pi] * 2]
        found = list(sectors.values())
        if not any(len(s) == len(found) and np.allclose(s, found, 0, _FLAT) for s in smooth):
            corners.append(
                Corner(vertex, sectors, bool(on_boundary[vertex]) and not on_axis, on_axis)
            )
    return corners
