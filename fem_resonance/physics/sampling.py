"""The cells on which fields are kept, the grid on which they are drawn, and points among them."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from fem_resonance.base.polynomials import h1_values, lattice
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import folded

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Grid:
    """Holds points (n, 2) and linear cells that resolve the fields, with the cells' regions."""

    points: np.ndarray
    cells: np.ndarray
    regions: np.ndarray
    names: tuple[str, ...]

    @cached_property
    def point_regions(self) -> np.ndarray:
        regions = np.zeros(len(self.points), int)
        regions[self.cells] = self.regions[:, None]
        return regions


@dataclass(frozen=True)
class Located:
    """Says that point `which[k]` lies at `reference[k]` in the kept cell number `rows[k]`."""

    points: np.ndarray
    which: np.ndarray
    rows: np.ndarray
    reference: np.ndarray
    _tables: dict[int, np.ndarray] = field(default_factory=dict)

    def table(self, degree: int) -> np.ndarray:
        """Returns the shape functions at the points, which all fields of that degree share."""
        if degree not in self._tables:
            self._tables[degree] = h1_values(degree, self.reference)
        return self._tables[degree]


@dataclass(frozen=True)
class Sampling:
    """Each of the `cells` is divided evenly. `scale` takes the mesh's unit to the study's."""

    mesh: CurvedMesh
    cells: np.ndarray
    divisions: int
    scale: float

    @cached_property
    def shared(self) -> tuple[np.ndarray, np.ndarray]:
        """Gives the cells' lattice points that the grid keeps, and each one's number in it.

        Cells of one region share their points. A field may jump from one region to the next.
        """
        mesh, steps = self.mesh, np.rint(lattice(self.divisions)[0] * self.divisions)
        weights = np.column_stack([self.divisions - steps.sum(axis=1), steps]).astype(np.uint64)
        count = len(mesh.points) + len(mesh.names)
        labels = np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64)
        keys = labels[mesh.triangles[self.cells]] @ weights.T
        keys += labels[len(mesh.points) + mesh.regions[self.cells], None]
        _, first, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        order = np.argsort(first)  # neighbours stay together, which compresses better
        return first[order], np.argsort(order)[inverse]

    @cached_property
    def grid(self) -> Grid:
        mesh, cells, (reference, small) = self.mesh, self.cells, lattice(self.divisions)
        kept, numbers = self.shared
        z = mesh.map(cells, reference)[0].ravel()[kept]
        turned = np.where(mesh.orientation[cells, None, None] > 0, small, small[:, ::-1])
        triangles = numbers[len(reference) * np.arange(len(cells))[:, None, None] + turned]
        triangles, regions = triangles.reshape(-1, 3), np.repeat(mesh.regions[cells], len(small))
        for mirror in mesh.mirrors:
            triangles = np.vstack([triangles, len(z) + triangles[:, ::-1]])
            z, regions = np.concatenate([z, mirror.image(z)]), np.tile(regions, 2)
        shifts = copies_of(mesh)
        triangles = np.vstack([triangles + k * len(z) for k in range(len(shifts))])
        z, regions = np.add.outer(shifts, z).ravel(), np.tile(regions, len(shifts))
        return Grid(np.column_stack([z.real, z.imag]) * self.scale, triangles, regions, mesh.names)

    def locate(self, where: np.ndarray) -> Located:
        """Finds points (n, 2), in the study's unit. Those in the PML are not found."""
        key, last = where.tobytes(), vars(self).get("_last", (None, None))
        if key == last[0]:  # each mode and each part of a field asks for the same points
            return last[1]
        mesh, points = self.mesh, in_unit_cell(self.mesh, where @ [1, 1j] / self.scale)
        which, cells, reference = mesh.locate(folded(points, mesh.mirrors))
        outside = ~mesh.in_pml[cells]
        rows = np.searchsorted(self.cells, cells[outside])
        found = Located(points, which[outside], rows, reference[outside])
        vars(self)["_last"] = key, found
        return found


def copies_of(mesh: CurvedMesh) -> np.ndarray:
    """Returns the shifts to a unit cell and its neighbours, or 0 if the mesh is no such cell."""
    vectors = mesh.lattice
    return np.array([np.dot(steps, vectors) for steps in product((-1, 0, 1), repeat=len(vectors))])


def in_unit_cell(mesh: CurvedMesh, points: np.ndarray) -> np.ndarray:
    """Moves points by lattice vectors into a periodic mesh."""
    if not (vectors := mesh.lattice):
        return points
    start = coordinates(mesh.points, vectors).min(axis=1, keepdims=True)
    points = points - np.array(vectors) @ np.floor(coordinates(points, vectors) - start)
    lost = np.arange(len(points))
    for shift in (0, *copies_of(mesh)):  # a user's cell need not be a parallelogram
        found = lost[np.unique(mesh.locate(points[lost] - shift)[0])]
        points[found] -= shift
        if not len(lost := np.setdiff1d(lost, found)):
            break
    return points
