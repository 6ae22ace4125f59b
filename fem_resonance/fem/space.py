"""A finite element space of several fields on a curved mesh, and quantities derived from them."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from skfem.assembly import Dofs

from fem_resonance.base.polynomials import CORNERS, EDGES
from fem_resonance.fem.elements import HierarchicalTriangle, quadrature_table, rule
from fem_resonance.geometry.mesh import CurvedMesh

# One physical component is Σ coefficient · (reference component of a field), keyed by
# (field, reference component), with coefficients of shape (cells, points).
Component = dict[tuple[int, int], np.ndarray]
Quantities = dict[str, list[Component]]
_CHUNK_ENTRIES = 500_000
_SAME_SHAPE = 1e-11  # of a cell's size: far below what the estimates claim


def summed(*terms: tuple[np.ndarray | complex, Component]) -> Component:
    total: Component = {}
    for factor, component in terms:
        for key, coefficient in component.items():
            total[key] = total.get(key, 0) + factor * coefficient
    return total


@dataclass(frozen=True)
class Frame:
    """Holds the geometry at reference points, (cells, points) each; complex in the PML."""

    x: np.ndarray
    y: np.ndarray
    inverse: tuple[np.ndarray, ...]  # ∂ξ/∂x, ∂η/∂x, ∂ξ/∂y, ∂η/∂y
    determinant: np.ndarray
    area: np.ndarray  # the determinant, with the sign that makes it positive
    reference: np.ndarray

    @classmethod
    def of(
        cls, x: np.ndarray, y: np.ndarray, orientation: np.ndarray, reference: np.ndarray
    ) -> Frame:
        """Makes a frame from each coordinate with its derivatives by ξ and η."""
        determinant = x[1] * y[2] - x[2] * y[1]
        inverse = tuple(entry / determinant for entry in (y[2], -y[1], -x[2], x[1]))
        return cls(x[0], y[0], inverse, determinant, determinant * orientation, reference)

    def linear(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the value and the gradient (x, y, z) of the function with these values (cells,
        3).
        """
        (a, b, c, d), (u, v) = self.inverse, (corners[:, 1:] - corners[:, :1]).T[..., None]
        value = corners[:, :1] + u * self.reference[:, 0] + v * self.reference[:, 1]
        return value, np.array([a * u + b * v, c * u + d * v, 0 * a])

    def covariant(self, field: int, first: int, factor: np.ndarray | float = 1) -> list[Component]:
        """Gives the x and y components of a vector whose reference components start at `first`."""
        a, b, c, d = self.inverse
        keys = (field, first), (field, first + 1)
        return [{keys[0]: factor * p, keys[1]: factor * q} for p, q in ((a, b), (c, d))]


@dataclass(frozen=True)
class Field:
    """Describes an unknown: its element, the cells that carry it, and the edges on which it
    vanishes.
    """

    kind: type
    cells: np.ndarray
    fixed_edges: np.ndarray


class Formulation(Protocol):
    """Gives the fields on a mesh, the quantities they make, and the volume element's weight."""

    @property
    def varies_with_x(self) -> bool:
        """Says whether a cell's matrices change when it moves along x, as they do about an axis."""

    def fields(self, mesh: CurvedMesh) -> list[Field]: ...

    def quantities(self, frame: Frame) -> Quantities: ...

    def measure(self, frame: Frame) -> np.ndarray | float: ...


class Space:
    """Numbers the unknowns. Unknowns on vertices and edges come first, those inside cells last.

    A cell lists the unknowns of its fields one field after another. A fixed or absent unknown has
    the number `size`. Only the last field may be absent from some cells. On a periodic
    mesh the fields are periodic.
    """

    def __init__(
        self, mesh: CurvedMesh, order: int, formulation: Formulation, stretch: complex
    ) -> None:
        self.mesh, self.order, self.formulation, self.stretch = mesh, order, formulation, stretch
        self.fields = formulation.fields(mesh)
        self.elements: list[HierarchicalTriangle] = [field.kind(order) for field in self.fields]
        self.offsets = np.cumsum([0] + [len(element.levels) for element in self.elements])
        self.levels = np.concatenate([element.levels for element in self.elements])
        self.is_interior = np.concatenate(
            [np.arange(len(e.levels)) >= len(e.levels) - e.interior_dofs for e in self.elements]
        )
        self.degree = 2 * order + 3
        tables, free, start = [], [], 0
        for field, element in zip(self.fields, self.elements, strict=True):
            dofs = Dofs(mesh.topology, element)
            active, same = np.zeros(dofs.N, bool), np.arange(dofs.N)
            if mesh.lattice:
                same[dofs.nodal_dofs] = dofs.nodal_dofs[:, mesh.masters]
            if mesh.lattice and element.facet_dofs:
                same[dofs.facet_dofs] = np.minimum(
                    dofs.facet_dofs, dofs.facet_dofs[:, mesh.partners]
                )
            active[same[dofs.element_dofs[:, field.cells]]] = True
            active[same[dofs.nodal_dofs[:, mesh.edges[field.fixed_edges]]]] = False
            if element.facet_dofs:
                active[dofs.facet_dofs[:, field.fixed_edges]] = False
            tables.append(same[dofs.element_dofs.T] + start)
            free.append(active)
            start += dofs.N
        table, active = np.hstack(tables), np.concatenate(free)
        inside = np.zeros(start, bool)
        inside[table[:, self.is_interior]] = True
        self.skeleton_size = int(np.sum(active & ~inside))
        self.size = int(active.sum())
        numbers = np.full(start, self.size)
        numbers[active & ~inside] = np.arange(self.skeleton_size)
        numbers[active & inside] = np.arange(self.skeleton_size, self.size)
        carried = np.repeat([field.cells for field in self.fields], np.diff(self.offsets), axis=0).T
        self.cell_dofs = np.where(carried, numbers[table], self.size)

    @cached_property
    def tables(self) -> list[np.ndarray]:
        return self.tables_of(self.degree)

    @cached_property
    def shapes(self) -> np.ndarray:
        """Numbers the cells so that those of one number are shifted copies of each other."""
        mesh = self.mesh
        corners, scale = mesh.points[mesh.triangles], np.ceil(np.log2(mesh.sizes))[:, None]
        radius = corners[:, :1].real * self.formulation.varies_with_x
        lengths = np.hstack([np.diff(corners), mesh.depth[mesh.triangles], radius, mesh.bends])
        keys = np.hstack([scale, np.rint(lengths.view(float) / (_SAME_SHAPE * 2**scale))]) + 0.0
        rows = np.ascontiguousarray(keys).view(np.dtype((np.void, keys[0].nbytes)))
        return np.unique(rows.ravel(), return_inverse=True)[1]

    def tables_of(self, degree: int | None = None, edge: int | None = None) -> list[np.ndarray]:
        return [
            quadrature_table(f.kind, self.order, degree or self.degree, edge) for f in self.fields
        ]

    def on_moved(self, mesh: CurvedMesh) -> Space:
        """Returns a copy for a mesh with the same cells."""
        other = copy(self)
        other.mesh = mesh
        vars(other).pop("shapes", None)
        return other

    def with_formulation(self, formulation: Formulation) -> Space:
        """Returns a copy for a formulation with the same fields."""
        other = copy(self)
        other.formulation = formulation
        return other

    def width(self, cells: np.ndarray) -> int:
        """Returns the number of local functions on cells that all carry the same fields."""
        return int(self.offsets[sum(bool(field.cells[cells[0]]) for field in self.fields)])

    def chunks(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        """Yields batches small enough for their cell matrices to stay near the cache."""
        step = max(64, _CHUNK_ENTRIES // int(self.offsets[-1]) ** 2)
        return (cells[k : k + step] for k in range(0, len(cells), step))

    def frame(
        self, cells: np.ndarray, reference: np.ndarray, stretch: complex | None = None
    ) -> Frame:
        x, y = self.coordinates(cells, reference, stretch)
        return Frame.of(x, y, self.mesh.orientation[cells, None], reference)

    def coordinates(
        self, cells: np.ndarray, reference: np.ndarray, stretch: complex | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """In the PML a point lies at x + (stretch − 1)·depth, which is complex."""
        mesh = self.mesh
        mapped = mesh.map(cells, reference)
        x, y = mapped.real, mapped.imag
        if mesh.in_pml[cells].any():
            d = mesh.depth[mesh.triangles[cells]]
            du, dv = d[:, 1:2] - d[:, :1], d[:, 2:] - d[:, :1]
            depth = np.array(
                np.broadcast_arrays(d[:, :1] + du * reference[:, 0] + dv * reference[:, 1], du, dv)
            )
            excess = (self.stretch if stretch is None else stretch) - 1
            x, y = x + excess * depth.real, y + excess * depth.imag
        return x, y

    def at_quadrature(
        self,
        cells: np.ndarray,
        stretch: complex | None = None,
        degree: int | None = None,
        edge: int | None = None,
    ) -> tuple[Frame, Quantities, np.ndarray]:
        """Returns the geometry, the quantities and the integration weights; in the cells or on an
        edge.
        """
        points, weights = rule(degree or self.degree, edge)
        frame = self.frame(cells, points, stretch)
        return frame, *self.integrand(frame, weights, edge)

    def integrand(
        self, frame: Frame, weights: np.ndarray, edge: int | None
    ) -> tuple[Quantities, np.ndarray]:
        """On an edge, a vector is reduced to its components along the edge and along z."""
        quantities = self.formulation.quantities(frame)
        weights = weights * self.formulation.measure(frame)
        if edge is None:
            return quantities, frame.area * weights
        (a, b, c, d), (u, v) = frame.inverse, np.diff(CORNERS[list(EDGES[edge])], axis=0)[0]
        x, y = frame.determinant * (u * d - v * c), frame.determinant * (v * a - u * b)
        length = np.sqrt(x**2 + y**2)
        for name, one in quantities.items():
            if len(one) == 3:
                quantities[name] = [summed((x / length, one[0]), (y / length, one[1])), {}, one[2]]
        return quantities, length * weights

    def local(self, vectors: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Gives the cells' coefficients (cells, functions, columns) of vectors (size, columns)."""
        dofs = self.cell_dofs[cells]
        return vectors[np.minimum(dofs, self.size - 1)] * (dofs < self.size)[..., None]

    def values(
        self, quantity: list[Component], local: np.ndarray, tables: list[np.ndarray] | None = None
    ) -> np.ndarray:
        """Returns a quantity of local coefficients, with shape (components, cells, points,
        columns).
        """
        tables = tables or self.tables
        reference = {
            (f, c): real_times(tables[f][c], local[:, self.offsets[f] : self.offsets[f + 1]])
            for f, c in {key for component in quantity for key in component}
        }
        result = np.zeros((len(quantity), len(local), tables[0].shape[1], local.shape[2]), complex)
        for total, part in zip(result, quantity, strict=True):
            for key, a in part.items():
                total += a[..., None] * reference[key]
        return result

    def reference_values(self, local: np.ndarray, edge: int | None) -> list[np.ndarray]:
        """Returns each field's reference components (3, points · cells, columns)."""
        rows = np.ascontiguousarray(local.swapaxes(0, 1)).reshape(local.shape[1], -1)
        return [
            real_times(table, own).reshape(3, -1, local.shape[2])
            for table, own in zip(
                self.tables_of(edge=edge), np.split(rows, self.offsets[1:-1]), strict=True
            )
        ]

    def tested(
        self, quantity: list[Component], data: np.ndarray, tables: list[np.ndarray] | None = None
    ) -> np.ndarray:
        """Applies the transpose of `values`: (cells, functions, columns) from weighted data."""
        tables = tables or self.tables
        local = np.zeros((data.shape[1], self.offsets[-1], data.shape[3]), complex)
        for component, values in zip(quantity, data, strict=True):
            for (f, c), a in component.items():
                local[:, self.offsets[f] : self.offsets[f + 1]] += real_times(
                    tables[f][c].T, a[..., None] * values
                )
        return local

    def assembled(self, cells: np.ndarray, local: np.ndarray) -> np.ndarray:
        """Sums local vectors (cells, functions, columns) into global ones."""
        total = np.zeros((self.size + 1, local.shape[2]), complex)
        np.add.at(total, self.cell_dofs[cells], local)
        return total[:-1]


def real_times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Returns matrix @ vectors for complex vectors, without making a complex copy of a real
    matrix.
    """
    if matrix.ndim == 3 and len(matrix) == 1 < len(vectors):  # one product for all the cells
        columns = np.ascontiguousarray(vectors.swapaxes(0, 1), complex)
        product = real_times(
            matrix[0], columns.reshape(len(columns), len(vectors) * vectors.shape[2])
        )
        return product.reshape(len(product), *columns.shape[1:]).swapaxes(0, 1)
    if np.iscomplexobj(matrix):
        return matrix @ vectors
    if vectors.dtype != complex or vectors.strides[-1] != 16:
        vectors = np.ascontiguousarray(vectors, complex)
    return (matrix @ vectors.view(float)).view(complex)
