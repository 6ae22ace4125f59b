"""The 1D Schrödinger equation between two leads, with exact outgoing boundaries.

    −c (ψ′ / m)′ + V ψ = E ψ,  with c = ħ² / 2mₑ, or c = 1 and E = λ² when scaled.

The wavenumber of a lead is continued from the real axis, with its cut running straight down from
the threshold: waves leave above the threshold and decay below it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.base.units import KINETIC_EV_M2
from fem_resonance.base.validation import Where
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.problem import Problem, Shortfall
from fem_resonance.physics.resolution import phase_per_cell
from fem_resonance.physics.sampling import Grid
from fem_resonance.physics.schroedinger.channel import Wave
from fem_resonance.physics.schroedinger.leads import Lead, clear_of_cuts
from fem_resonance.physics.views import Landscape
from fem_resonance.riesz.operators import evaluate
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Potential, Study
from fem_resonance.spec.potentials import LEADS
from fem_resonance.spec.schema import MAX_ORDER, AccuracyTable, SegmentTable

_MAX_CELLS = 200_000


def leads_of(study: Study) -> list[Lead]:
    metres = study.geometry.metres
    kinetic = 1.0 if metres is None else KINETIC_EV_M2 / metres**2
    leads = []
    for name in LEADS:
        lead = study.materials[name]
        if callable(lead.values) or lead.values[0] != lead.values[1] or lead.values[0].imag:
            (study.where / "materials").refuse(
                None, f"the {name} lead needs one real potential. Give it one"
            )
        leads.append(Lead(lead.values[0], lead.mass, kinetic, metres is None))
    return leads


@dataclass(kw_only=True)
class SchroedingerProblem(Problem):
    where: Where
    unit: str
    segments: list[SegmentTable]
    potentials: dict[str, Potential]
    leads: list[Lead]
    heading: int
    accuracy: AccuracyTable
    nodes: np.ndarray

    @classmethod
    def of(cls, study: Study) -> SchroedingerProblem:
        accuracy, leads = study.table.accuracy, leads_of(study)
        order = accuracy.order or int(
            np.clip(3 - np.log10(accuracy.tolerance) / 2, 4, MAX_ORDER - 2)
        )
        domain, cuts = clear_of_cuts(study.search, leads, study.where / "search")
        source = study.table.source
        problem = cls(
            domain=domain,
            order=order,
            search_accuracy=1e-10,
            singularities=cuts,
            warnings=[f"The band is split around {cut.description}." for cut in cuts],
            where=study.where,
            unit=study.geometry.unit,
            segments=study.table.geometry.segments,
            potentials=study.materials,
            leads=leads,
            heading=int(np.sign(unit_direction(source)[0])) if source else 0,
            accuracy=accuracy,
            nodes=np.zeros(0),
        )
        problem.nodes = problem._first_nodes(
            np.append(study.search.outline(4), study.goals.real_points())
        )
        return problem

    @cached_property
    def borders(self) -> np.ndarray:
        return np.cumsum([0] + [segment.length for segment in self.segments])

    def coefficients(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the potential and the mass at points between the leads."""
        segments = self.segments
        index = np.clip(np.searchsorted(self.borders, x) - 1, 0, len(segments) - 1)
        potential, mass = np.zeros(x.shape, complex), np.zeros(x.shape)
        for k, segment in enumerate(segments):
            material: Potential = self.potentials[segment.region]
            here = index == k
            mass[here] = material.mass
            if callable(material.values):
                potential[here] = evaluate(material.values, x[here])
            else:
                left, right = material.values
                potential[here] = (
                    left + (right - left) * (x[here] - self.borders[k]) / segment.length
                )
            if not np.isfinite(potential[here]).all():
                (self.where / "materials" / segment.region).refuse(
                    None, "the potential is not finite. Mend it"
                )
        return (potential if potential.imag.any() else potential.real), mass

    def _first_nodes(self, z: np.ndarray) -> np.ndarray:
        accuracy, lengths = self.accuracy, np.diff(self.borders)
        if not np.all(lengths > 1e-12 * self.borders[-1]):
            (self.where / "geometry" / "segments").refuse(
                None, "a length is lost in rounding beside the others. Check them"
            )
        if accuracy.cells is not None:
            if accuracy.cells < len(lengths):
                (self.where / "accuracy" / "cells").refuse(
                    accuracy.cells, f"give at least {len(lengths)}, one for each segment"
                )
            shares = (accuracy.cells - len(lengths)) * self.borders / self.borders[-1]
            counts = 1 + np.diff(np.round(shares))
        else:
            potential, mass = self.coefficients(
                self.borders[:-1, None] + np.outer(lengths, np.linspace(0.01, 0.99, 33))
            )
            energy = z**2 if self.leads[0].scaled else z
            reach = np.abs(energy - potential[..., None]).max(axis=2) * mass / self.leads[0].kinetic
            phase = phase_per_cell(self.order, accuracy.tolerance / 30)
            counts = np.ceil(lengths * np.sqrt(reach.max(axis=1)) / phase + 1e-9)
            smooth = [not callable(self.potentials[s.region].values) for s in self.segments]
            counts = np.maximum(counts, np.where(smooth, 1, 32))
        if counts.sum() > _MAX_CELLS or counts.sum() * self.order > accuracy.max_unknowns:
            (self.where / "geometry").refuse(
                None,
                f"a length of {self.borders[-1]:g} {self.unit} would need about "
                f"{counts.sum() * self.order:.2g} unknowns, which is over the limit. "
                "Check the units",
            )
        return np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), self.borders)

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        return [
            Wave(
                self.nodes,
                self.order,
                self.coefficients,
                self.leads,
                self.heading,
                self.grid,
            )
        ]

    @property
    def unknowns(self) -> int:
        return (len(self.nodes) - 1) * self.order + 1

    @cached_property
    def grid(self) -> Grid:
        per_cell = max(2 * self.order, 400 // len(self.nodes))
        x = np.interp(
            np.arange((len(self.nodes) - 1) * per_cell + 1) / per_cell,
            np.arange(len(self.nodes)),
            self.nodes,
        )
        regions = [segment.region for segment in self.segments]
        names = tuple(dict.fromkeys(regions))
        index = np.searchsorted(self.borders, (x[1:] + x[:-1]) / 2) - 1
        cells = np.arange(len(x) - 1)[:, None] + [0, 1]
        return Grid(
            np.column_stack([x, 0 * x]),
            cells,
            np.array([names.index(r) for r in regions])[index],
            names,
        )

    def summary(self) -> dict[str, Any]:
        return {
            "order": self.order,
            "cells": len(self.nodes) - 1,
            "regions": list(self.grid.names),
            "solver": "superlu",
        }

    def sample_points(self) -> np.ndarray:
        count = len(self.borders)
        return np.interp(np.linspace(0, count - 1, 200), np.arange(count), self.borders)

    @property
    def view(self) -> Landscape:
        x, (left, right) = self.grid.points[:, 0], (lead.potential.real for lead in self.leads)
        inner = self.coefficients((x[1:] + x[:-1]) / 2)[0].real
        return Landscape(x, np.array([left, *inner, right]), self.nodes, self.unit)

    def refined(self, shortfall: Shortfall) -> Problem | str:
        accuracy = self.accuracy
        worst = shortfall.cells.max(axis=0)
        marked = worst > 0.3 / len(worst)
        may_raise = accuracy.order is None and self.order < MAX_ORDER
        if may_raise and (accuracy.cells is not None or marked.mean() > 0.5):
            return replace(self, order=min(self.order + 2, MAX_ORDER))
        if accuracy.cells is not None:
            return "`cells` and the order can go no further"
        parts = np.where(
            marked, np.clip(np.ceil((worst * len(worst) / 0.3) ** (0.5 / self.order)), 2, 16), 1
        )
        if parts.sum() > _MAX_CELLS or parts.sum() * self.order > accuracy.max_unknowns:
            return "a finer mesh would be over the limit of cells or `max_unknowns`"
        return replace(
            self, nodes=np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), self.nodes)
        )
