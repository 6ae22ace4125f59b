"""What every Maxwell problem on a mesh has, whether it is open all round or periodic."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell import refinement
from fem_resonance.physics.maxwell.crevices import Crevice, are_hopeless
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.sampling import Sampling
from fem_resonance.physics.maxwell.sources.ball import Ball
from fem_resonance.physics.problem import Grid, Problem, Shortfall
from fem_resonance.riesz.solvers import sparse_backend
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import AccuracyTable, ProblemTable, SourceTable

# The estimate leaves out how new functions act on old ones. Two coupled fields lose more by that.
_SAFETY, _FLOWING_SAFETY = 1.5, 2.5


@dataclass(kw_only=True)
class MeshedProblem(Problem):
    """Mesh lengths are in units of `scale` times the study's unit.

    `singular` lists the vertices at corners, with their exponents in `alpha`.
    """

    geometry: Geometry
    equation: ProblemTable
    source: SourceTable | None
    accuracy: AccuracyTable
    weakest_amplitude: float
    mesh: CurvedMesh
    media: Media
    scale: float
    omega: np.ndarray
    singular: np.ndarray
    alpha: np.ndarray
    stretch: complex = 1
    include_pml: bool = False
    dipole: Ball | None = None
    crevices: tuple[Crevice, ...] = ()

    @cached_property
    def sampling(self) -> Sampling:
        shown = np.flatnonzero(~self.mesh.in_pml | self.include_pml)
        divisions = self.order + 3 if len(self.mesh.triangles) < 5000 else self.order
        return Sampling(self.mesh, shown, divisions, self.scale)

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        return self.sampling.grid

    @cached_property
    def safety(self) -> np.ndarray:
        """By how much the estimate of each cell may fall short."""
        # One more order removes only a part of the error at a singularity: 1 − (p / (p + 1))^4α.
        at_vertex = np.ones(len(self.mesh.points))
        at_vertex[self.singular] = 1 / (1 - (self.order / (self.order + 1)) ** (4 * self.alpha))
        at_vertex = at_vertex[self.mesh.masters]
        flowing = np.isin(self.mesh.regions, self.media.flowing)
        return np.where(flowing, _FLOWING_SAFETY, _SAFETY) * at_vertex[self.mesh.triangles].max(1)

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

    @property
    def shifts(self) -> np.ndarray:
        """Of the copies of the mesh that are drawn."""
        return np.zeros(1, complex)

    @property
    def outline_edges(self) -> np.ndarray:
        return self.mesh.interfaces | self.mesh.walls(self.geometry.axisymmetric)

    @staticmethod
    def spread(count: int) -> np.ndarray:
        """An additive recurrence covers the unit square evenly and follows no line of symmetry."""
        return np.outer(np.arange(1, count + 1), [0.7548776662, 0.5698402910]) % 1

    def landmarks(self) -> np.ndarray:
        outlines = [body.outline for body in self.geometry.bodies]
        if not 0 < len(outlines) <= 8:
            outlines = [
                np.concatenate(outlines or [self.mesh.points[self.mesh.depth == 0] * self.scale])
            ]
        spread = self.spread(60 + 100 // len(outlines))
        boxes = []
        for z in outlines:
            x = z.real if self.equation.polarization else np.maximum(z.real, 0)
            boxes.append([x.min(), z.imag.min()] + spread * [np.ptp(x), np.ptp(z.imag)])
        return np.concatenate(boxes)

    def search_accuracy(self) -> float:
        return self.weakest_amplitude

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
