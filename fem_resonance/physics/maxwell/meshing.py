"""Chooses the first mesh of a Maxwell study from its geometry, materials and frequencies."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NoReturn

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.errors import suggest
from fem_resonance.base.validation import Where
from fem_resonance.geometry import curves
from fem_resonance.geometry.arrangement import arrange
from fem_resonance.geometry.corners import find_corners
from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import Layer
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import bisect
from fem_resonance.geometry.sizing import Sizes, TooManyEdges
from fem_resonance.geometry.strips import with_strips
from fem_resonance.geometry.surroundings import Margin, surround, with_pml
from fem_resonance.geometry.triangulate import Unmeshable, triangulate
from fem_resonance.physics.maxwell.backgrounds.closure import (
    clear_of_backward_waves,
    with_slow_waves,
)
from fem_resonance.physics.maxwell.backgrounds.cutoffs import Cutoff, cutoffs
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.pml import Absorber
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.maxwell.sources.dipole import Ball
from fem_resonance.physics.maxwell.sources.placement import (
    BALL_REGION,
    ball_among,
    ball_in_mesh,
    merged_with_host,
)
from fem_resonance.physics.maxwell.symmetry import find_mirror
from fem_resonance.physics.resolution import first_order, phase_per_cell, pml_gap
from fem_resonance.riesz.domain import Window
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import AccuracyTable, SourceTable

_SMALLEST_BODY = 1e-6  # in wavelengths


def length_scale(geometry: Geometry, highest: float, where: Where) -> float:
    """About the bodies' radius in the study's unit. Gmsh needs lengths near 1."""
    assert geometry.metres is not None
    wavelength = 2 * np.pi * units.LIGHT_SPEED / highest / geometry.metres
    points = geometry.points
    if not len(points):
        return wavelength / 4
    size = float(max(np.ptp(points.real), np.ptp(points.imag))) / 2
    if size <= _SMALLEST_BODY * wavelength or np.abs(points).max() > 1e5 * size:
        where.refuse(
            None,
            f"the bodies are {2 * size:g} {geometry.unit} across, which is too small beside "
            "the "
            f"wavelength, {wavelength:.4g} {geometry.unit}, or their distance from the "
            "origin. Check the units",
        )
    return size


@dataclass
class MeshPlan:
    """`omega` samples the contour and the spectrum. Lengths are in units of `scale`."""

    where: Where
    geometry: Geometry
    source: SourceTable | None
    kinds: tuple[bool, ...]
    along_wire: bool
    accuracy: AccuracyTable
    names: tuple[str, ...]
    media: Media
    scale: float
    omega: np.ndarray

    def __post_init__(self) -> None:
        accuracy, self.axisymmetric = self.accuracy, self.geometry.axisymmetric
        self.tolerance = max(accuracy.tolerance, 1e-11)
        self.resonators = self._transparent_bodies()
        phase = max((k * min(x, y) for k, x, y in self.resonators), default=0)
        self.order = accuracy.order or first_order(self.tolerance, phase)
        source = self.source
        self.dipole = complex(*source.position) / self.scale if source and source.position else None
        self.ball: Ball | None = None
        self.cutoffs: list[Cutoff] = []
        self.unreliable: list[tuple[float, float, str]] = []
        self.stretch: complex | None = None
        if accuracy.pml_stretch is not None:
            where = self.where / "accuracy" / "pml_stretch"
            self.stretch = where.parse(units.bare, accuracy.pml_stretch)
            if min(self.stretch.real, self.stretch.imag) <= 0 or not 1e-3 < abs(self.stretch) < 1e4:
                where.refuse(
                    accuracy.pml_stretch, 'both parts must be positive, and near 1. Try "1+3j"'
                )

    @property
    def phase(self) -> float:
        return phase_per_cell(self.order, self.tolerance / 6)

    def build(self) -> tuple[CurvedMesh, complex]:
        """The mesh and the stretch of its PML."""
        given = self.geometry.mesh
        mesh, stretch = self._generated() if given is None else self._imported(given)
        self.skins = np.array([skin for _, skin in self._resolutions()])
        for a, b in neighbours(mesh):
            mirrored = self._changes_sign(a, b, within=12)
            for pair in [(a, b)] if mirrored else [(a, b), (b, a)]:
                thickness = self.skins[list(pair[: 1 + mirrored])].min()
                if mirrored or thickness < np.inf:
                    corners = [corner.vertex for corner in find_corners(mesh, self.axisymmetric)]
                    mesh = with_strips(mesh, pair, np.array(corners, int), thickness, mirrored)
        return mesh, stretch

    def _changes_sign(self, a: int, b: int, within: float) -> bool:
        """Whether ε(a) / ε(b) comes between −within and −1 / within, for a field that feels it."""
        first, second = (self.media.materials[k].epsilon(self.omega) for k in (a, b))
        with np.errstate(all="ignore"):
            near = (
                (first / second).real < 0,
                np.abs(np.log(np.abs(first / second))) < np.log(within),
            )
        return not self.along_wire and bool(np.all(near, axis=0).any())

    def _transparent_bodies(self) -> list[tuple[float, float, float]]:
        """For each body in which waves travel, their largest wavenumber and its half-widths."""
        found = []
        for body in self.geometry.bodies:
            k = self.media.wavenumber(self.names.index(body.region), self.omega)
            k = np.abs(k[np.abs(k.imag) < 0.3 * np.abs(k.real)])
            x, y = body.outline.real / self.scale, body.outline.imag / self.scale
            width = x.max() if self.axisymmetric else np.ptp(x) / 2
            if len(k):
                found.append((k.max(), width, np.ptp(y) / 2))
        return found

    def _largest_ball(self) -> float:
        """A radius at which no wave's mean over the ball comes near zero."""
        k = np.array(
            [self.media.wavenumber(region, self.omega) for region in range(len(self.names))]
        )
        return 1.5 / np.abs(k[np.abs(k.real) > np.abs(k.imag)]).max(initial=np.abs(k).min())

    def _resolutions(self) -> list[tuple[float, float]]:
        """For each region the largest cell, and the thickness of a layer at its surface."""
        vacuum = np.abs(self.media.vacuum_wavenumber(self.omega)).max()
        override = self.accuracy.cell_size
        for name in override if isinstance(override, dict) else ():
            if name not in self.names:
                (self.where / "accuracy" / "cell_size" / name).refuse(
                    None, f"no such region. {suggest(name, self.names)}"
                )
        result = []
        for region, material in enumerate(self.media.materials):
            k = self.media.wavenumber(region, self.omega)
            if material.hydrodynamic:
                k = np.append(k, material.longitudinal_wavenumber(self.omega) * self.media.metres)
            # What decays faster than it oscillates lives at the surface only.
            travels = np.abs(k.real) > 0.7 * np.abs(k.imag)
            size = self.phase / np.abs(k[travels]).max(initial=vacuum)
            skin = self.phase / np.abs(k[~travels]).max() if not travels.all() else np.inf
            chosen = override.get(self.names[region]) if isinstance(override, dict) else override
            result.append(
                (
                    chosen / self.scale if chosen else size,
                    max(skin, 1e-6) if skin < size else np.inf,
                )
            )
        return result

    def _require_affordable(self, cells: float) -> None:
        per_cell = self.order**2 * (1.5 if self.axisymmetric else 1)
        if not cells * per_cell <= self.accuracy.max_unknowns:
            self._refuse_size(
                f"about {cells * per_cell:.2g} unknowns, over the limit of "
                f"{self.accuracy.max_unknowns:,}"
            )

    def _refuse_size(self, need: str) -> NoReturn:
        unit, wavelength = self.geometry.unit, units.nanometres(np.abs(self.omega).max())
        (self.where / "geometry").refuse(
            None,
            f"a structure {2 * self.scale:g} {unit} across, at a wavelength of {wavelength:.4g} "
            "nm, would need "
            f"{need}. Check the units and the dipole's position, or loosen the tolerance",
        )

    def _generated(self) -> tuple[CurvedMesh, complex]:
        layers = self.geometry.layers
        bodies = [body.in_frame(0, self.scale) for body in self.geometry.bodies]
        points, dipole = self.geometry.points / self.scale, self.dipole
        mirror = None
        if self.source and self.accuracy.symmetry and not self.axisymmetric:
            mirror = find_mirror(self.source, bodies, dipole, bool(layers), self.tolerance)
        if mirror:
            # The mirror takes the place of the axis until the mesh is done.
            bodies = [body.in_frame(mirror.origin, mirror.normal) for body in bodies]
            points = (points - mirror.origin) / mirror.normal
            dipole = (
                None if dipole is None else 1j * ((dipole - mirror.origin) / mirror.normal).imag
            )
        outer = [
            self.names.index(name) for name in (BACKGROUND, *(layer.region for layer in layers))
        ]
        absorber = Absorber.design(self.media, outer, self.omega, self.stretch)
        self.hides_modes = absorber.hides_modes
        sizes = {
            name: size for name, (size, _) in zip(self.names, self._resolutions(), strict=True)
        }
        points = np.append(points, [dipole] * (dipole is not None))
        heights = [
            y / self.scale for layer in layers for y in (layer.bottom, layer.top) if np.isfinite(y)
        ]
        points = np.append(points, [complex(points.real.mean(), y) for y in heights])
        gap = pml_gap(
            absorber.wavenumbers,
            [(k, x if self.axisymmetric else min(x, y)) for k, x, y in self.resonators],
        )
        if layers:  # waves that graze the layers need room to turn into the PML
            gap = max(gap, 2 * np.pi / np.abs(absorber.wavenumbers).min() / 3)
        gap = self.accuracy.padding / self.scale if self.accuracy.padding else gap
        outer_size = min(sizes[self.names[region]] for region in outer)
        box_area = (np.ptp(points.real) + 2 * gap) * (np.ptp(points.imag) + 2 * gap)
        self._require_affordable(
            box_area / (0.5 * sizes[BACKGROUND] ** 2)
            + sum(
                np.ptp(b.outline.real) * np.ptp(b.outline.imag) / sizes[b.region] ** 2
                for b in bodies
            )
            / 2
        )
        around = surround(points, gap, outer_size, self.axisymmetric or bool(mirror), bool(layers))
        corners = np.array(around.corners)
        low, high = (
            complex(corners.real.min(), corners.imag.min()),
            complex(corners.real.max(), corners.imag.max()),
        )
        slabs = [
            Layer(layer.region, layer.bottom / self.scale, layer.top / self.scale).within(low, high)
            for layer in layers
        ]
        domain = Body(BACKGROUND, curves.polygon(around.corners))
        drawn, names = [domain, *slabs, *bodies], self.names
        vertices, borders = arrange(drawn)
        if dipole is not None:
            interfaces = [b.curve.polyline for b in borders if None not in (b.left, b.right)]
            largest = min(self._largest_ball(), 0.4 * gap)
            ball, body = ball_among(dipole, interfaces, largest)
            self.ball = replace(ball, center=self.dipole or 0)
            vertices, borders = arrange([*drawn, body])
            names, sizes = (*names, BALL_REGION), {**sizes, BALL_REGION: np.inf}
        # Without a source, surface plasmons of high order are wanted too.
        pairs = combinations(range(len(self.names)), 2)
        crowded = not self.source and any(self._changes_sign(*pair, within=1.6) for pair in pairs)
        per_circle = self.accuracy.cells_per_circle or (24 if crowded else 8)
        rules = Sizes(sizes, 2 * np.pi / per_circle, max(self.order + 2, 5), 0.02 * self.tolerance)
        try:
            mesh = triangulate(vertices, borders, names, rules)
        except TooManyEdges:
            self._refuse_size("too many cells along its borders, as a very thin gap or layer does")
        except Unmeshable as failure:
            where = mirror.origin + mirror.normal * failure.where if mirror else failure.where
            x, y = where.real * self.scale, where.imag * self.scale
            (self.where / "geometry").refuse(
                None,
                f"no valid mesh was found near ({x:.6g}, {y:.6g}). "
                "Let shapes that touch there overlap, or part them",
            )
        self._require_affordable(len(mesh.triangles))
        mesh = mesh if self.dipole is None else merged_with_host(mesh)
        ends, stretch = self._pml_depths(absorber, gap, around.apothem)
        sides = plain = Margin.of(np.zeros(0), ends)
        if layers:
            stack = Stack.of(layers, self.names, self.media, self.scale)
            self.cutoffs = cutoffs(stack, Window.around(self.omega), absorber.direction, self.kinds)
            if not self.accuracy.pml_thickness:
                slow = with_slow_waves(absorber, self.cutoffs, self._met_frequencies())
                sides = Margin.of(np.zeros(0), self._pml_depths(slow, gap, around.apothem)[0])
            if True in self.kinds:
                band = self.omega.real.min(), self.omega.real.max()
                closed = clear_of_backward_waves(
                    stack,
                    band,
                    sides.depths,
                    stretch,
                    gap,
                    outer_size,
                    self.phase,
                    self.order,
                    self.tolerance,
                )
                sides, self.unreliable = closed.margin, closed.unreliable
        mesh = with_pml(mesh, around, sides, plain)
        return mesh.placed_at(mirror) if mirror else mesh, stretch

    def _met_frequencies(self) -> np.ndarray:
        """Of those in the search and the spectrum, the nearest to each cutoff."""
        box, values = Window.around(self.omega), np.array([c.value for c in self.cutoffs], complex)
        return np.clip(values.real, box.low.real, box.high.real) + 1j * np.clip(
            values.imag, box.low.imag, box.high.imag
        )

    def _pml_depths(
        self, absorber: Absorber, gap: float, radius: float
    ) -> tuple[np.ndarray, complex]:
        length = absorber.length(self.tolerance, gap)
        thickness = self.accuracy.pml_thickness and self.accuracy.pml_thickness / self.scale
        stretch = self.stretch or absorber.direction * (length / thickness if thickness else 1)
        depths = absorber.layers(
            abs(stretch) * thickness if thickness else length, radius, self.phase, self.order
        )
        return depths * (thickness / depths[-1] if thickness else 1 / abs(stretch)), stretch

    def _imported(self, given: CurvedMesh) -> tuple[CurvedMesh, complex]:
        mesh = replace(
            given,
            points=given.points / self.scale,
            bends=given.bends / self.scale,
            depth=given.depth / self.scale,
        )
        for key in ("padding", "pml_thickness", "cells_per_circle"):
            if value := getattr(self.accuracy, key):
                (self.where / "accuracy" / key).refuse(
                    value, "the .msh file fixes this. Leave it out"
                )

        def excess(mesh: CurvedMesh) -> np.ndarray:
            return mesh.sizes / np.array([size for size, _ in self._resolutions()])[mesh.regions]

        # A mesh that is fine already needs no high order.
        while self.accuracy.order is None and self.order > 2:
            self.order -= 1
            if excess(mesh).max() > 0.5:
                self.order += 1
                break
        self._require_affordable(np.sum(np.maximum(excess(mesh), 1) ** 2))
        stretch, absorber, self.hides_modes = 1 + 0j, None, False
        if mesh.in_pml.any():
            absorber = Absorber.design(
                self.media, np.unique(mesh.regions[mesh.in_pml]).tolist(), self.omega, self.stretch
            )
            self.hides_modes = absorber.hides_modes
            rim = np.abs(mesh.depth[mesh.edges[mesh.edge_cells[:, 1] < 0]]).min(axis=1)
            inner = mesh.points[mesh.depth == 0]
            on_rim = np.abs(mesh.depth[np.unique(mesh.edges[mesh.edge_cells[:, 1] < 0])])
            thickness = np.median(rim[rim > 0]) if rim.any() else on_rim.max()
            stretch = (
                self.stretch
                or absorber.direction
                * absorber.length(self.tolerance, np.ptp(inner.real) / 4)
                / thickness
            )
        for _ in range(12):
            coarse = excess(mesh) > 1.5
            if absorber is not None:
                depth = abs(stretch) * np.abs(mesh.depth[mesh.triangles[mesh.in_pml]])
                allowed = [absorber.cell_size(d, self.phase, self.order) for d in depth.min(axis=1)]
                coarse[mesh.in_pml] |= np.ptp(depth, axis=1) > 1.5 * np.array(allowed)
            if not coarse.any():
                break
            mesh = bisect(mesh, np.flatnonzero(coarse))
            self._require_affordable(len(mesh.triangles))
        if self.dipole is not None:
            self.ball, mesh = ball_in_mesh(
                mesh, self.dipole, self._largest_ball(), self.axisymmetric
            )
        return mesh, stretch
