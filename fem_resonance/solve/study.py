"""Solves a study, and gathers its results."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fem_resonance.base.errors import InputError
from fem_resonance.base.units import HBAR_EV, nanometres
from fem_resonance.base.validation import Where
from fem_resonance.materials.model import Material
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz import window
from fem_resonance.solve import spectra, verdict
from fem_resonance.solve.adapt import solve_adaptively
from fem_resonance.solve.effort import Effort, Progress
from fem_resonance.solve.fields import Fields
from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.results import Cost, Mode, Results, Spectrum
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.model import Search, Study

_RESOLVED_WIDTH = 0.1  # of Im ω: with a larger error, Q is only a bound


def first_problem(study: Study) -> Problem:
    if study.table.problem.type == "schroedinger":
        from fem_resonance.physics.schroedinger.problem import SchroedingerProblem

        return SchroedingerProblem.of(study)
    from fem_resonance.physics.maxwell.setup import maxwell_problem

    return maxwell_problem(study)


@contextmanager
def _guarded(where: Where) -> Iterator[None]:
    """The dense algebra is on small matrices, where more BLAS threads only cost time."""
    try:
        with threadpool_limits(1):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{where}: the equations could not be solved ({error}). Check the materials and "
            "the contour for extreme values, and for an undamped resonance within the spectrum."
        ) from None


def solve_study(study: Study, progress: Progress, executor: Any = None) -> tuple[Results, Fields]:
    goals, table, cost = study.goals, study.table, window.Cost()
    is_paper = table.solver.method == "paper"
    effort = Effort(
        progress,
        goals.unit,
        table.accuracy.max_seconds,
        study.search.may_stop_short and not is_paper,
    )
    spectrum = Spectrum(np.zeros(0), goals.unit, {})
    with _guarded(study.where):
        effort.say("Meshing")
        final = solve_adaptively(first_problem(study), goals, table.accuracy, effort, cost)
        failures = list(final.problems)
        if is_paper and not effort.out_of_time():
            from fem_resonance.solve.paper import with_paper_eigenvalues

            effort.say("Solving on the contour")
            failures += with_paper_eigenvalues(
                final, study.search, table.solver, goals.unit, cost, executor
            )
        if final.errors:
            effort.say("Computing the spectrum")
            if not effort.expired:
                final.errors = spectra.checked_in_full(final.estimates, final.errors, goals.points)
            area_unit = "m" if table.problem.type == "planar" else "m^2"
            spectrum = spectra.spectrum_of(
                final.estimates, final.modes, final.errors, goals, area_unit
            )
    solver = "the fit of the paper's method" if is_paper else "rounding errors and the pole fit"
    failures += verdict.unmet(final, goals, solver)
    if effort.expired:
        failures.append(
            f"The run was ended by max_seconds = {effort.max_seconds:g}, with what it had."
        )
    depth = _complete_to_q(study.search, final)
    remarks = verdict.remarks(final, goals, spectrum)
    if final.left_out and depth is not None:
        remarks.append(
            f"The list of modes is complete down to Q = {depth:.3g}; lower Q are left in the "
            "background. Set `min_q` to search deeper, at more cost."
        )
    fields = Fields(final)
    strongest = max((pole.peak for pole in final.modes), default=0)
    results = Results(
        converged=not failures,
        warnings=tuple(
            dict.fromkeys([*study.warnings, *final.problem.warnings, *remarks, *failures])
        ),
        modes=tuple(
            _mode(final.problem, pole, goals.unit, fields.members(k), strongest)
            for k, pole in enumerate(final.modes)
        ),
        rejected=tuple(final.rejected),
        spectrum=spectrum,
        cost=Cost(final.problem.unknowns, cost.factorizations, cost.solves, effort.seconds),
        tolerance=goals.tolerance,
        materials=material_summaries(study.materials),
        discretization={**final.problem.summary(), "excluded": boxes_of(final.excluded)},
        complete_to_q=depth,
        _field_of_mode=fields.of_mode,
    )
    return results, fields


def _complete_to_q(search: Search, final: Round) -> float | None:
    """None if the search did not even finish along the real axis, or its contour says no Q."""
    if any(part.high.imag >= 0 for part in final.left_out):
        return None
    if final.left_out:
        return search.real_range[1] / (-2 * max(part.high.imag for part in final.left_out))
    return search.lowest_q


def boxes_of(singularities: list[Singularity]) -> list[list[list[float]]]:
    return [[[z.real, z.imag] for z in (one.box.low, one.box.high)] for one in singularities]


def material_summaries(materials: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {
            "model": material.as_table(),
            "misfit": material.fit and material.fit.misfit,
            "loss_misfit": material.fit and material.fit.loss_misfit,
        }
        for name, material in materials.items()
        if isinstance(material, Material)
    }


def _mode(problem: Problem, pole: PoleSet, unit: str, members: int, strongest: float) -> Mode:
    value, width = pole.value, abs(pole.value.imag)
    unresolved = pole.imag_error > _RESOLVED_WIDTH * width
    decay = width + pole.imag_error if unresolved else -value.imag
    rate = 2 * decay * {"rad/s": 1, "eV": 1 / HBAR_EV, "1": 2 * abs(value.real)}[unit]
    return Mode(
        # A sign that the error does not resolve must not read as gain.
        eigenvalue=complex(value.real, 0) if 0 < value.imag < 3 * pole.imag_error else value,
        error=pole.error / abs(value),
        multiplicity=members,
        coupling=None if pole.residue is None else pole.peak / strongest,
        q=float((abs(value.real) if unresolved else value.real) / (2 * decay)),
        q_is_lower_bound=bool(unresolved),
        wavelength_nm=nanometres(value.real) if unit == "rad/s" else None,
        lifetime=float(1 / rate) if rate else None,
        residual=pole.residual,
        azimuthal_order=pole.channel.azimuthal_order,
        residue=pole.residue,
        mode_volume=None if pole.residue is None else problem.mode_volume(value, pole.residue),
    )
