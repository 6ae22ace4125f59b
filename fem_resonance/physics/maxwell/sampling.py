"""Evaluates fields on the grid that is drawn, or at any points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import folded
from fem_resonance.physics.problem import Grid

Arrays = dict[str, np.ndarray]
# The fields at the same reference points in each of some cells.
InCells = Callable[[np.ndarray, np.ndarray], Arrays]
_CELLS_AT_ONCE = 400


@dataclass(frozen=True)
class Sampling:
    """Each of the `cells` is divided evenly. `scale` takes the mesh's unit to the study's."""

    mesh: CurvedMesh
    cells: np.ndarray
    divisions: int
    scale: float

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
        return Grid(np.column_stack([z.real, z.imag]) * self.scale, triangles, regions, mesh.names)

    def on_grid(self, in_cells: InCells, parities: tuple[int, ...]) -> Arrays:
        batches = np.array_split(self.cells, 1 + len(self.cells) // _CELLS_AT_ONCE)
        pieces = [in_cells(cells, lattice(self.divisions)[0]) for cells in batches]
        for k, parity in enumerate(parities):
            pieces += [
                {name: self._image(k, parity, name, v) for name, v in p.items()} for p in pieces
            ]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def at(self, points: np.ndarray, in_cells: InCells, parities: tuple[int, ...]) -> Arrays:
        """At points x + iy in the mesh's unit; NaN outside the mesh and in the PML."""
        mesh = self.mesh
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

    def _image(self, mirror: int, parity: int, name: str, values: np.ndarray) -> np.ndarray:
        """A field at the mirror images of its points. H is an axial vector."""
        sign = -parity if name == "H" else parity
        return sign * (values @ self.mesh.mirrors[mirror].matrix if values.ndim == 2 else values)
