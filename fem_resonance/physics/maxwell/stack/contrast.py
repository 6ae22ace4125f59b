"""Where a mesh differs from its bare stack. These cells are the bodies, slits and holes too.

The difference is a bilinear form B(W, u) of a wave W of the bare stack and the field u. It is both
the load that W puts on the mesh, and the amplitude that u sends back along W.

A conductor's surface is spread over the cells beside it, by a function χ that is 1 on it and 0 one
cell away. Around a conducting body the unknown is the field less (1 − χ)W, and the cells' own terms
act on χW. Where a conducting layer is open, or a wall has an impedance, the bare stack's terms
act on χu.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.fem.space import Frame
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import with_images
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.media import alike
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.riesz.operators import ScalarFunction

# Quantities by name, each with the shape (3, cells, points, columns).
Values = dict[str, np.ndarray]
_ON_A_FACE = 1e-9


@dataclass(frozen=True)
class Fade:
    """Gives χ, from its values at the corners (cells, 3) of all cells."""

    corners: np.ndarray

    def times(self, values: Values, cells: np.ndarray, frame: Frame) -> Values:
        value, gradient = frame.linear(self.corners[cells])
        faded = {name: value[..., None] * one for name, one in values.items()}
        if "curl" in faded:
            faded["curl"] += np.cross(gradient[..., None], values["E"], axis=0)
        return faded

    def transposed(self, data: Values, cells: np.ndarray, frame: Frame) -> Values:
        """Applies the transpose of `times`, for data of one quantity."""
        value, gradient = frame.linear(self.corners[cells])
        faded = {name: value[..., None] * one for name, one in data.items()}
        if "curl" in faded:
            faded["E"] = np.cross(data["curl"], gradient[..., None], axis=0)
        return faded


@dataclass(frozen=True)
class _Sum:
    terms: tuple[tuple[complex, ScalarFunction], ...]

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return np.sum([factor * function(omega) for factor, function in self.terms], axis=0)


@dataclass(frozen=True, eq=False)
class Contrast:
    """Stands for one term of B: function(ω) · ∫ quantity(W) · quantity(u), over the `axes` and the
    cells.

    The cells that it `holds` lie in one region and one layer.
    """

    holds: np.ndarray
    layer: int
    function: ScalarFunction
    quantity: str
    axes: tuple[int, ...]
    on_wave: Fade | None = None
    on_field: Fade | None = None

    def loads(self, wave: Values, cells: np.ndarray, frame: Frame) -> Values:
        """Returns what each quantity of u is multiplied by."""
        return self._paired(wave, cells, frame, self.on_wave, self.on_field)

    def currents(self, field: Values, cells: np.ndarray, frame: Frame) -> Values:
        """Returns what each quantity of W is multiplied by."""
        return self._paired(field, cells, frame, self.on_field, self.on_wave)

    def _paired(
        self, values: Values, cells: np.ndarray, frame: Frame, own: Fade | None, other: Fade | None
    ) -> Values:
        one = (own.times(values, cells, frame) if own else values)[self.quantity]
        if len(self.axes) < 3:
            one = one * np.isin(np.arange(3), self.axes)[:, None, None, None]
        data = {self.quantity: one}
        return other.transposed(data, cells, frame) if other else data


@dataclass(frozen=True)
class Bodies:
    """Knows where a mesh differs from its bare stack.

    `omega` samples the frequencies of interest.
    """

    mesh: CurvedMesh
    stack: Stack
    omega: np.ndarray
    axisymmetric: bool

    @cached_property
    def layers(self) -> np.ndarray:
        return cell_layers(self.mesh, self.stack)

    @cached_property
    def cells(self) -> np.ndarray:
        return in_bodies(self.mesh, self.stack)

    @cached_property
    def walls(self) -> np.ndarray:
        """Gives the edges of conducting bodies."""
        mesh, stack = self.mesh, self.stack
        solid = np.array([stack.media.is_wall(region) for region in stack.regions])
        faces = np.array(stack.heights)[solid[1:] != solid[:-1]]
        walls = np.flatnonzero(mesh.walls(self.axisymmetric))
        heights = mesh.edge_points(walls, 3).imag[..., None]
        return walls[~np.any(np.abs(heights - faces).max(axis=1) < _ON_A_FACE, axis=1)]

    @cached_property
    def _fades(self) -> tuple[Fade | None, Fade | None]:
        """Gives the χ where the unknown leaves the wave in, and where the wave meets a surface with
        a field.
        """
        mesh, stack = self.mesh, self.stack
        inside = np.array([stack.conducts(k) for k in range(len(stack.regions))])[self.layers]
        (first, second), walls = mesh.edge_cells.T, self.walls
        walls = walls[~inside[first[walls]]]
        openings = np.flatnonzero((second >= 0) & (inside[first] != inside[second]))
        around, across = (
            Fade(np.isin(mesh.triangles, mesh.edges[edges]) * 1.0) if len(edges) else None
            for edges in (walls, np.append(openings, walls[mesh.behind[walls] >= 0]))
        )
        return around, across

    def holding(self, edge: int | None) -> np.ndarray:
        """Returns the cells of the bodies, or those with a body's wall along that edge."""
        return self.cells if edge is None else np.isin(self.mesh.cell_edges[:, edge], self.walls)

    def remainder(self, wave: Values, cells: np.ndarray, frame: Frame) -> Values:
        """Returns (1 − χ)W, which the unknown leaves out of the field."""
        fade = self._fades[0]
        return Fade(1 - fade.corners).times(wave, cells, frame) if fade else wave

    @cached_property
    def contrasts(self) -> list[Contrast]:
        (around, across), stack = self._fades, self.stack
        materials, found = stack.media.materials, []
        for fade, kind in ((None, "body"), (around, "wall"), (across, "opening")):
            chosen = fade.corners.max(axis=1) > 0 if fade else self.cells & (kind == "body")
            for region, layer, holds in self.groups(chosen):
                own, bare = materials[region], materials[stack.regions[layer]]
                if bare.is_conductor:
                    continue
                signs = {"body": (-1, 1), "wall": (1, 0), "opening": (0, -1)}[kind]
                fades = (fade, None) if kind == "wall" else (None, fade)
                found += [
                    Contrast(holds, layer, *term, *fades)
                    for term in self._terms(list(zip(signs, (own, bare), strict=True)))
                ]
        return found

    def groups(self, chosen: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yields the chosen cells by region and layer."""
        pairs = np.column_stack([self.mesh.regions, self.layers])
        for pair in np.unique(pairs[chosen], axis=0).tolist():
            yield pair[0], pair[1], chosen & np.all(pairs == pair, axis=1)

    def _terms(
        self, signed: list[tuple[int, Material]]
    ) -> Iterator[tuple[ScalarFunction, str, tuple[int, ...]]]:
        """Yields the terms of a sum of materials' forms. A wave has no potential."""
        terms = [
            (sign * term.factor, function, term)
            for sign, material in signed
            for function, term in (self.stack.media.terms_of(material) if sign else ())
        ]
        for quantity in ("E", "F", "curl"):
            sums = [
                _Sum(
                    tuple(
                        (factor, function)
                        for factor, function, term in terms
                        if term.quantity == quantity and k in (term.axes or range(3))
                    )
                )
                for k in range(3)
            ]
            for total, axes in alike(sums):
                if total.terms and total(self.omega).any():
                    yield total, quantity, axes or (0, 1, 2)

    @cached_property
    def scattering(self) -> np.ndarray:
        """Gives the cells that a contrast holds."""
        return np.any([np.zeros(len(self.layers), bool), *(c.holds for c in self.contrasts)], 0)


def cell_layers(mesh: CurvedMesh, stack: Stack) -> np.ndarray:
    centers = mesh.map(slice(None), np.full((1, 2), 1 / 3))[0, :, 0]
    return np.searchsorted(stack.heights, centers.imag)


def in_bodies(mesh: CurvedMesh, stack: Stack) -> np.ndarray:
    materials = stack.media.materials
    differs = np.array([[one != materials[bare] for bare in stack.regions] for one in materials])
    return differs[mesh.regions, cell_layers(mesh, stack)] & ~mesh.in_pml


def points_by_layer(mesh: CurvedMesh, stack: Stack, chosen: np.ndarray) -> dict[int, np.ndarray]:
    """Returns points all over the chosen cells and their mirror images."""
    layers, reference = cell_layers(mesh, stack), lattice(3)[0]
    return {
        layer: with_images(
            mesh.map(np.flatnonzero(chosen & (layers == layer)), reference)[0].ravel(), mesh.mirrors
        )
        for layer in np.unique(layers[chosen]).tolist()
    }
