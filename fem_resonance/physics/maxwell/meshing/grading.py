"""How strongly the field is singular at a corner, and how deep the mesh must be graded there."""

import numpy as np

from fem_resonance.geometry.corners import Corner
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import GRADING
from fem_resonance.physics.maxwell.media import Media

SMALLEST_CELL = 2e-7  # relative to the bodies' size: rounding errors take over below it
_NEARLY = 1e-3  # a trace this near 2 may reach it between two samples of α
LEAST_EXPONENT = 0.2  # no grading resolves a stronger singularity


def exponent(corner: Corner, media: Media, omega: np.ndarray, along_wire: bool) -> float:
    """Returns α such that a cell of size h at the corner causes an error like h^2α."""
    if corner.on_wall:
        return min(np.pi / sum(angle for _, angle in corner.sectors), 2.0)
    materials = [media.materials[region] for region in corner.regions]
    mu = np.array([[np.sqrt(one.mu[0] * one.mu[1] + 0j)] for one in materials])
    if len(materials) < 2 or along_wire and np.all(mu == mu[0]):
        return 2.0
    angles = [angle * (1 + corner.halved) for _, angle in corner.sectors]
    angle = min(angles) if len(angles) == 2 or min(angles) < 0.05 else np.pi / 2
    epsilon = np.array([one.local_epsilon(omega) for one in materials])
    epsilon = mu if along_wire else np.hstack([epsilon, mu])
    alpha = np.linspace(LEAST_EXPONENT, 1, 81)
    if len(angles) > 2 and not (corner.on_axis or corner.halved) and np.all(epsilon.real > 0):
        sectors = [
            (media.materials[k].local_epsilon(omega).real.mean(), a) for k, a in corner.sectors
        ]
        if all(one.is_isotropic for one in materials) and np.all(mu == mu[0]):
            return _of_a_junction(sectors, alpha)
    with np.errstate(all="ignore"):
        contrast = np.nan_to_num(
            np.abs((epsilon[:, None] - epsilon) / (epsilon[:, None] + epsilon))
        ).max()
    # The potential goes as r^α with sin απ = ± contrast · sin α(π − angle).
    singular = np.sin(alpha * np.pi) <= contrast * np.abs(np.sin(alpha * (np.pi - angle))) + 1e-12
    return float(alpha[singular.argmax()]) + 0.5 * corner.on_axis


def _of_a_junction(sectors: list[tuple[float, float]], alpha: np.ndarray) -> float:
    """Returns the first α at which the potential and its flux come back the same after one turn."""
    turn = np.eye(2)
    for epsilon, angle in sectors:
        c, s = np.cos(alpha * angle), np.sin(alpha * angle)
        turn = turn @ np.transpose([[c, -epsilon * s], [s / epsilon, c]])
    closed = np.append(np.trace(turn, axis1=1, axis2=2)[1:] > 2 - _NEARLY, True)
    return float(alpha[closed.argmax()])


def levels_for(reduction: np.ndarray | float, alpha: np.ndarray) -> np.ndarray:
    """Returns the rings that make a corner's error smaller by the given factor."""
    return np.ceil(np.log(np.maximum(reduction, 1)) / (-2 * alpha * np.log(GRADING))).astype(int)


def first_levels(alpha: np.ndarray, sizes: np.ndarray, order: int, tolerance: float) -> np.ndarray:
    """Returns the first numbers of rings, from the error of an ungraded corner: the energy within
    h/p² of it, by how singular it is.
    """
    strength = np.minimum(np.abs(1 - alpha) ** 2, 0.1)
    return levels_for(
        2 * strength * (np.minimum(sizes, 1) / order**2) ** (2 * alpha) / tolerance, alpha
    )


def sizes_at(mesh: CurvedMesh, vertices: np.ndarray) -> np.ndarray:
    longest = np.zeros(len(mesh.points))
    np.maximum.at(longest, mesh.masters[mesh.edges], mesh.edge_lengths[:, None])
    return longest[vertices]


def levels_left(mesh: CurvedMesh, vertices: np.ndarray) -> np.ndarray:
    room = np.log(SMALLEST_CELL / sizes_at(mesh, vertices)) / np.log(GRADING)
    return np.maximum(np.floor(room), 0).astype(int)
