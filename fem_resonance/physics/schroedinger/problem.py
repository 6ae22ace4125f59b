"""The 1D Schrödinger equation between two leads, with exact outgoing boundaries.

    −c (ψ′ / m)′ + V ψ = E ψ,  with c = ħ² / 2mₑ, or c = 1 and E = λ² when scaled.

The wavenumber of a lead is continued from the real axis, with its cut running straight down from
the threshold: waves leave above the threshold and decay below it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from skfem import BilinearForm, CellBasis, MeshLine

from fem_resonance.base.units import KINETIC_EV_M2
from fem_resonance.fem.elements import ElementLineH1
from fem_resonance.physics.problem import Basis, Channel, Grid, Problem, Shortfall, Singularity
from fem_resonance.physics.resolution import phase_per_cell
from fem_resonance.riesz.fastpath import Domain
from fem_resonance.riesz.operators import Monomial, SplitOperator, SplitVector, evaluate
from fem_resonance.riesz.solvers import factorize
from fem_resonance.spec.model import Potential, Study
from fem_resonance.spec.potentials import LEADS
from fem_resonance.spec.schema import MAX_ORDER

_MAX_CELLS = 200_000


@dataclass(frozen=True)
class _Lead:
    """Calling it gives i·c·k / m, the coefficient of the boundary term."""

    potential: complex
    mass: float
    kinetic: float
    scaled: bool

    @property
    def thresholds(self) -> list[complex]:
        if not self.scaled:
            return [self.potential]
        root = complex(np.sqrt(self.potential + 0j))
        return [root, -root] if root else []

    def wavenumber(self, z: Any) -> Any:
        roots = [np.sqrt(-1j * (z - start)) * np.exp(0.25j * np.pi) for start in self.thresholds]
        return np.sqrt(self.mass / self.kinetic) * (np.prod(roots, axis=0) if roots else z)

    def __call__(self, z: Any) -> Any:
        return 1j * self.kinetic / self.mass * self.wavenumber(z)

    def incoming(self, z: np.ndarray) -> np.ndarray:
        """The load of a wave of amplitude 1 where it enters."""
        return 2 * self(z)[None]

    def flux(self, z: np.ndarray) -> np.ndarray:
        is_open = (z**2 if self.scaled else z) > self.potential.real
        return np.abs(self(z + 0j)) * is_open


@dataclass(kw_only=True)
class SchroedingerProblem(Problem):
    study: Study
    nodes: np.ndarray
    leads: list[_Lead] = field(default_factory=list)

    @classmethod
    def of(cls, study: Study) -> SchroedingerProblem:
        accuracy, metres = study.table.accuracy, study.geometry.metres
        kinetic = 1.0 if metres is None else KINETIC_EV_M2 / metres**2
        leads = []
        for name in LEADS:
            lead = study.materials[name]
            if callable(lead.values) or lead.values[0] != lead.values[1] or lead.values[0].imag:
                (study.where / "materials").refuse(
                    None, f"the {name} lead needs one real potential. Give it one"
                )
            leads.append(_Lead(lead.values[0], lead.mass, kinetic, metres is None))
        order = accuracy.order or int(
            np.clip(3 - np.log10(accuracy.tolerance) / 2, 4, MAX_ORDER - 2)
        )
        domain, cuts = _clear_of_cuts(study, leads)
        problem = cls(domain, order, cuts, study=study, nodes=np.zeros(0), leads=leads)
        problem.warnings += [f"The band is split around {cut.description}." for cut in cuts]
        problem.nodes = problem._first_nodes()
        return problem

    @cached_property
    def borders(self) -> np.ndarray:
        return np.cumsum([0] + [segment.length for segment in self.study.table.geometry.segments])

    def coefficients(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The potential and the mass at points between the leads."""
        segments = self.study.table.geometry.segments
        index = np.clip(np.searchsorted(self.borders, x) - 1, 0, len(segments) - 1)
        potential, mass = np.zeros(x.shape, complex), np.zeros(x.shape)
        for k, segment in enumerate(segments):
            material: Potential = self.study.materials[segment.region]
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
                (self.study.where / "materials" / segment.region).refuse(
                    None, "the potential is not finite. Mend it"
                )
        return (potential if potential.imag.any() else potential.real), mass

    def _first_nodes(self) -> np.ndarray:
        accuracy, lengths = self.study.table.accuracy, np.diff(self.borders)
        if not np.all(lengths > 1e-12 * self.borders[-1]):
            (self.study.where / "geometry" / "segments").refuse(
                None, "a length is lost in rounding beside the others. Check them"
            )
        if accuracy.cells is not None:
            if accuracy.cells < len(lengths):
                (self.study.where / "accuracy" / "cells").refuse(
                    accuracy.cells, f"give at least {len(lengths)}, one for each segment"
                )
            shares = (accuracy.cells - len(lengths)) * self.borders / self.borders[-1]
            counts = 1 + np.diff(np.round(shares))
        else:
            potential, mass = self.coefficients(
                self.borders[:-1, None] + np.outer(lengths, np.linspace(0.01, 0.99, 33))
            )
            z = np.concatenate([self.study.search.outline(4), self.study.real_points])
            energy = z**2 if self.leads[0].scaled else z
            reach = np.abs(energy - potential[..., None]).max(axis=2) * mass / self.leads[0].kinetic
            phase = phase_per_cell(self.order, accuracy.tolerance / 30)
            counts = np.ceil(lengths * np.sqrt(reach.max(axis=1)) / phase + 1e-9)
            smooth = [
                not callable(self.study.materials[s.region].values)
                for s in self.study.table.geometry.segments
            ]
            counts = np.maximum(counts, np.where(smooth, 1, 32))
        if counts.sum() > _MAX_CELLS or counts.sum() * self.order > accuracy.max_unknowns:
            (self.study.where / "geometry").refuse(
                None,
                f"a length of {self.borders[-1]:g} {self.study.geometry.unit} would need about "
                f"{counts.sum() * self.order:.2g} unknowns, which is over the limit. "
                "Check the units",
            )
        return np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), self.borders)

    def assemble(self, order: int) -> tuple[CellBasis, SplitOperator]:
        """T = −A₀ + Σ lead·A₁ + E·A₂, with the paper's signs."""
        basis = CellBasis(MeshLine(self.nodes), ElementLineH1(order), intorder=2 * order + 6)
        potential, mass = self.coefficients(basis.global_coordinates()[0])
        stiffness = self.leads[0].kinetic / mass
        hamiltonian = BilinearForm(
            lambda u, v, _: stiffness * u.grad[0] * v.grad[0] + potential * u * v,
            dtype=potential.dtype,
        ).assemble(basis)
        overlap = BilinearForm(lambda u, v, _: u * v).assemble(basis)
        ends = [sp.csr_matrix(([1.0], ([k], [k])), overlap.shape) for k in (0, len(self.nodes) - 1)]
        leads = self.leads
        if leads[0] == leads[1]:
            ends, leads = [ends[0] + ends[1]], leads[:1]
        energy = Monomial(1, 2 if leads[0].scaled else 1)
        return basis, SplitOperator(
            [hamiltonian, *ends, overlap], [Monomial(-1, 0), *leads, energy]
        )

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        return [_Wave(self)]

    @property
    def unknowns(self) -> int:
        return (len(self.nodes) - 1) * self.order + 1

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        per_cell = max(2 * self.order, 400 // len(self.nodes))
        x = np.interp(
            np.arange((len(self.nodes) - 1) * per_cell + 1) / per_cell,
            np.arange(len(self.nodes)),
            self.nodes,
        )
        regions = [segment.region for segment in self.study.table.geometry.segments]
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

    def landmarks(self) -> np.ndarray:
        count = len(self.borders)
        return np.interp(np.linspace(0, count - 1, 200), np.arange(count), self.borders)

    def search_accuracy(self) -> float:
        return 1e-10

    def refined(self, shortfall: Shortfall) -> Problem | str:
        accuracy = self.study.table.accuracy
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


def _clear_of_cuts(study: Study, leads: list[_Lead]) -> tuple[Domain, list[Singularity]]:
    contour = study.search.contour
    contours, cuts = [contour], []
    far = 1j * (abs(contour.center) + 2 * contour.scale)
    for start in dict.fromkeys(start for lead in leads for start in lead.thresholds):
        gap = 1e-4 * np.ptp(study.search.real_range)
        unit = "" if study.axis_unit == "1" else " eV"
        text = (
            "the branch cut that runs down from a lead's threshold at "
            f"{start.real if not start.imag else start:.6g}{unit}"
        )
        cut = Singularity(
            start - gap - far - 1j * abs(start), start + gap * (1 + 1j), text, accumulates=False
        )
        if contour.without_box(cut.low, cut.high) == [contour]:
            continue
        if not study.search.automatic:
            (study.where / "search").refuse(
                None, f"the circle crosses {text}. Move it to one side, or give a `band`"
            )
        cut = replace(cut, high=start + gap + far + 1j * abs(start))
        contours = [part for whole in contours for part in whole.without_box(cut.low, cut.high)]
        cuts.append(cut)
    return Domain(contours), cuts


class _Wave(Channel):
    """The observable is ψ where the wave leaves."""

    quantity = "transmission"

    def __init__(self, problem: SchroedingerProblem) -> None:
        self._problem = problem
        self._basis, self.operator = problem.assemble(problem.order)
        self.weights = np.sqrt(self.operator.matrices[-1].diagonal())
        source = problem.study.table.source
        step = -1 if source and source.direction and source.direction[0] < 0 else 1
        self._leads, self._ends = problem.leads[::step], [0, len(problem.nodes) - 1][::step]
        self._waves = []
        for lead, end in zip(self._leads, self._ends, strict=True):
            self._waves.append(
                SplitVector((np.arange(self.operator.size) == end)[:, None] + 0j, lead.incoming)
            )
        if source:
            self.source, self.detector = (
                self._waves[0],
                SplitVector.constant(self._waves[1].vectors),
            )

    @property
    def loads(self) -> list[SplitVector]:
        # With the wave from the other side as well, a tiny transmission keeps its digits.
        return self._waves

    @cached_property
    def _finer(self) -> tuple[np.ndarray, list[Any], list[Any]]:
        """Two more orders: their unknowns (cells, 2), and T's blocks new × old and new × new."""
        order = self._problem.order
        basis, operator = self._problem.assemble(order + 2)
        old = np.empty(self.operator.size, int)
        old[self._basis.element_dofs] = basis.element_dofs[: order + 1]
        new = basis.element_dofs[order + 1 :].T
        rows = [matrix[new.ravel()] for matrix in operator.matrices]
        return new, [row[:, old] for row in rows], [row[:, new.ravel()] for row in rows]

    def _errors(self, points: np.ndarray, vectors: np.ndarray, duals: np.ndarray) -> np.ndarray:
        new, coupling, own = self._finer
        errors = []
        for factors, u, w in zip(
            self.operator.coefficients(points).T, vectors.T, duals.T, strict=True
        ):
            block, square = (
                sum(f * m for f, m in zip(factors, ms, strict=True)) for ms in (coupling, own)
            )
            errors.append((block @ w * factorize(square)(block @ u)).reshape(new.shape).sum(axis=1))
        return np.reshape(errors, (len(points), len(new)))

    def _gain(self, points: np.ndarray) -> np.ndarray:
        entering, leaving = (lead.flux(points) for lead in self._leads)
        return np.divide(leaving, entering, out=np.zeros(len(points)), where=entering > 0)

    def errors(
        self, values: np.ndarray, modes: np.ndarray, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`solutions` holds the waves from both sides: the second is the adjoint of the first."""
        forward, backward = np.split(solutions, 2, axis=1)
        strength = np.abs(self._leads[1].incoming(points + 0j)[0]) + 1e-300
        slope = 2 * self._gain(points) * np.abs(forward[self._ends[1]]) / strength
        driven = slope[:, None] * np.abs(self._errors(points, forward, backward))
        return 1.5 * self._errors(values, modes, modes), 1.5 * driven

    def spectrum(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        leaving = basis.project(self._waves[1].vectors)[:, 0] @ coordinates
        return self._gain(points) * np.abs(leaving) ** 2

    def fields(
        self, z: complex, vector: np.ndarray, where: np.ndarray | None, kind: str
    ) -> dict[str, np.ndarray]:
        nodes = self._problem.nodes
        x = self._problem.grid.points[:, 0] if where is None else np.ravel(where)
        cell = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
        local = ((x - nodes[cell]) / np.diff(nodes)[cell])[None]
        dofs = self._basis.element_dofs
        psi = sum(
            self._basis.elem.lbasis(local, k)[0] * vector[dofs[k, cell]] for k in range(len(dofs))
        )
        return {"psi": np.where((x >= 0) & (x <= nodes[-1] * (1 + 1e-12)), psi, np.nan)}
