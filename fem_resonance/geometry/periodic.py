"""The unit cell of a structure that repeats in x, or on a lattice."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.lattice import coordinates, steps_of
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.nearby import pairs_within

_CLEAR = 0.08  # of the cell: the narrowest gap between bodies through which a side is laid
_STRAY = 1e-6  # of the cell: what rounding may leave between matching vertices


def cell_start(bodies: Sequence[Body], lattice: Sequence[complex]) -> np.ndarray:
    """Returns the coordinates at which the cell begins: between the bodies, or else where its sides
    pass farthest from their corners and graze no curve.
    """
    starts = []
    for axis in range(len(lattice)):
        marks = [] if bodies else [0.0]
        for curve in (curve for body in bodies for curve in body.curves):
            s = coordinates(curve.polyline, lattice)[axis]
            turns = np.flatnonzero(np.diff(s)[1:] * np.diff(s)[:-1] <= 0) + 1
            marks += [s[0], s[-1], *s[turns]]
        low = np.sort(np.mod(marks, 1))
        gaps = np.diff(low, append=low[0] + 1)
        middles, free = low + gaps / 2, gaps > _CLEAR
        for s in (coordinates(body.outline, lattice)[axis] for body in bodies):
            free &= np.mod(middles - s.min(), 1) > np.ptp(s)
        start = middles[np.argmax(gaps + free)]
        center = np.mean([coordinates(b.outline, lattice)[axis].mean() for b in bodies] or [0])
        starts.append(start + np.floor(center - start))
    return np.array(starts)


def copies_in_cell(
    bodies: Sequence[Body], lattice: Sequence[complex], start: np.ndarray
) -> list[Body]:
    """All copies of one body come before those of the next, which covers them."""
    copies = []
    for body in bodies:
        s = coordinates(body.outline, lattice) - start[:, None]
        ranges = [range(int(np.ceil(-one.max())), int(np.floor(1 - one.min())) + 1) for one in s]
        copies += [body.in_frame(-np.dot(steps, lattice), 1) for steps in product(*ranges)]
    return copies


def made_periodic(mesh: CurvedMesh, lattice: Sequence[complex]) -> CurvedMesh:
    """Returns the mesh with matching vertices exactly a vector apart, and matching edges in the
    same direction.
    """
    points = mesh.points.copy()
    rim = np.unique(mesh.edges[mesh.edge_cells[:, 1] < 0])
    for step in steps_of(lattice):
        z = points[rim]
        matches, sources = pairs_within(z, z + step, np.full(len(z), _STRAY * abs(step)))
        order = np.argsort(-np.abs(z[matches] - z[sources] - step))  # the nearest is written last
        points[rim[matches[order]]] = z[sources[order]] + step
    joined = replace(mesh, points=points, lattice=tuple(lattice))
    return joined.renumbered(np.argsort(joined.masters, kind="stable"))


def open_ends(mesh: CurvedMesh, heights: Sequence[float]) -> list[np.ndarray]:
    """Returns the edges of the boundary at each of these heights."""
    rim = np.flatnonzero(mesh.edge_cells[:, 1] < 0)
    y = mesh.points[mesh.edges[rim]].imag
    return [rim[np.abs(y - height).max(axis=1) < _STRAY] for height in heights]
