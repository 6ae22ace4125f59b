"""Solves, estimates and refines until every listed mode and the spectrum meet the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fem_resonance.physics.problem import Problem, Shortfall, Singularity, box_around
from fem_resonance.solve import spectra
from fem_resonance.solve.poles import (
    MESH_BOUND,
    PoleSet,
    Solved,
    Suspect,
    listed_modes,
    solve_channel,
)
from fem_resonance.solve.results import Rejected
from fem_resonance.spec.model import Study

Progress = Callable[[str], None]
_MAX_ROUNDS = 8
_Q_ACCURACY = 0.01
_HIGHEST_Q = 1e11  # beyond it rounding errors hide the width
_FINEST_GOAL = 1e-11


@dataclass
class Round:
    """One discretisation, solved. `obstacle` says why no better one followed."""

    problem: Problem
    solved: list[Solved]
    modes: list[PoleSet]
    rejected: list[Rejected]
    probes: spectra.ProbeErrors | None
    obstacle: str = ""
    earlier_cost: np.ndarray = field(default_factory=lambda: np.zeros(2, int))

    @property
    def mesh_bound(self) -> np.ndarray:
        return np.array([pole.eigenvalue for pole in self.rejected if pole.reason == MESH_BOUND])

    @property
    def suspect(self) -> Suspect | None:
        """A mesh-bound pole that outshines every listed mode."""
        strongest = max((pole.peak for pole in self.modes), default=0)
        suspects = [pole for part in self.solved for pole in part.suspects if pole.peak > strongest]
        return max(suspects, key=lambda pole: pole.peak, default=None)

    @property
    def excluded(self) -> list[Singularity]:
        """Where modes may be missing: at singular points, and among mesh-bound modes."""
        boxes, strays = list(self.problem.singularities), self.mesh_bound
        if len(strays):
            boxes.append(box_around(strays, 0.01 * np.abs(strays).min(), "mesh-bound modes"))
        return boxes

    @property
    def cost(self) -> np.ndarray:
        """Factorisations and solves, those of earlier rounds included."""
        return self.earlier_cost + sum(
            np.array([s.search.factorizations, s.search.solves]) for s in self.solved
        )


def first_problem(study: Study) -> Problem:
    if study.table.problem.type == "schroedinger":
        from fem_resonance.physics.schroedinger.problem import SchroedingerProblem

        return SchroedingerProblem.of(study)
    from fem_resonance.physics.maxwell.problem import MaxwellProblem

    return MaxwellProblem.of(study)


def solve_adaptively(study: Study, progress: Progress) -> Round:
    progress("Meshing")
    problem, points = first_problem(study), spectra.probe_points(study)
    limit, history, cost = max(300_000, 6 * problem.unknowns), [], np.zeros(2, int)
    strays: list[int] = []
    while True:
        progress(f"Solving: order {problem.order}, {problem.unknowns:,} unknowns")
        solved = [solve_channel(study, problem, channel, points) for channel in problem.channels]
        modes, rejected = listed_modes(study, problem, solved)
        probes = spectra.probe_errors(study, solved, modes, points)
        current = Round(problem, solved, modes, rejected, probes, earlier_cost=cost)
        shortfall, excess = _shortfall(study, current)
        history.append(excess)
        strays.append(len(current.mesh_bound))
        # True modes may hide among mesh-bound ones. Go on while finer cells thin those out.
        if strays[-1] and len(strays) <= 3 and all(b < 0.7 * a for a, b in pairwise(strays)):
            shortfall = replace(shortfall or Shortfall(np.zeros((0, 0)), 0), at_interfaces=True)
        if shortfall is None:
            return current
        finer: Problem | str
        if not study.table.accuracy.refine:
            finer = "`refine` is off"
        elif (order := study.table.accuracy.order) and problem.unknowns * excess ** (
            1 / order
        ) > 30 * limit:
            finer = f"order {order} would need far too many unknowns"
        elif any(part.search.problems for part in solved):
            finer = "the search did not finish"
        elif len(history) == _MAX_ROUNDS or len(history) > 2 and excess > 0.7 * max(history[-3:-1]):
            finer = f"{len(history) - 1} refinements did not get there"
        else:
            finer = problem.refined(shortfall)
        if not isinstance(finer, str) and finer.unknowns > limit:
            finer = (
                f"a finer mesh would have {finer.unknowns:,} unknowns; "
                "start from one with `cell_size`"
            )
        if isinstance(finer, str):
            current.obstacle = finer
            return current
        problem, cost = finer, current.cost
        del current, solved, modes  # their matrices would double the memory


def _shortfall(study: Study, current: Round) -> tuple[Shortfall | None, float]:
    """What to mend, if anything, and the largest error over what is allowed."""
    tolerance = max(study.table.accuracy.tolerance, _FINEST_GOAL)
    goals: list[tuple[np.ndarray, float, float]] = []
    for pole in current.modes:
        allowed = tolerance * abs(pole.value)
        goals += [
            (np.abs(row) / allowed, pole.pml_error / allowed, pole.error / allowed)
            for row in pole.cell_errors
        ]
        width = abs(pole.value.imag)
        if (
            2 * _HIGHEST_Q * width > abs(pole.value)
            and pole.other_imag_error < 0.5 * _Q_ACCURACY * width
        ):
            allowed = _Q_ACCURACY * width
            goals.append(
                (
                    pole.imag_cell_errors / allowed,
                    pole.pml_error / allowed,
                    pole.imag_error / allowed,
                )
            )
    if suspect := current.suspect:
        goals.append((2 * suspect.cell_errors, 0, 2 * suspect.cell_errors.sum()))
    if probes := current.probes:
        spoilt = [box for box in current.problem.singularities if box.spoils_spectrum]
        for k, allowed in enumerate(probes.allowed):
            if not any(box.low.real < probes.points[k] < box.high.real for box in spoilt):
                goals.append(
                    (probes.cells[k] / allowed, probes.pml[k] / allowed, probes.error[k] / allowed)
                )
    excess = max((total for _, _, total in goals), default=0.0)
    if excess <= 1:
        return None, excess
    pressing = [goal for goal in goals if goal[2] > 0.6]
    return Shortfall(
        np.array([cells for cells, _, _ in pressing]), max(pml for _, pml, _ in pressing)
    ), excess
