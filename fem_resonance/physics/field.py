"""Fields as plain records: one polynomial in each cell, with no trace of how it was solved for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fem_resonance.base.polynomials import h1_values, interpolation, lattice
from fem_resonance.physics.sampling import Arrays, Grid, Sampling, copies_of

_STEPS = 2**21  # from zero to a cell's largest coefficient: about single precision
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Polynomials:
    """Holds coefficients as whole `steps` (functions, cells, components, 2) of each cell's `unit`.

    Those of high degree are small numbers, so they compress well.
    """

    steps: np.ndarray
    unit: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray, degree: int) -> "Polynomials":
        """Interpolates values (nodes, cells, components) at the nodes of `interpolation`."""
        pairs = np.ascontiguousarray(values, complex).view(float)
        coefficients = np.tensordot(interpolation(degree)[1], pairs, 1)
        unit = np.abs(coefficients).max(axis=0).max(axis=1) / _STEPS + 1e-300
        steps = np.rint(coefficients / unit[:, None]).astype(np.int32)
        return cls(steps.reshape(*values.shape, 2), unit)

    def in_cells(self, table: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Returns values (cells, points, components) at the same points in each cell."""
        pairs = np.tensordot(table, self.steps[:, rows], 1) * self.unit[rows, None, None]
        return pairs.view(complex)[..., 0].swapaxes(0, 1)

    def each(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Returns values (cells, components) at one point in each cell."""
        pairs = np.einsum("nf,fncp->ncp", table, self.steps[:, rows]) * self.unit[rows, None, None]
        return pairs[..., 0] + 1j * pairs[..., 1]


@cache
def lattice_table(degree: int, divisions: int) -> np.ndarray:
    return h1_values(degree, lattice(divisions)[0])


@dataclass(frozen=True)
class CellField:
    """Holds named fields, such as E and H, on a 2D mesh.

    About an axis they are the amplitudes of exp(imφ). E has the `parities` under the mesh's
    mirrors. A Bloch wave is these periodic parts times exp(i·`bloch`·r), in the study's unit,
    and a planar field varies as exp(i·`kz`·z).
    """

    sampling: Sampling
    degree: int
    parts: dict[str, Polynomials]
    parities: tuple[int, ...] = ()
    bloch: tuple[complex, complex] = (0j, 0j)
    kz: complex = 0j

    @property
    def grid(self) -> Grid:
        return self.sampling.grid

    def on_grid(self, sampling: Sampling | None = None, names: Sequence[str] = ()) -> Arrays:
        """Returns the fields at the points of its grid, or of another grid on the same cells."""
        sampling, found = sampling or self.sampling, {}
        table = lattice_table(self.degree, sampling.divisions)
        for name in names or self.parts:
            values = self.parts[name].in_cells(table)
            values = values.reshape(-1, values.shape[2])[sampling.shared[0]]
            for k in range(len(self.parities)):
                values = np.vstack([values, self._image(k, name, values)])
            found[name] = np.tile(values, (len(copies_of(sampling.mesh)), 1))
        return self._finished(found, sampling.grid.points)

    def at(self, where: np.ndarray, names: Sequence[str] = ()) -> Arrays:
        """Returns the fields at points (n, 2); NaN outside the mesh and in the PML."""
        return self._finished(self.periodic_part(where, names), where)

    def periodic_part(self, where: np.ndarray, names: Sequence[str] = ()) -> Arrays:
        parts = {name: self.parts[name] for name in names or self.parts}
        found = {
            name: np.full((len(where), one.steps.shape[2]), np.nan, complex)
            for name, one in parts.items()
        }
        for start in range(0, len(where), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            located = self.sampling.locate(where[some])
            table = located.table(self.degree)
            for name, one in parts.items():
                values = found[name][some]
                values[located.which] = one.each(table, located.rows)
                for k, mirror in enumerate(self.sampling.mesh.mirrors):
                    beyond = mirror.height(located.points) < 0
                    values[beyond] = self._image(k, name, values[beyond])
        return found

    def regions_at(self, where: np.ndarray) -> np.ndarray:
        """Returns each point's region, or −1."""
        located, regions = self.sampling.locate(where), np.full(len(where), -1)
        regions[located.which] = self.sampling.mesh.regions[self.sampling.cells[located.rows]]
        return regions

    def _finished(self, found: Arrays, points: np.ndarray) -> Arrays:
        if any(self.bloch):
            phase = np.exp(1j * points @ np.array(self.bloch))[:, None]
            found = {name: values * phase for name, values in found.items()}
        return {name: one if one.shape[1] > 1 else one[:, 0] for name, one in found.items()}

    def _image(self, mirror: int, name: str, values: np.ndarray) -> np.ndarray:
        """Returns a field at the mirror images of its points. H is an axial vector."""
        sign = self.parities[mirror] * (-1 if name == "H" else 1)
        matrix = self.sampling.mesh.mirrors[mirror].matrix if values.shape[1] == 3 else np.eye(1)
        return values @ (sign * matrix)


@dataclass(frozen=True)
class LineField:
    """Holds a wave function, as Legendre `coefficients` (degrees, cells) between the `nodes`."""

    grid: Grid
    nodes: np.ndarray
    coefficients: np.ndarray

    def on_grid(self, sampling: None = None, names: Sequence[str] = ()) -> Arrays:
        return self.at(self.grid.points[:, 0])

    def at(self, where: np.ndarray, names: Sequence[str] = ()) -> Arrays:
        x, nodes = np.ravel(where), self.nodes
        cell = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
        local = 2 * (x - nodes[cell]) / np.diff(nodes)[cell] - 1
        psi = np.polynomial.legendre.legval(local, self.coefficients[:, cell], tensor=False)
        return {"psi": np.where((x >= 0) & (x <= nodes[-1] * (1 + 1e-12)), psi, np.nan)}

    periodic_part = at


Field = CellField | LineField


@dataclass(frozen=True)
class Hosts:
    """Holds what a dipole along x, y or z needs of each region, as (regions, 3); NaN in metals.

    For a normalised mode E, the mode volume is 1 / (2ε₀ `epsilon` E²), and the mode's share of the
    Purcell factor at resonance is Re E² / `emission`.
    """

    epsilon: np.ndarray
    emission: np.ndarray
