"""The space around the bodies, and the PML cells around that."""

from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.geometry.arrangement import SNAP
from fem_resonance.geometry.curves import box
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import Mirror, Symmetry, with_images


@dataclass(frozen=True)
class Surroundings:
    """Describes a convex polygon.

    The PML runs away from `center`, or along the axes if that is None.

    It ends at x = 0 and at y = 0 where the `symmetry` does.
    """

    corners: list[complex]
    center: complex | None
    apothem: float
    symmetry: Symmetry

    @property
    def spans(self) -> tuple[float, float]:
        """Gives its width and its height, with its mirror images."""
        x, y = np.ptp(np.real(self.corners)), np.ptp(np.imag(self.corners))
        return x * (1 + self.symmetry.halved), y * (1 + self.symmetry.level)


@dataclass(frozen=True)
class Margin:
    """Describes rows of cells around a mesh: each one's outer `distance` from it, and `depth` in
    the PML.
    """

    distances: np.ndarray
    depths: np.ndarray

    @classmethod
    def of(cls, plain: np.ndarray, pml: np.ndarray) -> "Margin":
        return cls(np.append(plain, plain.max(initial=0) + pml), np.append(0 * plain, pml))


def surround(
    points: np.ndarray, gap: float, cell_size: float, symmetry: Symmetry, layered: bool
) -> Surroundings:
    """Returns a polygon that clears the points by `gap`: round, or a box for layers and long
    shapes.
    """
    halved, level = symmetry.halved, symmetry.level
    points = with_images(points, [Mirror(0, 1)] * halved + [Mirror(0, 1j)] * level)
    low = complex(points.real.min() - gap, points.imag.min() - gap)
    high = complex(points.real.max() + gap, points.imag.max() + gap)
    width, height = (high - low).real, (high - low).imag
    if layered or max(width, height) > 2.5 * min(width, height):
        low = complex(0 if halved else low.real, 0 if level else low.imag)
        return Surroundings(box(low, high), None, min(width, height) / 2, symmetry)
    center = (low + high) / 2
    reach = float(np.abs(points - center).max())
    half = min(max(5, int(np.ceil(np.pi * (reach + gap) / cell_size))), 5000)
    half += level and half % 2
    cosine = np.cos(np.pi / (2 * half))
    apothem = max((reach + gap) * cosine, reach + 0.7 * gap)
    turns = np.exp(1j * np.pi * np.arange(half + 1 if halved else 2 * half) / half)
    corners = list(center - 1j * apothem / cosine * turns)
    if level:
        corners = [0j, complex(corners[half // 2].real), *corners[half // 2 + 1 :]]
    return Surroundings(corners, center, apothem, symmetry)


def with_pml(mesh: CurvedMesh, around: Surroundings, sides: Margin, ends: Margin) -> CurvedMesh:
    """Extrudes the outer boundary, by `sides` in x or radially and by `ends` in y.

    Each region runs on into the new cells.
    """
    outer = np.flatnonzero(mesh.edge_cells[:, 1] < 0)
    if around.symmetry.halved:
        outer = outer[np.any(mesh.points[mesh.edges[outer]].real > SNAP, axis=1)]
    if around.symmetry.level:
        outer = outer[np.any(mesh.points[mesh.edges[outer]].imag > SNAP, axis=1)]
    across, along = (np.pad([m.distances, m.depths], ((0, 0), (1, 0))).T for m in (sides, ends))
    middle = np.mean(around.corners)
    added: dict[tuple[int, int, int], int] = {}
    offsets, bases, quads, regions = [], [], [], []

    def vertex(base: int, i: int, j: int) -> int:
        """Returns the vertex i steps out in x and j in y; a round PML has only i."""
        if i == j == 0:
            return base
        if (base, i, j) not in added:
            added[base, i, j] = len(mesh.points) + len(added)
            if around.center is None:
                away = mesh.points[base] - middle
                offsets.append(np.sign(away.real) * across[i] + 1j * np.sign(away.imag) * along[j])
            else:
                offsets.append((mesh.points[base] - around.center) * across[i] / around.apothem)
            bases.append(base)
        return added[base, i, j]

    directions: dict[int, set[bool]] = {}
    for edge in outer:
        a, b = mesh.edges[edge].tolist()
        region = mesh.regions[mesh.edge_cells[edge, 0]]
        upwards = around.center is None and abs((mesh.points[a] - mesh.points[b]).imag) < SNAP
        for k in range(len(along if upwards else across) - 1):
            inner, far = ((0, k), (0, k + 1)) if upwards else ((k, 0), (k + 1, 0))
            quads.append([vertex(a, *inner), vertex(b, *inner), vertex(b, *far), vertex(a, *far)])
            regions.append(region)
        for end in (a, b):
            directions.setdefault(end, set()).add(bool(upwards))
            if len(directions[end]) == 2:  # a corner of the box
                for i, j in np.ndindex(len(across) - 1, len(along) - 1):
                    around_cell = ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))
                    quads.append([vertex(end, *step) for step in around_cell])
                    regions.append(region)
    triangles = np.sort(np.array(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), axis=1)
    shifts, depths = np.transpose(offsets)
    return replace(
        mesh,
        points=np.concatenate([mesh.points, mesh.points[bases] + shifts]),
        triangles=np.vstack([mesh.triangles, triangles]),
        bends=np.pad(mesh.bends, ((0, len(triangles)), (0, 0))),
        regions=np.concatenate([mesh.regions, np.repeat(regions, 2)]),
        depth=np.concatenate([mesh.depth, depths]),
        twins=np.pad(mesh.twins, (0, len(offsets)), constant_values=-1),
    )
