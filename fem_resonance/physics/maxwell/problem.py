"""A planar or axisymmetric Maxwell study on a mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.base.units import EPSILON_0
from fem_resonance.fem.space import Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell import formulations, refinement
from fem_resonance.physics.maxwell.backgrounds.contrast import (
    cell_layers,
    contrasts,
    in_bodies,
    points_by_layer,
)
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.channel import MaxwellChannel, Sampling
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.sources.dipole import Ball, Dipole
from fem_resonance.physics.maxwell.sources.illumination import InOneMedium, OnLayers
from fem_resonance.physics.maxwell.sources.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.maxwell.symmetry import parity
from fem_resonance.physics.problem import Channel, Grid, Problem, Shortfall
from fem_resonance.riesz.solvers import sparse_backend
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import AccuracyTable, ProblemTable, SourceTable

# The estimate leaves out how new functions act on old ones. Two coupled fields lose more by that.
_SAFETY, _FLOWING_SAFETY = 1.5, 2.5


@dataclass(kw_only=True)
class MaxwellProblem(Problem):
    """Mesh lengths are in units of `scale` times the study's unit.

    `singular` lists the vertices at corners, with their exponents in `alpha`.
    """

    geometry: Geometry
    equation: ProblemTable
    source: SourceTable | None
    accuracy: AccuracyTable
    include_pml: bool
    weakest_amplitude: float
    branch_points: np.ndarray
    stack: Stack
    detector: Detector | None
    mesh: CurvedMesh
    stretch: complex
    media: Media
    scale: float
    omega: np.ndarray
    dipole: Ball | None
    singular: np.ndarray
    alpha: np.ndarray

    @cached_property
    def _polarizations(self) -> list[formulations.Polarization]:
        problem, source = self.equation, self.source
        mirrors = self.mesh.mirrors
        if problem.polarization:
            along_wire = problem.polarization == "Ez"
            signs = tuple(parity(source, along_wire, one) for one in mirrors) if source else ()
            return [formulations.planar(problem.polarization, self.media.flowing, signs)]
        if source is None:
            return formulations.axisymmetric(problem.azimuthal_order or 0)
        # A mirror can only lie across the axis. It keeps a dipole of order 1, and turns one of 0.
        return [
            formulations.axisymmetric(m, (1 if m else -1,) * len(mirrors))[0]
            for m in azimuthal_orders(source)
        ]

    @cached_property
    def unknowns(self) -> int:  # type: ignore[override]
        """Those of the largest channel."""
        return max(
            Space(self.mesh, self.order, p.formulation, self.stretch).size
            for p in self._polarizations
        )

    @cached_property
    def _sampling(self) -> Sampling:
        shown = np.flatnonzero(~self.mesh.in_pml | self.include_pml)
        return Sampling(shown, lattice(self._divisions)[0])

    @property
    def _divisions(self) -> int:
        return self.order + 3 if len(self.mesh.triangles) < 5000 else self.order

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        cells, (reference, small) = self._sampling.cells, lattice(self._divisions)
        z = self.mesh.map(cells, reference)[0].ravel()
        turned = np.where(self.mesh.orientation[cells, None, None] > 0, small, small[:, ::-1])
        triangles = (len(reference) * np.arange(len(cells))[:, None, None] + turned).reshape(-1, 3)
        regions = np.repeat(self.mesh.regions[cells], len(small))
        for mirror in self.mesh.mirrors:
            triangles, regions = (
                np.vstack([triangles, len(z) + triangles[:, ::-1]]),
                np.tile(regions, 2),
            )
            z = np.concatenate([z, mirror.image(z)])
        return Grid(
            np.column_stack([z.real, z.imag]) * self.scale, triangles, regions, self.mesh.names
        )

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        # One more order removes only a part of the error at a singularity: 1 − (p / (p + 1))^4α.
        at_vertex = np.ones(len(self.mesh.points))
        at_vertex[self.singular] = 1 / (1 - (self.order / (self.order + 1)) ** (4 * self.alpha))
        flowing = np.isin(self.mesh.regions, self.media.flowing)
        safety = np.where(flowing, _FLOWING_SAFETY, _SAFETY) * at_vertex[self.mesh.triangles].max(1)
        source = self.source
        x, _, z = unit_direction(source) if source and source.type == "dipole" else (1.0, 0.0, 0.0)
        in_plane = (x / np.hypot(x, z), z / np.hypot(x, z)) if x or z else (1.0, 0.0)
        return [
            MaxwellChannel(
                self.mesh,
                self.order,
                self.stretch,
                self.media,
                p,
                self._drive(p),
                safety,
                self._sampling,
                self.scale,
                in_plane,
                self.branch_points,
                self.stack,
            )
            for p in self._polarizations
        ]

    @cached_property
    def host(self) -> int:
        if self.dipole is not None:
            return int(self.mesh.regions[self.mesh.locate(np.array([self.dipole.center]))[1][0]])
        assert self.source is not None
        return self.stack.half_space(1 if unit_direction(self.source)[1] < 0 else -1)

    def _drive(self, polarization: formulations.Polarization) -> Source | None:
        source, m = self.source, polarization.azimuthal_order
        if source is None:
            return None
        x, y, z = unit_direction(source)
        if self.dipole is not None:
            weights = (
                [x, y, z] if m is None else np.hypot(x, z) * np.array([1, 0, 1]) if m else [0, y, 0]
            )
            return Dipole(
                self.media, self.host, self.dipole, np.array(weights, float), polarization
            )
        along_wire = self.equation.polarization == "Ez"
        amplitude = [1, 0, 1] if m else [0, 0, 1] if along_wire else [-y, x, 0]
        mesh, stack = self.mesh, self.stack
        points = points_by_layer(mesh, stack, in_bodies(mesh, stack))
        wave = (OnLayers if stack.heights else InOneMedium)(
            stack, complex(x, y), np.array(amplitude, float), points, self.omega
        )
        return PlaneWave(
            wave, contrasts(mesh, stack, self.omega), cell_layers(mesh, stack), bool(m)
        )

    def mode_volume(self, value: complex, residue: complex) -> complex | None:
        """From Res E = −i / (2ε₀εV) for a unit current moment."""
        if self.dipole is None:
            return None
        return complex(
            -1j / (2 * EPSILON_0 * self.media.materials[self.host].epsilon(value) * residue)
        )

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
        return summary

    def landmarks(self) -> np.ndarray:
        outlines = [body.outline for body in self.geometry.bodies]
        if not 0 < len(outlines) <= 8:
            outlines = [
                np.concatenate(outlines or [self.mesh.points[self.mesh.depth == 0] * self.scale])
            ]
        # An additive recurrence covers a box evenly and follows no line of symmetry.
        spread = np.outer(np.arange(1, 61 + 100 // len(outlines)), [0.7548776662, 0.5698402910]) % 1
        boxes = []
        for z in outlines:
            x = z.real if self.equation.polarization else np.maximum(z.real, 0)
            boxes.append([x.min(), z.imag.min()] + spread * [np.ptp(x), np.ptp(z.imag)])
        return np.concatenate(boxes)

    def search_accuracy(self) -> float:
        return self.weakest_amplitude

    def refined(self, shortfall: Shortfall) -> Problem | str:
        accuracy = self.accuracy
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
