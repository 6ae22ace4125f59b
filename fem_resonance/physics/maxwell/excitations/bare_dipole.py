"""A dipole in a stack with no body, which has no mode and needs no mesh."""

import numpy as np

from fem_resonance.physics.maxwell.excitations.excitation import Surroundings
from fem_resonance.physics.maxwell.excitations.placement import ON_AN_INTERFACE, TOUCHING
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.patterns import part_of
from fem_resonance.physics.maxwell.observables.powers import Measured, quantities_of, with_the_rest
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.observables.request import detector_of
from fem_resonance.physics.maxwell.stack.bulk import bulk_emission
from fem_resonance.physics.maxwell.stack.cutoffs import Cutoff, cutoffs
from fem_resonance.physics.maxwell.stack.sommerfeld import BareDipole
from fem_resonance.physics.maxwell.support import PURCELL, host_notes
from fem_resonance.physics.observable import Unmeshed
from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.quantity import Quantity
from fem_resonance.riesz.domain import Window
from fem_resonance.spec.checks import unit_direction, unit_vector
from fem_resonance.spec.model import Study

_QUADRATURE_SHARE = 0.01  # of the spectrum's tolerance
_ROUNDING = 2e-13  # of the thicknesses, and so of the frequency
_SENSITIVE = 1e-6  # the relative distance from a cutoff within which that can show


def on_bare_stack(study: Study, around: Surroundings, kinds: tuple[bool, ...]) -> Unmeshed:
    """Solves for the dipole by Sommerfeld integrals.

    `kinds` are the guided waves that the dipole excites, as `Excitation.wave_kinds` has them.
    """
    stack, source, goals = around.stack, study.table.source, study.goals
    assert source is not None and source.position is not None
    height = source.position[1] / around.scale
    dipole = BareDipole(stack, height, unit_direction(source), study.geometry.axisymmetric)
    if dipole.clearance < TOUCHING:
        (study.where / "source" / "position").refuse(list(source.position), ON_AN_INTERFACE)
    notes = host_notes(
        study, around.names[dipole.host], stack.media.materials[dipole.host], PURCELL
    )
    rim = study.search.outline()
    direction = Absorber.design(stack.media, list(stack.regions), rim, None).direction
    found = cutoffs(stack, Window.around(rim), direction, kinds)
    tolerance = _QUADRATURE_SHARE * goals.spectrum_tolerance
    total, error = _with_rounding(dipole, goals.points, tolerance, found)
    quantities, patterns = {"purcell": Quantity.split("1", total, error + 1e-14)}, []
    findings = {}
    if study.table.far_field is not None:
        lens, more = detector_of(study, stack, around.names, 0.0)
        if lens.has_choices:
            peak = goals.points[[total.argmax()]]
            sources = _point_sources(dipole, unit_vector(source), peak)
            lens = lens.best_for(peak[0], [one[:2] for one in sources])
        no_shares, findings = np.zeros((0, 5 + len(lens.metered), len(total))), lens.findings()
        parts = [
            Measured(lens.powers(one, goals.points, currents, None).real, no_shares, 0)
            for one, currents, _ in _point_sources(dipole, unit_vector(source), goals.points)
        ]
        quantities = quantities_of(parts, "purcell", quantities["purcell"], lens, goals.points)
        quantities |= with_the_rest(quantities, {}, lens)
        notes, patterns = (
            notes + more,
            _patterns(dipole, unit_vector(source), lens, goals.fields_at),
        )
    cuts = [cutoff.singularity() for cutoff in found]
    relative = error / (np.abs(total) + 1e-3)
    return Unmeshed("sommerfeld", quantities, cuts, notes, relative, patterns, findings)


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


def _point_sources(
    dipole: BareDipole, vector: np.ndarray, omega: np.ndarray
) -> list[tuple[Radiator, Currents, float]]:
    """Returns a source for each standing wave about the axis, with its angle.

    They are scaled so that the bare host takes the power 1.
    """
    (x, y, z), stack = vector, dipole.stack
    layer, host = stack.layer_at(dipole.height), dipole.host
    waves: list[tuple[int | None, list[complex], float]] = [(None, [x, y, z], 0.0)]
    strength = (
        bulk_emission(stack.media, host, omega, dipole.direction, dipole.axisymmetric) ** -0.5
    )
    if dipole.axisymmetric:
        x, z = (np.hypot(x, z), 0) if np.isrealobj(vector) else (x, z)
        waves = [
            (0, [0, y, 0], 0.0),
            (1, [x / 2, 0, x / 2], 0.0),
            (1, [z / 2, 0, z / 2], np.pi / 2),
        ]
    grids = {layer: (np.zeros(1), np.array([dipole.height]))}
    return [
        (Radiator(stack, grids, m), {layer: np.outer(strength, part)[..., None, None] + 0j}, angle)
        for m, part, angle in waves
        if any(part)
    ]


def _patterns(
    dipole: BareDipole, vector: np.ndarray, detector: Detector, omega: np.ndarray
) -> list[Pattern]:
    patterns, azimuth = [], float(np.arctan2(vector[2], vector[0])) if np.isrealobj(vector) else 0.0
    for k, value in enumerate(omega.tolist()):
        parts = [
            part_of(one, detector, value, currents)._replace(angle=angle)
            for one, currents, angle in _point_sources(dipole, vector, omega[[k]])
        ]
        patterns.append(Pattern(f"driven_{k + 1}", value, parts, True, detector.at(value), azimuth))
    return patterns
