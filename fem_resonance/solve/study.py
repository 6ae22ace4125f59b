"""Solves a study, and gathers its results."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from fem_resonance.base.errors import InputError
from fem_resonance.base.validation import Where
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.setup import first_problem, slopes_of, solve_bare_stack
from fem_resonance.physics.singularity import cut_out
from fem_resonance.physics.start import MeshStart
from fem_resonance.results.mode import Entry, Rejected
from fem_resonance.results.record import Cost, Record
from fem_resonance.results.scene import Description, Excluded, Scene
from fem_resonance.results.spectrum import Spectrum
from fem_resonance.riesz import window
from fem_resonance.riesz.contours import Rectangle
from fem_resonance.riesz.domain import Domain
from fem_resonance.solve import listing, verdict
from fem_resonance.solve.adapt import solve_adaptively
from fem_resonance.solve.carrying import Start
from fem_resonance.solve.channels import floor_of
from fem_resonance.solve.effort import Effort, Progress
from fem_resonance.solve.finishing import finished
from fem_resonance.solve.rounds import Round
from fem_resonance.solve.solution import Solution
from fem_resonance.spec.model import Search, Study

if TYPE_CHECKING:
    from fem_resonance.spec.variations import Variation

_AROUND_FIELDS = 1e-3
_thread_pools = cache(ThreadpoolController)  # finding the libraries takes as long as a small solve


def final_mesh(study: Study) -> Start | None:
    """Returns the mesh that a study ends with, for others of the very same structure."""
    effort = Effort(lambda _: None, study.goals.unit, study.table.accuracy.max_seconds, True)
    with guarded(study.where):
        final = solve_adaptively(
            first_problem(study), study.goals, study.table.accuracy, effort, window.Cost()
        )
    start = final.start() if final else None
    return start and replace(start, mesh=replace(start.mesh, origin=None))


@contextmanager
def guarded(where: Where) -> Iterator[None]:
    """Uses one BLAS thread, and words a failed solve.

    The dense algebra is on small matrices, where more BLAS threads only cost time.
    """
    try:
        with _thread_pools().limit(limits=1):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{where}: the equations could not be solved ({error}). Check the materials and "
            "the contour for extreme values, and for an undamped resonance within the spectrum."
        ) from None


def solve_study(
    study: Study, progress: Progress, executor: Any = None, start: Start | None = None
) -> tuple[Record, Solution]:
    goals, table, cost = study.goals, study.table, window.Cost()
    may_stop_short = study.search.may_stop_short and table.solver.method != "paper"
    may_stop_short &= not goals.wants_zeros
    effort = Effort(progress, goals.unit, table.accuracy.max_seconds, may_stop_short)
    with guarded(study.where):
        is_bare = study.geometry.layers and not (study.geometry.bodies or study.geometry.lattice)
        if is_bare and not (table.reads_fields and table.source and table.source.is_dipole):
            found = _without_bodies(study, effort, cost)
        else:
            found = _on_meshes(study, effort, cost, executor, start)
    failures = found.failures
    if effort.expired:
        failures = [
            *failures,
            f"max_seconds = {effort.max_seconds:g} ended the run with what it had.",
        ]
    points = [
        Rejected(one.center, f"{one.reason}: {one.description}")
        for one in found.singularities
        if one.reason
    ]
    boxes = [one.box for one in (*found.singularities, *found.more_excluded)]
    results = Record(
        converged=not failures,
        warnings=tuple(dict.fromkeys([*study.warnings, *found.remarks, *failures])),
        modes=found.modes,
        rejected=tuple(sorted(found.rejected + points, key=lambda pole: pole.eigenvalue.real)),
        spectrum=found.spectrum,
        cost=Cost(found.unknowns, cost.factorizations, cost.solves, effort.seconds),
        tolerance=goals.tolerance,
        materials=listing.material_summaries(study.materials),
        discretization={
            **found.summary,
            "excluded": [[[z.real, z.imag] for z in (b.low, b.high)] for b in boxes],
        },
        complete_to_q=found.complete_to_q,
        parameters=dict(table.parameters),
        fibre=(fibre := found.findings.get("fibre")) and Entry(fibre),
        zeros=tuple(map(Entry, found.findings["zeros"])) if "zeros" in found.findings else None,
        _scene=_scene(study, found),
    )
    return results, found


def _scene(study: Study, found: Solution) -> Scene:
    excluded = (*found.singularities, *found.more_excluded)
    return Scene(
        Description.of(study),
        found.resolved,
        tuple(map(Excluded.of, excluded)),
        floor_of(found.final.left_out) if found.final else -np.inf,
        tuple(found.patterns),
        found.final.problem.view if found.final else None,
        found.fields,
        found.driven,
    )


def _nothing(study: Study) -> Solution:
    """Returns what a run has when its time ran out before anything was solved."""
    summary = {"order": 0, "cells": 0, "regions": list(study.materials), "mirrored": False}
    spectrum = Spectrum(np.zeros(0), study.goals.unit, {})
    return Solution(spectrum, [], summary | {"solver": "none"}, [], [], complete_to_q=None)


def _without_bodies(study: Study, effort: Effort, cost: window.Cost) -> Solution:
    """A mesh is needed only for the driven fields, if any are asked for."""
    effort.say("Integrating over the waves of the layers")
    found, points = _nothing(study), study.goals.fields_at
    with effort.while_time_lasts():
        bare, goals = solve_bare_stack(study), study.goals
        over = ~(bare.errors <= goals.spectrum_tolerance)
        found = Solution(
            Spectrum(goals.points, goals.unit, bare.quantities),
            cut_out(Domain(study.search.contour, study.search.squared), bare.singularities)[1],
            found.summary | {"solver": bare.method},
            bare.remarks,
            [verdict.missed_spectrum(goals, over, bare.errors)] if over.any() else [],
            study.search.lowest_q,
            patterns=bare.patterns,
            findings=bare.findings,
        )
    if not len(points) or effort.expired:
        return found
    low = points.min() * (1 - _AROUND_FIELDS)
    high = points.max() * (1 + _AROUND_FIELDS)
    search = Search(Rectangle(low * (1 - 1e-6j), high * (1 + 1e-3j)), False, (low, high), 5e5)
    goals = replace(study.goals, points=points, named=True)
    table = study.table.model_copy(update={"far_field": None, "probes": []})
    meshed = _on_meshes(replace(study, search=search, goals=goals, table=table), effort, cost, None)
    if meshed.final is None:
        return found
    return replace(
        found,
        failures=found.failures + [f"For the driven fields: {text}" for text in meshed.failures],
        summary=meshed.summary,
        unknowns=meshed.unknowns,
        final=replace(meshed.final, modes=[], left_out=[]),
        driven=meshed.driven,
    )


def _on_meshes(
    study: Study, effort: Effort, cost: window.Cost, executor: Any, start: Start | None = None
) -> Solution:
    goals, table, is_paper = study.goals, study.table, study.table.solver.method == "paper"
    effort.say("Meshing")
    problem = None
    with effort.while_time_lasts():
        problem, variations = checked_problem(study, start.mesh if start else None)
    if problem is None:
        return _nothing(study)
    final = solve_adaptively(problem, goals, table.accuracy, effort, cost, executor, start)
    if final is None:
        return _nothing(study)
    failures = list(final.problems)
    if is_paper and not effort.out_of_time():
        from fem_resonance.solve.paper import with_paper_eigenvalues

        effort.say("Solving on the contour")
        with effort.while_time_lasts():
            failures += with_paper_eigenvalues(
                final, study.search, table.solver, goals.unit, cost, executor
            )
    found = finished(study, final, variations, effort)
    solver = "the fit of the paper's method" if is_paper else "rounding errors and the pole fit"
    depth = _complete_to_q(study.search, final)
    return replace(
        found,
        remarks=final.problem.warnings + verdict.remarks(final, goals, depth) + found.remarks,
        failures=failures + verdict.unmet(final, goals, solver),
        complete_to_q=depth,
    )


def checked_problem(
    study: Study, start: MeshStart | None = None
) -> tuple[Problem, list["Variation"]]:
    """Returns the first problem, and what its derivatives need.

    A bad parameter fails before the work.
    """
    if study.table.sensitivity is None:
        return first_problem(study, start=start), []
    from fem_resonance.spec.variations import variations_of

    names, where = study.table.sensitivity.parameters, study.where / "sensitivity" / "parameters"
    variations = variations_of(study, names, where)
    problem = first_problem(study, start=start)
    slopes_of(problem, variations)
    return problem, variations


def _complete_to_q(search: Search, final: Round) -> float | None:
    """Returns the Q down to which the list is complete, or None if that is not known."""
    if any(part.high.imag >= 0 for part in final.left_out):
        return None
    if final.left_out:
        return search.real_range[1] / (-2 * max(part.high.imag for part in final.left_out))
    return search.lowest_q
