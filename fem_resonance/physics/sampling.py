"""Evaluates fields on the grid that is drawn, or at any points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import folded

Arrays = dict[str, np.ndarray]
# The fields at the same reference points in each of some cells.
InCells = Callable[[np.ndarray, np.ndarray], Arrays]
_CELLS_AT_ONCE = 400


@dataclass(frozen=True)
class Grid:
    """Holds points (n, 2) and linear cells that resolve the high-order fields, with their
    regions.
    """

    points: np.ndarray
    cells: np.ndarray
    regions: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True)
class Sampling:
    """Each of the `cells` is divided evenly. `scale` takes the mesh's unit to the study's."""

    mesh: CurvedMesh
    cells: np.ndarray
    divisions: int
    scale: float

    @cached_property
    def shifts(self) -> np.ndarray:
        """Gives where the copies of a unit cell are drawn."""
        vectors = self.mesh.lattice
        return np.array(
            [np.dot(steps, vectors) for steps in product((-1, 0, 1), repeat=len(vectors))]
        )

    @cached_property
    def grid(self) -> Grid:
        mesh, cells, (reference, small) = self.mesh, self.cells, lattice(self.divisions)
        z = mesh.map(cells, reference)[0].ravel()
        turned = np.where(mesh.orientation[cells, None, None] > 0, small, small[:, ::-1])
        triangles = (len(reference) * np.arange(len(cells))[:, None, None] + turned).reshape(-1, 3)
        regions = np.repeat(mesh.regions[cells], len(small))
        for mirror in mesh.mirrors:
            triangles = np.vstack([triangles, len(z) + triangles[:, ::-1]])
            z, regions = np.concatenate([z, mirror.image(z)]), np.tile(regions, 2)
        triangles = np.vstack([triangles + k * len(z) for k in range(len(self.shifts))])
        z, regions = np.add.outer(self.shifts, z).ravel(), np.tile(regions, len(self.shifts))
        return Grid(np.column_stack([z.real, z.imag]) * self.scale, triangles, regions, mesh.names)

    def on_grid(self, in_cells: InCells, parities: tuple[int, ...]) -> Arrays:
        batches = np.array_split(self.cells, 1 + len(self.cells) // _CELLS_AT_ONCE)
        pieces = [in_cells(cells, lattice(self.divisions)[0]) for cells in batches]
        for k, parity in enumerate(parities):
            pieces += [
                {name: self._image(k, parity, name, v) for name, v in p.items()} for p in pieces
            ]
        pieces *= len(self.shifts)
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def at(self, where: np.ndarray, in_cells: InCells, parities: tuple[int, ...]) -> Arrays:
        """Evaluates at points (n, 2) in the study's unit; NaN outside the mesh and in the PML."""
        mesh, points = self.mesh, self._in_unit_cell(where.reshape(-1, 2) @ [1, 1j] / self.scale)
        which, cells, reference = mesh.locate(folded(points, mesh.mirrors))
        result = {
            name: np.full((len(points), *v.shape[1:]), np.nan, complex)
            for name, v in in_cells(np.zeros(1, int), np.full((1, 2), 0.3)).items()
        }
        outside = ~mesh.in_pml[cells]
        which, cells, reference = which[outside], cells[outside], reference[outside]
        # Evaluating every point in every cell of a small batch beats a call for each cell.
        for start in range(0, len(cells), 48):
            batch = slice(start, start + 48)
            own = np.arange(len(cells[batch])) * (len(cells[batch]) + 1)
            for name, values in in_cells(cells[batch], reference[batch]).items():
                result[name][which[batch]] = values[own]
        for k, (mirror, parity) in enumerate(zip(mesh.mirrors, parities, strict=True)):
            beyond = mirror.height(points) < 0
            for name, values in result.items():
                values[beyond] = self._image(k, parity, name, values[beyond])
        return result

    def _in_unit_cell(self, points: np.ndarray) -> np.ndarray:
        if not (vectors := self.mesh.lattice):
            return points
        start = coordinates(self.mesh.points, vectors).min(axis=1, keepdims=True)
        points = points - np.array(vectors) @ np.floor(coordinates(points, vectors) - start)
        lost = np.arange(len(points))
        for shift in (0, *self.shifts):  # a user's cell need not be a parallelogram
            found = lost[np.unique(self.mesh.locate(points[lost] - shift)[0])]
            points[found] -= shift
            if not len(lost := np.setdiff1d(lost, found)):
                break
        return points

    def _image(self, mirror: int, parity: int, name: str, values: np.ndarray) -> np.ndarray:
        """Returns a field at the mirror images of its points. H is an axial vector."""
        sign = -parity if name == "H" else parity
        return sign * (values @ self.mesh.mirrors[mirror].matrix if values.ndim == 2 else values)
