"""Turns the final poles and materials into the entries of the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fem_resonance.base.units import HBAR_EV, INDEX, nanometres
from fem_resonance.materials.model import Material
from fem_resonance.physics.pole import PoleSet
from fem_resonance.results.mode import Entry, Mode
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.model import Study

if TYPE_CHECKING:
    from fem_resonance.spec.variations import Variation


def listed(
    study: Study, final: Round, variations: Sequence[Variation], effort: Effort
) -> tuple[tuple[Mode, ...], list[str]]:
    """Returns the modes, and notes on them."""
    poles, problem, unit = final.modes, final.problem, study.goals.unit
    strongest = max((pole.peak for pole in poles), default=0)
    modes = tuple(_mode(pole, unit, strongest) for pole in poles)
    if unit == INDEX:
        modes = tuple(map(_guided, modes, poles))
    if variations and modes:
        from fem_resonance.solve.sensitivity import with_sensitivities

        effort.say("Taking derivatives")
        with effort.while_time_lasts():
            modes = with_sensitivities(modes, poles, problem, variations)
    materials = [one for one in study.materials.values() if isinstance(one, Material)]
    if not modes or not any(axis.fit for one in materials for axis in one.principal):
        return modes, []
    from fem_resonance.solve import material_error

    with effort.while_time_lasts():
        modes = material_error.with_material_errors(modes, poles)
    return modes, material_error.notes(modes)


def material_summaries(materials: dict[str, Any]) -> dict[str, Any]:
    def worst(material: Material, key: str) -> float | None:
        return max((getattr(one.fit, key) for one in material.principal if one.fit), default=None)

    return {
        name: {
            "model": material.as_table(),
            "misfit": worst(material, "misfit"),
            "loss_misfit": worst(material, "loss_misfit"),
        }
        for name, material in materials.items()
        if isinstance(material, Material)
    }


def _mode(pole: PoleSet, unit: str, strongest: float) -> Mode:
    value, width = pole.value.conjugate() if unit == INDEX else pole.value, abs(pole.value.imag)
    unresolved = pole.has_unresolved_width
    decay = width + pole.imag_error if unresolved else -value.imag
    rate = 2 * decay * {"rad/s": 1, "eV": 1 / HBAR_EV, "1": 2 * abs(value.real)}.get(unit, 0)
    q = float((abs(value.real) if unresolved else value.real) / (2 * decay))
    readout = pole.channel.readout
    volume = readout.mode_volume(value, pole.residue) if pole.residue else None
    return Mode(
        # A sign that the error does not resolve must not read as gain.
        eigenvalue=complex(value.real, 0) if 0 < value.imag < 3 * pole.imag_error else value,
        error=pole.error / abs(value),
        multiplicity=len(pole.excited),
        coupling=None if pole.residue is None else pole.peak / (strongest or 1),
        q=q,
        q_is_lower_bound=bool(unresolved),
        wavelength_nm=nanometres(value.real) if unit == "rad/s" else None,
        lifetime=float(1 / rate) if rate else None,
        residual=pole.residual,
        azimuthal_order=pole.channel.azimuthal_order,
        residue=pole.residue,
        mode_volume=volume,
        bound=pole.channel.exterior.binding(value, q) if unresolved else None,
        q_error=None if unresolved else pole.imag_error / width + pole.error / abs(value),
        kappa=-2 * value.imag if unit == "rad/s" and not unresolved else None,
        mode_volume_error=None if volume is None else pole.residue_error,
        reduced_mode_volume=volume and volume / (readout.cubic_wavelength(value.real) or 1),
    )


def _guided(mode: Mode, pole: PoleSet) -> Mode:
    """An effective index has Im ≥ 0 for loss. If that is not resolved, the loss is its bound."""
    value, numbers = pole.value, pole.channel.further_numbers(pole.value, pole.excited.T)
    if pole.has_unresolved_width and value.imag:
        numbers["loss_db_per_cm"] *= (abs(value.imag) + pole.imag_error) / value.imag
    numbers["confinement"] = Entry(numbers["confinement"])
    return replace(mode, eigenvalue=complex(value.real, -mode.eigenvalue.imag + 0.0), **numbers)
