"""A dipole or a plane wave on a stack with no body, which has no mode and needs no mesh."""

from typing import Any

import numpy as np

from fem_resonance.physics.maxwell.backgrounds.bulk import bulk_emission
from fem_resonance.physics.maxwell.backgrounds.cutoffs import Cutoff, cutoffs, oblique_resonances
from fem_resonance.physics.maxwell.backgrounds.sommerfeld import BareDipole
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.backgrounds.waves import StackWave
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.observables.request import detector_of
from fem_resonance.physics.maxwell.pml import Absorber
from fem_resonance.physics.maxwell.setup import media_of, wave_kinds
from fem_resonance.physics.maxwell.sources.placement import ON_AN_INTERFACE, TOUCHING
from fem_resonance.physics.maxwell.support import check_wave, host_notes
from fem_resonance.physics.singularity import cut_out
from fem_resonance.riesz.domain import Domain, Window
from fem_resonance.solve import verdict
from fem_resonance.solve.patterns import Pattern, angles_of, part_of
from fem_resonance.solve.powers import Powers, quantities_of
from fem_resonance.solve.results import Quantity, Spectrum
from fem_resonance.solve.solution import Solution
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Study

_QUADRATURE_SHARE = 0.01  # of the spectrum's tolerance
_ROUNDING = 2e-13  # of the thicknesses, and so of the frequency
_SENSITIVE = 1e-6  # the relative distance from a cutoff within which that can show
_NORMAL = 1e-30  # the sine of a wave along the normal, whose poles are wanted too


def solve_bare_stack(study: Study) -> Solution:
    (names, media, scale), source = media_of(study), study.table.source
    assert source is not None
    stack = Stack.of(study.geometry.layers, names, media, scale)
    summary = {"order": 0, "cells": 0, "regions": list(names), "mirrored": False}
    if source.type == "dipole":
        return _under_a_dipole(study, stack, scale, summary | {"solver": "sommerfeld"})
    return _under_a_wave(study, stack, summary | {"solver": "transfer matrices"})


def _under_a_wave(study: Study, stack: Stack, summary: dict[str, Any]) -> Solution:
    source, points = study.table.source, study.goals.points
    assert source is not None
    check_wave(study.where, source, stack, points)
    sine, rise, _ = unit_direction(source)
    side = 1 if rise < 0 else -1
    magnetic = study.table.problem.polarization != "Ez" and source.polarization != "s"
    reflected, passed = StackWave(stack, points, sine, side, magnetic).efficiencies()
    is_clear = -side in stack.open_sides(points)
    doubt = stack.doubt_of_a_wave(side, sine, points) + _ROUNDING * len(stack.regions)
    parts = {"reflectance": reflected, "transmittance": passed * is_clear}
    parts["absorptance"] = 1 - reflected - parts["transmittance"]
    quantities = {
        name: Quantity("1", total, doubt, np.zeros((0, len(points))), total)
        for name, total in parts.items()
    }
    region = Window.around(study.search.outline())
    poles = oblique_resonances(stack, region, complex(sine or _NORMAL, rise), magnetic)
    note = "The far half space absorbs, so what goes there counts as absorptance."
    return Solution(
        Spectrum(points, study.goals.unit, quantities),
        singularities=cut_out(Domain(study.search.contour, study.search.squared), poles)[1],
        summary=summary,
        remarks=[] if is_clear or stack.conducts(0 if side > 0 else -1) else [note],
        failures=[],
        complete_to_q=study.search.lowest_q,
    )


def _under_a_dipole(study: Study, stack: Stack, scale: float, summary: dict[str, Any]) -> Solution:
    media, names, source, goals = stack.media, summary["regions"], study.table.source, study.goals
    assert source is not None and source.position is not None
    dipole = BareDipole(
        stack, source.position[1] / scale, unit_direction(source), study.geometry.axisymmetric
    )
    if dipole.clearance < TOUCHING:
        (study.where / "source" / "position").refuse(list(source.position), ON_AN_INTERFACE)
    notes = host_notes(
        study.where / "materials" / names[dipole.host], media.materials[dipole.host], True, goals
    )
    rim = study.search.outline()
    direction = Absorber.design(media, list(stack.regions), rim, None).direction
    found = cutoffs(stack, Window.around(rim), direction, wave_kinds(study.table))
    total, error = _with_rounding(
        dipole, goals.points, _QUADRATURE_SHARE * goals.spectrum_tolerance, found
    )
    relative = error / (np.abs(total) + 1e-3)
    over = ~(relative <= goals.spectrum_tolerance)
    whole = Domain(study.search.contour, study.search.squared)
    purcell = Quantity("1", total, error + 1e-14, np.zeros((0, len(total))), total)
    quantities, detector, patterns = {"purcell": purcell}, None, []
    if study.table.far_field is not None:
        detector, more = detector_of(study.table.far_field, stack, goals, False, study.where)
        parts = [
            Powers(
                detector.powers(one, goals.points, currents, None).real,
                np.zeros((0, 5, len(total))),
                0,
            )
            for one, currents in _point_sources(dipole, goals.points)
        ]
        quantities = quantities_of(parts, "purcell", purcell, detector, goals.points)
        notes, patterns = notes + more, _patterns(dipole, detector, goals.fields_at)
    return Solution(
        spectrum=Spectrum(goals.points, goals.unit, quantities),
        singularities=cut_out(whole, (cutoff.singularity() for cutoff in found))[1],
        summary=summary,
        remarks=notes,
        failures=[verdict.missed_spectrum(goals, over, relative)] if over.any() else [],
        complete_to_q=study.search.lowest_q,
        detector=detector,
        patterns=patterns,
    )


def _with_rounding(
    dipole: BareDipole, points: np.ndarray, tolerance: float, found: list[Cutoff]
) -> tuple[np.ndarray, np.ndarray]:
    total, error = dipole.purcell(points, tolerance)
    values = np.array([cutoff.value for cutoff in found], complex)
    near = np.any(np.abs(points[:, None] / values - 1) < _SENSITIVE, axis=1)
    if near.any():
        shifted, _ = dipole.purcell(points[near] * (1 + _ROUNDING), tolerance)
        error[near] += np.abs(shifted - total[near])
    return total, error


def _point_sources(dipole: BareDipole, omega: np.ndarray) -> list[tuple[Radiator, Currents]]:
    """For each azimuthal order, of a strength at which the host alone would take the power 1."""
    (x, y, z), stack = dipole.direction, dipole.stack
    layer = stack.layer_at(dipole.height)
    orders: dict[int | None, list[float]] = {None: [x, y, z]}
    strength = (
        bulk_emission(stack.media, dipole.host, omega, (x, y, z), dipole.axisymmetric) ** -0.5
    )
    if dipole.axisymmetric:
        half = np.hypot(x, z) / 2
        orders = {0: [0, y, 0], 1: [half, 0, half]}
    grids = {layer: (np.zeros(1), np.array([dipole.height]))}
    return [
        (Radiator(stack, grids, m), {layer: np.outer(strength, part)[..., None, None] + 0j})
        for m, part in orders.items()
        if any(part)
    ]


def _patterns(dipole: BareDipole, detector: Detector, omega: np.ndarray) -> list[Pattern]:
    patterns = []
    for k, value in enumerate(omega.tolist()):
        sources = _point_sources(dipole, omega[[k]])
        parts = [part_of(one, detector, value, currents) for one, currents in sources]
        patterns.append(
            Pattern(f"driven_{k + 1}", value, angles_of(dipole.axisymmetric), parts, True)
        )
    return patterns
