"""Turns the last round into a solution: its spectrum, its modes with their numbers, its fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_resonance.physics.patterns import Pattern
from fem_resonance.results.mode import Entry, Mode
from fem_resonance.results.spectrum import Spectrum, part_of
from fem_resonance.results.structure import Structure
from fem_resonance.solve import figures_of_merit, listing, spectra
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.fields import driven_fields, mode_fields
from fem_resonance.solve.peaks import Peaks, extended
from fem_resonance.solve.rounds import Round
from fem_resonance.solve.solution import Solution
from fem_resonance.solve.tracking import with_families
from fem_resonance.spec.model import Study
from fem_resonance.spec.probes import moment_of

if TYPE_CHECKING:
    from fem_resonance.spec.variations import Variation


def finished(
    study: Study, final: Round, variations: Sequence[Variation], effort: Effort
) -> Solution:
    """Leaves out whatever `max_seconds` leaves no time for. The caller adds the verdict."""
    goals, asked, problem = study.goals, study.table.spectrum, final.problem
    peaks = Peaks.of(final.modes, goals, asked.at is not None, asked.resolve_peaks)
    whole, findings, warnings = _spectrum(study, final, peaks, effort)
    own, resolved = whole, None
    if whole.quantities:
        fixed = np.delete(
            np.arange(len(whole.axis)), len(goals.points) + np.arange(len(peaks.modes))
        )
        own = part_of(whole, np.arange(len(goals.points)))
        resolved = (
            part_of(whole, fixed[np.argsort(whole.axis[fixed])]) if len(peaks.across) else None
        )
    if asked.resolve_peaks and resolved:
        own, resolved = resolved, None
    patterns: list[Pattern] = []
    for observable in problem.observables if whole.quantities or not goals.driven else ():
        with effort.while_time_lasts():
            patterns += observable.patterns(final.responses, final.modes, goals.fields_at)
    modes, notes = listing.listed(study, final, variations, effort)
    parts = {one.name: Entry(one.multipoles) for one in patterns if one.multipoles}
    modes = tuple(replace(one, multipoles=parts.get(f"mode_{k}")) for k, one in enumerate(modes, 1))
    for observable in problem.observables:
        notes += observable.remarks(own.quantities, goals.spectrum_tolerance)
    found = Solution(
        own,
        problem.singularities,
        problem.summary(),
        remarks=notes + warnings,
        findings=findings,
        failures=[],
        complete_to_q=None,
        modes=_at_their_resonances(study, final, list(modes), whole, peaks),
        rejected=final.rejected,
        more_excluded=final.spurious_boxes,
        unknowns=problem.unknowns,
        final=final,
        fields=None,
        resolved=resolved,
        patterns=patterns,
        variations=variations,
    )
    with effort.while_time_lasts():
        found = _with_mode_fields(study, final, found)
    if len(goals.fields_at):
        effort.say("Computing the driven fields")
        with effort.while_time_lasts():
            found = replace(found, driven=tuple(driven_fields(final, goals.fields_at)))
    return found


def _spectrum(
    study: Study, final: Round, peaks: Peaks, effort: Effort
) -> tuple[Spectrum, dict[str, Any], list[str]]:
    """Returns the readout with the observables' quantities, their findings, and warnings."""
    goals, findings, warnings = study.goals, dict[str, Any](), list[str]()
    if not final.errors:
        return Spectrum(np.zeros(0), goals.unit, {}), findings, warnings
    effort.say("Computing the spectrum")
    if not effort.expired:
        with effort.while_time_lasts():
            final.errors = spectra.checked_in_full(final.estimates, final.errors, goals.points)
    driven = replace(final.driven(goals, peaks), is_dense=study.table.spectrum.at is None)
    quantities = {final.responses[0].channel.readout.name: driven.readout}
    for observable in final.problem.observables:
        effort.say(f"Computing {observable.label}")
        with effort.while_time_lasts():
            estimates = [extended(one, goals, peaks) for one in final.estimates_of(observable)]
            ready = observable.prepared(driven)
            quantities |= ready.quantities(replace(driven, estimates=estimates))
            found, notes = ready.findings(driven, final.problem.domain)
            findings, warnings = findings | found, warnings + notes
    return Spectrum(driven.points, goals.unit, quantities), findings, warnings


def _at_their_resonances(
    study: Study, final: Round, modes: list[Mode], whole: Spectrum, peaks: Peaks
) -> tuple[Mode, ...]:
    for place, k in enumerate(peaks.modes if whole.quantities else (), len(study.goals.points)):
        modes[k] = figures_of_merit.at_resonance(modes[k], k, part_of(whole, np.array([place])))
    if moment := moment_of(study.table.source):
        pairs = zip(modes, final.modes, strict=True)
        modes = [figures_of_merit.with_coupling_rate(mode, pole, moment) for mode, pole in pairs]
    return tuple(modes)


def _with_mode_fields(study: Study, final: Round, found: Solution) -> Solution:
    fields = tuple(mode_fields(final, study.geometry))
    modes = figures_of_merit.of_the_fields(found.modes, final, fields, Structure.of(study))
    found = replace(found, fields=fields)
    if final.problem.is_series or study.table.problem.orders[1:] and not study.goals.driven:
        modes = with_families(modes, found.signatures())
    return replace(found, modes=tuple(modes))
