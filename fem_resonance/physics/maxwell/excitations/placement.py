"""Makes room in the mesh for the ball over which a dipole's current is spread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.geometry.curves import Body, ellipse, nearest_on_segments
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import folded
from fem_resonance.geometry.refine import bisect
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.ring import SMOOTHNESS
from fem_resonance.physics.sampling import copies_of, in_unit_cell

BALL_REGION = ""  # no user's region can have this name
TOUCHING = 1e-5
_BALANCED_ERROR = 0.1  # of a mean over the largest ball, if the axes of ε differ by 100%
ON_AN_INTERFACE = "the dipole lies on an interface or a wall, so it has no host. Move it off"


class Misplaced(Exception):
    """Says what is wrong with the dipole's position."""


def _distance(position: complex, lines: list[np.ndarray]) -> float:
    at = np.array([position])
    distance = min((nearest_on_segments(at, z[:-1], z[1:])[0].min() for z in lines), default=np.inf)
    if distance < TOUCHING:
        raise Misplaced(ON_AN_INTERFACE)
    return float(distance)


def _smaller_in(host: Material, omega: np.ndarray, tolerance: float) -> float:
    """Returns the factor by which a ball shrinks in an anisotropic host, whose waves have no common
    mean over it.
    """
    spread = max(np.abs(one / one[0] - 1).max() for one in (host.tensor(omega), np.array(host.mu)))
    return min(1.0, float(tolerance / (_BALANCED_ERROR * spread or tolerance)) ** 0.25)


@dataclass(frozen=True)
class Placement:
    """Says where a ball goes. `largest` limits the ball's radius, and `materials` are by region."""

    position: complex
    largest: float
    axisymmetric: bool
    materials: Mapping[str, Material]
    conductors: Sequence[str]
    omega: np.ndarray
    tolerance: float

    def ball(self, radius: float, host: str, power: int) -> Ball:
        if host in self.conductors:
            raise Misplaced("the dipole lies in a conductor. Move it out")
        radius *= _smaller_in(self.materials[host], self.omega, self.tolerance)
        if self.axisymmetric and (r := self.position.real):
            power = max(power, SMOOTHNESS)
            # It takes the axis well in, or stays clear of it.
            radius = radius if r < 0.5 * radius else min(radius, 0.7 * r)
        return Ball(
            self.position, radius, power, self.tolerance * (not self.materials[host].is_isotropic)
        )


def ball_among(
    place: Placement, interfaces: list[np.ndarray], bodies: Sequence[Body]
) -> tuple[Ball, Body]:
    """Returns a ball clear of the interfaces (polylines), and its outline to mesh."""
    position = place.position
    radius = min(0.5 * _distance(position, interfaces), place.largest)
    holders = [body for body in bodies if body.holds(position + 0.1 * radius * (1 + 0.7j))]
    ball = place.ball(radius, holders[-1].region, 0)
    return ball, Body(BALL_REGION, ellipse(position, ball.radius, ball.radius))


def merged_with_host(mesh: CurvedMesh) -> CurvedMesh:
    """Gives the ball's cells, which form the last region, the region around them."""
    ball = len(mesh.names) - 1
    sides = mesh.regions[mesh.edge_cells[mesh.interfaces]]
    host = sides[sides.max(axis=1) == ball].min()
    return replace(
        mesh, regions=np.where(mesh.regions == ball, host, mesh.regions), names=mesh.names[:-1]
    )


def ball_in_mesh(mesh: CurvedMesh, place: Placement) -> tuple[Ball, int, CurvedMesh]:
    """Returns a ball, its region, and the mesh refined for it.

    The mesh has no edges along the rim, so the weight fades out smoothly.
    """
    [position] = folded(in_unit_cell(mesh, np.array([place.position])), mesh.mirrors)
    holders = mesh.locate(np.array([position]))[1]
    if not len(holders) or mesh.in_pml[holders].any():
        raise Misplaced("the dipole lies in a conductor, outside the mesh or in its PML. Move it")
    first, second = mesh.edge_cells.T
    goes_on = place.axisymmetric & np.all(mesh.points[mesh.edges].real <= 0, axis=1)
    goes_on |= mesh.seams.any(axis=0)
    if mesh.lattice:
        goes_on |= mesh.repeats & (mesh.regions[first] == mesh.regions[first[mesh.partners]])
    limits = mesh.interfaces | np.where(
        second < 0, ~goes_on, mesh.in_pml[first] != mesh.in_pml[second]
    )
    lines, shifts = list(mesh.edge_points(np.flatnonzero(limits), 17)), copies_of(mesh)
    distance = min(_distance(position + shift, lines) for shift in shifts)
    region = int(mesh.regions[holders[0]])
    ball = place.ball(min(0.9 * distance, 2 * place.largest), mesh.names[region], 8)
    for shift in shifts:
        mesh = resolving(mesh, replace(ball, center=position + shift), 0.6)
    return ball, region, mesh


def resolving(mesh: CurvedMesh, ball: Ball, share: float) -> CurvedMesh:
    """Returns the mesh with no cell in or at the ball larger than this share of its radius."""
    while True:
        gaps = np.abs(mesh.points[mesh.triangles].mean(axis=1) - ball.center) - 0.6 * mesh.sizes
        coarse = np.flatnonzero((gaps < ball.radius) & (mesh.sizes > share * ball.radius))
        if not len(coarse):
            return mesh
        mesh = bisect(mesh, coarse)
