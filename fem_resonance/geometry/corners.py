"""Finds the corners of a mesh, where fields are singular."""

from dataclasses import dataclass
from operator import sub

import numpy as np

from fem_resonance.base.polynomials import CORNERS
from fem_resonance.geometry.arrangement import SNAP
from fem_resonance.geometry.mesh import CurvedMesh

_FLAT = 0.02  # radians


@dataclass(frozen=True)
class Corner:
    """Describes a corner.

    `sectors` lists the regions around the vertex in their order, with their angles.
    """

    vertex: int
    sectors: list[tuple[int, float]]
    on_wall: bool
    on_axis: bool
    halved: bool  # by the axis or by a mirror

    @property
    def regions(self) -> list[int]:
        return sorted({region for region, _ in self.sectors})

    @property
    def full_turn(self) -> list[tuple[int, float]]:
        """Gives the sectors with their mirror image if halved, and without cusps."""
        open_sectors = [sector for sector in self.sectors if sector[1] > _FLAT]
        return open_sectors + open_sectors[::-1] * self.halved

    @property
    def cusps(self) -> set[tuple[int | None, int, int | None]]:
        """Gives the regions before, in and after each sector of no angle.

        None stands for a wall.
        """
        turn: list[tuple[int | None, float]] = [*self.sectors, *self.sectors[::-1] * self.halved]
        turn += [(None, np.pi)] * self.on_wall
        found = set()
        for k, (region, angle) in enumerate(turn):
            others = [other for other, _ in turn[k:] + turn[:k] if other != region]
            if region is not None and angle <= _FLAT and others:
                found.add((others[-1], region, others[0]))
        return found


def find_corners(mesh: CurvedMesh, axisymmetric: bool) -> list[Corner]:
    """Returns vertices outside the PML where an interface or a wall bends, or interfaces meet."""
    _, du, dv = mesh.map(slice(None), CORNERS)
    ratios = [dv[:, 0] / du[:, 0], (du - dv)[:, 1] / du[:, 1], (dv - du)[:, 2] / dv[:, 2]]
    angles = np.abs(np.angle(ratios)).T
    boundary = mesh.edge_cells[:, 1] < 0
    on_boundary = np.zeros(len(mesh.points), bool)
    on_boundary[mesh.masters[mesh.edges[boundary & ~mesh.repeats]]] = True
    corners = []
    wanted = np.unique(mesh.edges[boundary | mesh.interfaces])
    cells, local = np.nonzero(np.isin(mesh.triangles, wanted[mesh.depth[wanted] == 0]))
    vertices = mesh.triangles[cells, local]
    # Close to the vertex, or a curved cell might seem to lie on the far side of its neighbour.
    inside = mesh.map_each(cells, 0.97 * CORNERS[local] + 0.01)[0]
    around: dict[int, list[tuple[int, float]]] = {}
    bearings = np.angle(
        (inside - mesh.points[vertices]) / (mesh.mirrors[0].normal if mesh.mirrors else 1)
    )
    vertices = mesh.masters[vertices]
    for k in np.lexsort((bearings, vertices)):
        sectors = around.setdefault(int(vertices[k]), [])
        region = int(mesh.regions[cells[k]])
        before = sectors.pop()[1] if sectors and sectors[-1][0] == region else 0.0
        sectors.append((region, before + angles[cells[k], local[k]]))
    for vertex, sectors in around.items():
        if len(sectors) > 1 and sectors[0][0] == sectors[-1][0] and not on_boundary[vertex]:
            sectors[0] = sectors[0][0], sectors[0][1] + sectors.pop()[1]
        on_axis = bool(axisymmetric and mesh.points[vertex].real < SNAP)
        # Right angles at a wall or the axis mirror into a smooth interface.
        smooth = [[np.pi], [np.pi / 2], [np.pi / 2] * 2] if on_boundary[vertex] else [[np.pi] * 2]
        found = [angle for _, angle in sectors]
        smooth.append([2 * np.pi])  # on a side of a periodic cell
        alike = (s for s in smooth if len(s) == len(found))
        if not any(max(map(abs, map(sub, s, found))) <= _FLAT for s in alike):
            halved = on_axis or bool(mesh.on_mirrors[:, vertex].any())
            on_wall = bool(on_boundary[vertex]) and not halved
            corners.append(Corner(vertex, sectors, on_wall, on_axis, halved))
    return corners
