"""A triangle mesh with curved cells of any order. Points of the plane are written x + iy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from skfem import MeshTri

from fem_resonance.base.graphs import components
from fem_resonance.base.polynomials import (
    CORNERS,
    EDGES,
    edge_functions,
    h1_table,
    interpolation,
    lobatto,
    quadrature,
    shared_table,
)
from fem_resonance.geometry.lattice import steps_of
from fem_resonance.geometry.mirror import Mirror, Symmetry
from fem_resonance.geometry.nearby import first_within, pairs_within

_SAME_POINT = 1e-9

CUSP = 1e-2  # where two curves touch, a corner's angle is zero give or take this


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (np.conj(a) * b).imag


class Cut(NamedTuple):
    """Records one step of refinement: where it cut each edge, and the `points` that it left.

    Each new cell has its parent, and its `corners` (cells, 3, 2) in the parent's reference cell.
    """

    fractions: np.ndarray
    points: np.ndarray
    parents: np.ndarray
    corners: np.ndarray


@dataclass(frozen=True)
class CurvedMesh:
    """Each cell is the image of the reference triangle under a polynomial of degree `order`.

    points     (vertices,) positions
    triangles  (cells, 3) vertices in rising order, so a cell may have either orientation
    bends      (cells, functions − 3) coefficients of the H¹ edge and interior functions
    regions    (cells,) indices into `names`
    depth      (vertices,) the way into the PML from its inner boundary, 0 elsewhere
    twins      (vertices,) the mirror image across an interface that refinement respects, or −1
    mirrors    each of which halves what the mesh covers of a symmetric domain
    lattice    the one or two vectors by which it repeats; its sides then match
    solid      the cells that were taken out behind walls which have an impedance
    cuts       the steps by which it was refined
    """

    points: np.ndarray
    triangles: np.ndarray
    bends: np.ndarray
    order: int
    regions: np.ndarray
    names: tuple[str, ...]
    depth: np.ndarray
    twins: np.ndarray
    mirrors: tuple[Mirror, ...] = ()
    lattice: tuple[complex, ...] = ()
    solid: CurvedMesh | None = None
    cuts: tuple[Cut, ...] = ()

    @classmethod
    def from_edges(
        cls,
        points: np.ndarray,
        triangles: np.ndarray,
        regions: np.ndarray,
        names: tuple[str, ...],
        curved_edges: np.ndarray,
        samples: np.ndarray,
    ) -> CurvedMesh:
        """Makes a mesh.

        `curved_edges` (k, 2) pass through `samples` (k, order + 1) at the Lobatto points.
        """
        order = samples.shape[1] - 1
        triangles = np.sort(triangles, axis=1)
        bends = np.zeros((len(triangles), (order + 1) * (order + 2) // 2 - 3), complex)
        if len(curved_edges) and order > 1:
            backwards = curved_edges[:, :1] > curved_edges[:, 1:]
            samples = np.where(backwards, samples[:, ::-1], samples)
            t = lobatto(order)[1:-1]
            offsets = samples[:, 1:-1] - samples[:, :1] * (1 - t) - samples[:, -1:] * t
            coefficients = offsets @ np.linalg.inv(np.array(edge_functions(order, 1 - t, t)))
            for k, edge in enumerate(EDGES):
                match = find_pairs(curved_edges, triangles[:, edge])
                bends[match >= 0, k * (order - 1) : (k + 1) * (order - 1)] = coefficients[
                    match[match >= 0]
                ]
        depth, twins = np.zeros(len(points), complex), np.full(len(points), -1)
        return cls(points, triangles, bends, order, regions, names, depth, twins)

    def placed_in(self, symmetry: Symmetry) -> CurvedMesh:
        """Moves a mesh out of the symmetry's frame."""
        turn = symmetry.turn
        return replace(
            self,
            points=symmetry.origin + turn * self.points,
            depth=turn * self.depth,
            bends=turn * self.bends,
            mirrors=symmetry.mirrors,
        )

    @cached_property
    def on_mirrors(self) -> np.ndarray:
        """Says, as (mirrors, vertices) whether the vertex lies on the mirror."""
        heights = [mirror.height(self.points) for mirror in self.mirrors]
        return np.reshape(heights, (-1, len(self.points))) < 1e-10 + 1e-14 * np.abs(self.points)

    @cached_property
    def seams(self) -> np.ndarray:
        """Says, as (mirrors, edges) whether the edge lies along the mirror."""
        return self.on_mirrors[:, self.edges].all(axis=2) & (self.edge_cells[:, 1] < 0)

    def walls(self, axisymmetric: bool) -> np.ndarray:
        """Says whether each edge is a conductor's surface, other than in or behind the PML."""
        on_axis = axisymmetric & np.all(self.points.real[self.edges] <= 0, axis=1)
        first, second = self.edge_cells.T
        goes_on = self.seams.any(axis=0) | self.repeats | on_axis
        return (second < 0) & ~goes_on & ~self.in_pml[first]

    @cached_property
    def masters(self) -> np.ndarray:
        """Gives for each vertex the first of those that the lattice makes one."""
        if not self.lattice:
            return np.arange(len(self.points))
        rim = np.unique(self.edges[self.edge_cells[:, 1] < 0])
        links = [np.column_stack([rim, self._images(rim, step)]) for step in steps_of(self.lattice)]
        pairs = np.vstack(links)
        labels = components(len(self.points), pairs[pairs[:, 1] >= 0])
        return np.unique(labels, return_index=True)[1][labels]

    def _images(self, rim: np.ndarray, step: complex) -> np.ndarray:
        first = first_within(
            np.append(self.points[rim], self.points[rim] + step), _SAME_POINT * abs(step)
        )
        return np.append(rim, np.full(len(rim), -1))[first[len(rim) :]]

    @cached_property
    def partners(self) -> np.ndarray:
        """Gives, for each edge, the same one on the opposite side of the cell, or the edge
        itself.
        """
        partners = np.arange(len(self.edges))
        rim = np.flatnonzero(self.edge_cells[:, 1] < 0)
        vertices, ends = np.unique(self.edges[rim], return_inverse=True)
        for step in steps_of(self.lattice):
            images = self._images(vertices, step)[ends.reshape(-1, 2)]
            whole = images.min(axis=1) >= 0
            found = find_pairs(self.edges[rim], images[whole])
            own, other = rim[whole][found >= 0], rim[found[found >= 0]]
            partners[own], partners[other] = other, own
        return partners

    @property
    def repeats(self) -> np.ndarray:
        """Says whether each edge has a partner."""
        return self.partners != np.arange(len(self.edges))

    def renumbered(self, order: np.ndarray) -> CurvedMesh:
        """Returns the mesh with the vertices in that order."""
        numbers = np.append(np.argsort(order), -1)
        turns = np.argsort(numbers[self.triangles], axis=1)
        bends = self.bends.copy()
        for turn in np.unique(turns, axis=0):
            own = np.all(turns == turn, axis=1)
            bends[own] = bends[own] @ restriction(self.order, tuple(CORNERS[turn].flat))
        return replace(
            self,
            points=self.points[order],
            triangles=np.sort(numbers[self.triangles], axis=1),
            bends=bends * (np.abs(bends) > 1e-15),
            depth=self.depth[order],
            twins=numbers[self.twins[order]],
        )

    @cached_property
    def behind(self) -> np.ndarray:
        """Gives for each edge the region of the `solid` behind it, or −1."""
        regions = np.full(len(self.edges), -1)
        rim = np.flatnonzero(self.edge_cells[:, 1] < 0)
        if self.solid is not None:
            which, cells, _ = self.solid.locate(self.edge_points(rim, np.array([0.5]))[:, 0])
            regions[rim[which]] = self.solid.regions[cells]
        return regions

    def without(self, regions: Sequence[int]) -> CurvedMesh:
        """Returns the mesh without these regions. The vertices that remain keep their order."""
        kept = ~np.isin(self.regions, regions)
        if kept.all():
            return self
        used, triangles = np.unique(self.triangles[kept], return_inverse=True)
        numbers = np.full(len(self.points) + 1, -1)
        numbers[used] = np.arange(len(used))
        return replace(
            self,
            points=self.points[used],
            triangles=triangles.reshape(-1, 3),
            bends=self.bends[kept],
            regions=self.regions[kept],
            depth=self.depth[used],
            twins=numbers[self.twins[used]],
        )

    @cached_property
    def topology(self) -> MeshTri:
        return MeshTri(np.array([self.points.real, self.points.imag]), self.triangles.T.copy())

    @property
    def edges(self) -> np.ndarray:
        """Gives the vertices (edges, 2), the lower first."""
        return self.topology.facets.T

    @property
    def cell_edges(self) -> np.ndarray:
        return self.topology.t2f.T

    @property
    def edge_cells(self) -> np.ndarray:
        """Gives the cells (edges, 2), of which the second is −1 on the boundary."""
        return self.topology.f2t.T

    @cached_property
    def in_pml(self) -> np.ndarray:
        return np.any(self.depth[self.triangles] != 0, axis=1)

    @cached_property
    def edge_lengths(self) -> np.ndarray:
        return np.abs(np.diff(self.points[self.edges], axis=1)[:, 0])

    @cached_property
    def sizes(self) -> np.ndarray:
        """Gives the longest edge of each cell."""
        return self.edge_lengths[self.cell_edges].max(axis=1)

    @cached_property
    def interfaces(self) -> np.ndarray:
        """Says whether each edge parts two regions."""
        first, second = self.edge_cells.T
        return (second >= 0) & (self.regions[first] != self.regions[second])

    @cached_property
    def twin_edges(self) -> np.ndarray:
        """Gives the mirror image of each edge, or the edge itself if it has none."""
        images = self.twins[self.edges]
        found = np.where(images.min(axis=1) >= 0, find_pairs(self.edges, np.abs(images)), -1)
        return np.where(found >= 0, found, np.arange(len(found)))

    @cached_property
    def orientation(self) -> np.ndarray:
        """Gives +1 for anticlockwise cells, −1 for clockwise ones."""
        _, du, dv = self.map(slice(None), np.array([[1 / 3, 1 / 3]]))
        return np.sign(cross(du, dv))[:, 0]

    def _coefficients(self, cells: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        # Relative to the first vertex, or tiny cells far from the origin would lose their digits.
        corners = self.points[self.triangles[cells]]
        return corners[:, :1], np.hstack([corners - corners[:, :1], self.bends[cells]])

    def map(self, cells: np.ndarray | slice, reference: np.ndarray) -> np.ndarray:
        """Returns (position, ∂ξ, ∂η) at reference points (n, 2), with shape (3, cells, n)."""
        origin, coefficients = self._coefficients(cells)
        values = coefficients @ shared_table(self.order, reference).transpose(0, 2, 1)
        values[0] += origin
        return values

    def map_each(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Maps one reference point for each cell, with shape (3, cells)."""
        origin, coefficients = self._coefficients(cells)
        order = self.order if coefficients[:, 3:].any() else 1
        table = h1_table(order, reference)
        values = np.sum(coefficients[:, : table.shape[2]] * table, axis=2)
        values[0] += origin[:, 0]
        return values

    def edge_points(self, edges: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        """Gives points (edges, n) at the fractions t, or at t even steps, from the lower vertex."""
        cells, t = self.edge_cells[edges, 0], np.linspace(0, 1, t) if isinstance(t, int) else t
        local = np.argmax(self.cell_edges[cells] == edges[:, None], axis=1)
        lines = np.array([[t, 0 * t], [1 - t, t], [0 * t, t]]).transpose(0, 2, 1).reshape(-1, 2)
        return self.map(cells, lines)[0].reshape(-1, 3, len(t))[np.arange(len(edges)), local]

    def _jacobians(self, reference: np.ndarray) -> np.ndarray:
        """Returns determinants (cells, points), negative where a cell folds."""
        _, du, dv = self.map(slice(None), reference)
        return cross(du, dv) * self.orientation[:, None]

    def creased(self) -> np.ndarray:
        """Returns the cells that fold over themselves."""
        area = self._jacobians(quadrature(max(2 * self.order + 6, 16))[0])
        return np.flatnonzero(area.min(axis=1) <= 1e-12 * self.sizes**2)

    def inverted(self) -> np.ndarray:
        """Returns the cells that fold over themselves or over a neighbour."""
        # Seen along their common edge, two neighbours must lie on opposite sides.
        sides = self.orientation[:, None] * [1, 1, -1]
        balance = np.bincount(self.cell_edges.ravel(), sides.ravel())
        count = np.bincount(self.cell_edges.ravel())
        folded = (count > 2) | ((count == 2) & (balance != 0))
        return np.union1d(self.creased(), np.flatnonzero(folded[self.cell_edges].any(axis=1)))

    def overturned_corners(self, slack: float = 0.0) -> np.ndarray:
        """Returns cells whose sides cross at a vertex, unseen by a quadrature until they are
        split.
        """
        area = self._jacobians(np.vstack([[1 / 3, 1 / 3], CORNERS]))
        return np.flatnonzero(area.min(axis=1) < -slack * area[:, 0])

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns every (point index, cell, reference point) such that the curved cell holds the
        point.
        """
        corners = self.points[self.triangles]
        u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        reach = 0.7 * self.sizes + np.abs(self.bends).sum(axis=1)
        centers = corners.mean(axis=1)
        which, cells = pairs_within(points, centers, reach)

        def solve(du: np.ndarray, dv: np.ndarray, offset: np.ndarray) -> np.ndarray:
            return np.column_stack([cross(offset, dv), cross(du, offset)]) / cross(du, dv)[:, None]

        with np.errstate(all="ignore"):
            reference = solve(u[cells], v[cells], points[which] - corners[cells, 0])
            bent = np.flatnonzero(self.bends[cells].any(axis=1))
            step, moving = np.zeros((len(cells), 2)), bent
            for turn in range(20):
                if not len(moving):
                    break
                reference[moving] = np.clip(reference[moving], -0.2, 1.2)
                x, du, dv = self.map_each(cells[moving], reference[moving])
                step[moving] = solve(du, dv, points[which[moving]] - x)
                reference[moving] += step[moving]
                # Those that left the cell by far are of no interest.
                near = (np.abs(reference[moving] - 0.5).max(axis=1) < 0.7) | (turn < 3)
                moving = moving[near & (np.abs(step[moving]).max(axis=1) > 1e-10)]
            margin = 1e-9 + 1e-14 * np.abs(points[which]) / self.sizes[cells]
            inside = (reference.min(axis=1) >= -margin) & (reference.sum(axis=1) <= 1 + margin)
            inside &= np.abs(step).max(axis=1, initial=0) < 1e-7
        return which[inside], cells[inside], reference[inside]


def find_pairs(table: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Gives, for each wanted pair of vertices, its row in the table in either direction, or −1."""
    keys, sought = (np.sort(p, axis=1).astype(np.int64) @ [1 << 32, 1] for p in (table, wanted))
    order = np.argsort(keys)
    rows = order[np.minimum(np.searchsorted(keys, sought, sorter=order), len(keys) - 1)]
    return np.where(keys[rows] == sought, rows, -1)


@lru_cache(maxsize=4096)
def restriction(order: int, corners: tuple[float, ...]) -> np.ndarray:
    """Takes a cell's bends to those of the child with the given reference corners."""
    a, b, c = np.reshape(corners, (3, 2))
    nodes, to_coefficients = interpolation(order)
    values = h1_table(order, a + nodes @ np.array([b - a, c - a]))[0]
    return (to_coefficients[3:] @ values[:, 3:]).T
