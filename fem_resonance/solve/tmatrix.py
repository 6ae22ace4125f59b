"""Solves a study whose source is the set of spherical waves."""

from dataclasses import replace

from fem_resonance.physics.setup import first_problem
from fem_resonance.physics.tmatrix import TMatrix, gathered
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import verdict
from fem_resonance.solve.adapt import solve_adaptively
from fem_resonance.solve.effort import Effort, Progress
from fem_resonance.solve.study import guarded
from fem_resonance.spec.model import Study


def solve_tmatrix(study: Study, progress: Progress) -> TMatrix:
    goals, accuracy, where = study.goals, study.table.accuracy, study.where
    effort = Effort(progress, goals.unit, accuracy.max_seconds, False)
    with guarded(where):
        problem = first_problem(study)
        final = solve_adaptively(problem, goals, accuracy, effort, Cost())
        if final is None or not final.errors:
            (where / "accuracy" / "max_seconds").refuse(
                accuracy.max_seconds, "this ran out before every order was solved. Raise it"
            )
        progress("Gathering the T-matrix")
        errors = [one.error for one in final.estimates]
        found = gathered(final.responses, errors, goals.points, study.table.problem.orders[-1])
    failures = [*final.problems, *verdict.unmet(final, goals, "rounding errors")]
    notes = (*study.warnings, *final.problem.warnings, *failures)
    return replace(found, converged=not failures, warnings=notes)
