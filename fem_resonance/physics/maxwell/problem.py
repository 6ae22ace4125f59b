"""A Maxwell study on one mesh: planar, periodic or axisymmetric."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.fem.space import Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import with_images
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.channel import CellErrors, Channel, Unestimated
from fem_resonance.physics.maxwell.channel import MaxwellChannel, errors_together
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.drive import Setting
from fem_resonance.physics.maxwell.excitations.excitation import Excitation
from fem_resonance.physics.maxwell.excitations.ring import fading_weights
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.formulations.conical import Conical
from fem_resonance.physics.maxwell.formulations.formulation import Formulation, WeakForm
from fem_resonance.physics.maxwell.formulations.magnetic import MagneticAlongZ
from fem_resonance.physics.maxwell.formulations.planar import AlongZ, InPlane
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.meshing import refinement
from fem_resonance.physics.maxwell.meshing.crevices import Crevice, are_hopeless
from fem_resonance.physics.maxwell.orders import SharedOrders
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.problem import Problem, Shortfall
from fem_resonance.physics.sampling import Sampling, copies_of
from fem_resonance.physics.start import MeshStart, Origin
from fem_resonance.physics.views import CrossSection
from fem_resonance.riesz.solvers import sparse_backend
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import MAX_ORDERS, AccuracyTable

# The estimate leaves out how new functions act on old ones. Two coupled fields lose more by that.
_SAFETY, _HYDRODYNAMIC_SAFETY = 1.5, 2.5
RANDOM_AMPLITUDE = 1e-5  # a random load gives every mode an amplitude near 1 / √unknowns
_GRID_POINTS = 35_000  # of a field file, unless the elements' order needs more
_SMOOTH = 0.98  # the exponent from which a corner leaves the field bounded
_CORNER_REACH = 0.15  # of the way to the next corner
_MORE_ORDERS = 0.15  # of those that there are, at a time


@dataclass(kw_only=True)
class MaxwellProblem(Problem):
    """Lengths in the mesh are in units of `scale` times the study's unit.

    `omega` samples the frequencies of interest. `singular` lists the vertices at corners, with the
    exponents of their singularities in `alpha`. `series` holds the azimuthal orders so far, if the
    source excites them all. A dipole has a `ball` in the region `host`; a wave comes from there.
    """

    geometry: Geometry
    accuracy: AccuracyTable
    excitation: Excitation
    exterior: MaxwellExterior
    stack: Stack
    mesh: CurvedMesh
    stretch: complex
    scale: float
    omega: np.ndarray
    singular: np.ndarray
    alpha: np.ndarray
    crevices: tuple[Crevice, ...]
    ball: Ball | None
    host: int
    series: list[int]
    include_pml: bool
    origin: Origin | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "channels"}

    @property
    def media(self) -> Media:
        return self.stack.media

    @property
    def is_series(self) -> bool:
        return bool(self.series)

    def _formulations(self, orders: list[int]) -> list[Formulation]:
        excitation, mirrors = self.excitation, self.mesh.mirrors
        if self.geometry.axisymmetric:
            return [one for m in orders for one in excitation.of_order(m, self.media, mirrors)]
        kinds: dict[str | None, type[Formulation]] = {"Ez": AlongZ, "Hz": InPlane, None: Conical}
        kinds |= {"Hz": MagneticAlongZ} if self.geometry.lattice else {}
        kind = kinds[excitation.problem.polarization]
        return [
            kind(self.media, tuple(map(excitation.parity, mirrors)), self.exterior.open_heights)
        ]

    def _space(self, formulation: Formulation) -> Space:
        return Space(self.mesh, self.order, formulation, self.stretch)

    @cached_property
    def unknowns(self) -> int:  # type: ignore[override]
        """Gives the number of unknowns of the largest channel."""
        kinds = {type(one): one for one in self._formulations(self.excitation.orders or [0, 1])}
        return max(self._space(one).size for one in kinds.values())

    def require_affordable(self, where: Where) -> None:
        if self.unknowns > (limit := self.accuracy.max_unknowns):
            (where / "accuracy" / "max_unknowns").refuse(
                limit,
                f"the first mesh has about {self.unknowns:,} unknowns. "
                "Raise this, or loosen the tolerance",
            )

    @cached_property
    def _shared(self) -> SharedOrders | None:
        if not self.series and np.count_nonzero(self.excitation.orders or []) < 2:
            return None
        first = self._formulations([1])[0]
        return SharedOrders(WeakForm.of(first, self._space(first)))

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        return self._channels(self.series or self.excitation.orders or [])

    def further_channels(self) -> list[Channel]:
        channels, count = self.channels, len(self.series)
        more = list(range(count, min(count + max(2, int(_MORE_ORDERS * count)), MAX_ORDERS)))
        self.series = self.series + more
        channels += (new := self._channels(more))
        return new

    def near_field_channels(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """A dipole is a spike in φ, so a sum that simply stops rings all round the axis."""
        if self.ball and self.series:
            for m, weights in enumerate(fading_weights(self.ball), start=len(self.series)):
                yield from ((channel, weights) for channel in self._channels([m]))

    def errors(self, solved: Sequence[Unestimated]) -> list[CellErrors]:
        orders = [one for one in solved if self._shared and one.channel.azimuthal_order]
        shared = dict(zip((one.channel for one in orders), errors_together(orders), strict=True))
        return [shared.get(one.channel) or one.channel.errors(*one[1:]) for one in solved]

    def orders_per_band(self, m: int) -> float:
        """From one order to the next a mode moves by about ω/m, and never by more than light that
        circles at the bodies' least radius would.
        """
        real = self.domain.boundary().real
        radius = max(self.geometry.points.real.min(initial=np.inf), 0) / self.scale
        circling = np.abs(self.media.vacuum_wavenumber(real)).min() * np.nan_to_num(
            radius, posinf=0
        )
        return float(max(m, circling) * np.ptp(real) / real.max())

    def mesh_start(self) -> MeshStart | None:
        """Most orders of a series never need the refined mesh."""
        if self.origin is None or self.series:
            return None
        return MeshStart(replace(self.mesh), self.order, self.stretch, self.origin)

    def free(self) -> None:
        if self._shared:
            self._shared.free()

    @cached_property
    def _bodies(self) -> dict[bool, Bodies]:
        """Gives the bodies as a field with a divergence feels them, and as one without does."""
        bodies = Bodies(self.mesh, self.stack, self.omega, self.geometry.axisymmetric)
        return {
            True: bodies,
            False: replace(bodies, stack=replace(self.stack, media=self.media.local)),
        }

    def _channels(self, orders: list[int]) -> list[Channel]:
        channels: list[Channel] = []
        for formulation in self._formulations(orders):
            shared = self._shared if formulation.azimuthal_order else None
            space = (
                shared.space.with_formulation(formulation) if shared else self._space(formulation)
            )
            form, bodies = WeakForm.of(formulation, space), self._bodies[formulation.has_divergence]
            setting = Setting(form, bodies, self.exterior.on(form), self.ball, self.host)
            drive = self.excitation.drive(setting)
            channels.append(MaxwellChannel(drive, self._safety, self._sampling, shared))
        return channels

    @cached_property
    def _sampling(self) -> Sampling:
        shown = np.flatnonzero(~self.mesh.in_pml | self.include_pml)
        cells = len(shown) * 2 ** len(self.mesh.mirrors)
        divisions = np.clip(np.sqrt(2 * _GRID_POINTS / cells), self.order - 1, self.order + 3)
        return Sampling(
            replace(self.mesh, solid=None, cuts=()), shown, max(int(divisions), 2), self.scale
        )

    @cached_property
    def _safety(self) -> np.ndarray:
        # One more order removes only a part of the error at a singularity: 1 − (p / (p + 1))^4α.
        at_vertex = np.ones(len(self.mesh.points))
        at_vertex[self.singular] = 1 / (1 - (self.order / (self.order + 1)) ** (4 * self.alpha))
        coupled = np.isin(self.mesh.regions, self.media.hydrodynamic)
        at_corner = at_vertex[self.mesh.masters][self.mesh.triangles].max(axis=1)
        return np.where(coupled, _HYDRODYNAMIC_SAFETY, _SAFETY) * at_corner

    def summary(self) -> dict[str, Any]:
        summary = {
            "order": self.order,
            "cells": len(self.mesh.triangles),
            "regions": list(self.mesh.names),
            "mirrored": bool(self.mesh.mirrors),
            "solver": sparse_backend(),
        }
        if self.mesh.in_pml.any():
            summary["pml_stretch"] = [self.stretch.real, self.stretch.imag]
            summary["pml_thickness"] = float(np.abs(self.mesh.depth).max() * self.scale)
        if self.series:
            summary["highest_order"] = self.series[-1]
        return summary | self.exterior.summary()

    @cached_property
    def view(self) -> CrossSection:  # type: ignore[override]
        mesh = self.mesh
        drawn = mesh.interfaces | mesh.walls(self.geometry.axisymmetric)
        for edges in open_ends(mesh, self.exterior.open_heights):
            drawn[edges] = False
        if mesh.lattice:
            regions = mesh.regions[mesh.edge_cells[:, 0]]
            drawn |= regions != regions[mesh.partners]
        lines = np.add.outer(copies_of(mesh), mesh.edge_points(np.flatnonzero(drawn), 9))
        corners = mesh.points[self.singular[self.alpha < _SMOOTH]]
        corners = with_images(np.add.outer(copies_of(mesh), corners).ravel(), mesh.mirrors)
        return CrossSection(
            self._sampling,
            with_images(lines.reshape(-1, 9), mesh.mirrors) * self.scale,
            corners * self.scale,
            _surroundings(corners, self.geometry.axisymmetric, self._shortest_wave) * self.scale,
            (self.ball.center * self.scale, self.ball.radius * self.scale) if self.ball else None,
        )

    @property
    def _shortest_wave(self) -> float:
        return 2 * np.pi / np.abs(self.media.vacuum_wavenumber(self.omega)).max()

    def sample_points(self) -> np.ndarray:
        lattice, outlines = self.geometry.lattice, [body.outline for body in self.geometry.bodies]
        inner = self.mesh.points[self.mesh.depth == 0] * self.scale
        if lattice:
            steps = lattice if len(lattice) == 2 else (lattice[0], 1j * np.ptp(inner.imag))
            z = _spread(200) @ np.array(steps) + 1j * inner.imag.min() * (len(lattice) == 1)
            return np.column_stack([z.real, z.imag])
        if not 0 < len(outlines) <= 8:
            outlines = [np.concatenate(outlines or [inner])]
        spread, boxes = _spread(60 + 100 // len(outlines)), []
        for z in outlines:
            x = np.maximum(z.real, 0) if self.geometry.axisymmetric else z.real
            boxes.append([x.min(), z.imag.min()] + spread * [np.ptp(x), np.ptp(z.imag)])
        return np.concatenate(boxes)

    def advice(self) -> list[str]:
        return [crevice.advice for crevice in self.crevices[:1]]

    def refined(self, shortfall: Shortfall) -> Problem | str:
        accuracy = self.accuracy
        if are_hopeless(self.crevices, self.mesh, shortfall.cells):
            return "the error sits in a crevice"
        mesh, order = refinement.finer_mesh(
            self.mesh, self.order, self.singular, self.alpha, shortfall, accuracy
        )
        stretch = self.stretch * refinement.stronger_pml(shortfall.pml, accuracy)
        if mesh is self.mesh and order == self.order and stretch == self.stretch:
            return (
                "the error sits at a corner or in a PML that is fixed, or that rounding errors "
                "keep from being refined"
            )
        finer = replace(self, mesh=mesh, order=order, stretch=stretch)
        if finer.unknowns > accuracy.max_unknowns:
            return f"a finer mesh would have {finer.unknowns:,} unknowns, over `max_unknowns`"
        return finer


def _spread(count: int) -> np.ndarray:
    """An additive recurrence covers the unit square evenly, and follows no line of symmetry."""
    return np.outer(np.arange(1, count + 1), [0.7548776662, 0.5698402910]) % 1


def _surroundings(corners: np.ndarray, axisymmetric: bool, wavelength: float) -> np.ndarray:
    """Returns the radius around each corner within which its singularity rules the field."""
    others = np.append(corners, -corners.conj()) if axisymmetric else corners
    distances = (np.abs(others - corner) for corner in corners)
    nearest = np.array([one[one > 1e-9].min(initial=wavelength) for one in distances])
    return _CORNER_REACH * np.minimum(nearest, 0.3 * wavelength)
