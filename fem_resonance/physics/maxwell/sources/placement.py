"""Makes room in the mesh for the ball over which a dipole's current is spread."""

from dataclasses import replace

import numpy as np

from fem_resonance.geometry.curves import Body, ellipse, nearest_on_segments
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import bisect
from fem_resonance.physics.maxwell.sources.dipole import Ball

BALL_REGION = ""  # no user's region can have this name
TOUCHING = 1e-5
ON_AN_INTERFACE = "the dipole lies on an interface or a wall, so it has no host. Move it off"


class Misplaced(Exception):
    """Says what is wrong with the dipole's position."""


def _distance(position: complex, lines: list[np.ndarray]) -> float:
    at = np.array([position])
    distance = min((nearest_on_segments(at, z[:-1], z[1:])[0].min() for z in lines), default=np.inf)
    if distance < TOUCHING:
        raise Misplaced(ON_AN_INTERFACE)
    return float(distance)


def ball_among(
    position: complex, interfaces: list[np.ndarray], largest: float
) -> tuple[Ball, Body]:
    """A uniform ball clear of the interfaces (polylines), and its outline to mesh."""
    radius = min(0.5 * _distance(position, interfaces), largest)
    return Ball(position, radius, 0), Body(BALL_REGION, ellipse(position, radius, radius))


def merged_with_host(mesh: CurvedMesh) -> CurvedMesh:
    """Gives the ball's cells, which form the last region, the region around them."""
    ball = len(mesh.names) - 1
    sides = mesh.regions[mesh.edge_cells[mesh.interfaces]]
    host = sides[sides.max(axis=1) == ball].min()
    return replace(
        mesh, regions=np.where(mesh.regions == ball, host, mesh.regions), names=mesh.names[:-1]
    )


def ball_in_mesh(
    mesh: CurvedMesh, position: complex, largest: float, axisymmetric: bool
) -> tuple[Ball, CurvedMesh]:
    """A user's mesh has no edges along the rim, so the weight fades out smoothly."""
    holders = mesh.locate(np.array([position]))[1]
    if not len(holders) or mesh.in_pml[holders].any():
        raise Misplaced("the dipole lies outside the mesh or in its PML. Move it")
    first, second = mesh.edge_cells.T
    on_axis = axisymmetric & np.all(mesh.points[mesh.edges].real <= 0, axis=1)
    limits = mesh.interfaces | np.where(
        second < 0, ~on_axis, mesh.in_pml[first] != mesh.in_pml[second]
    )
    distance = _distance(position, list(mesh.edge_points(np.flatnonzero(limits), 17)))
    ball = Ball(position, min(0.9 * distance, 2 * largest), 8)
    while True:
        gaps = np.abs(mesh.points[mesh.triangles].mean(axis=1) - position) - 0.6 * mesh.sizes
        coarse = np.flatnonzero((gaps < ball.radius) & (mesh.sizes > 0.6 * ball.radius))
        if not len(coarse):
            return ball, mesh
        mesh = bisect(mesh, coarse)
