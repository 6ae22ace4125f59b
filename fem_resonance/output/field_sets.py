"""The fields of a run on their grids, each with its files' name and its figure's title."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_resonance.base.digits import true_digits
from fem_resonance.output import guided
from fem_resonance.physics.sampling import Arrays, Grid
from fem_resonance.results.record import Record, fields_of, own_unit, scene_of


@dataclass(frozen=True)
class FieldSet:
    """Holds fields in the half plane φ = 0 and, about an axis, in the opposite one too.

    A mode's has its azimuthal order `m`. A driven one names the kind of its source.
    """

    name: str
    title: str
    grid: Grid
    sides: list[Arrays]
    m: int | None = None
    driven: str = ""


def position_text(record: Record, value: complex, error: float = 0.0) -> str:
    own = own_unit(record)
    digits = true_digits(own(value), error * abs(own(value)), 5)
    return f"λ = {digits}" if own.axis == "1" else f"{digits} {own.symbol}"


def mode_title(record: Record, index: int) -> str:
    mode = record.modes[index]
    if mode.group_index is not None:
        return f"Mode {index + 1}: n = {guided.index_text(mode)}, {guided.loss_text(mode)} dB/cm"
    title = f"Mode {index + 1}: {position_text(record, mode.eigenvalue, mode.error)}"
    title += f", Q {'' if mode.q_is_lower_bound else '= '}{mode.q_text}"
    title += f", {mode.multipole_name}" if mode.multipoles else ""
    return title + ("" if mode.azimuthal_order is None else f", m = {mode.azimuthal_order}")


def of_mode(record: Record, index: int, member: int) -> FieldSet:
    mode = fields_of(record, index)
    m, sides = mode.azimuthal_order, [mode.on_grid(member)]
    sides += [] if m is None else [{name: (-1) ** m * one for name, one in sides[0].items()}]
    name = f"mode_{index + 1}" + (f"_{member + 1}" if member else "")
    which = f" ({member + 1} of {mode.count})" * (mode.count > 1)
    return FieldSet(name, mode_title(record, index) + which, mode.members[0].grid, sides, m)


def of_driven(record: Record, index: int) -> Iterator[FieldSet]:
    """Yields the total field, each mode's part Res / (ω − ω̃), and the rest."""
    scene = scene_of(record)
    driven, structure = scene.driven[index], scene.study.structure
    azimuths, grid = [0.0, np.pi][: 1 + structure.axisymmetric], driven.terms[0].field.grid
    kind = "dipole" if structure.position is not None else "wave"

    def named(part: str, sides: list[Arrays]) -> FieldSet:
        title = (
            f"Driven at {position_text(record, driven.omega)}: {part.replace('_', ' ') or 'total'}"
        )
        return FieldSet(
            f"driven_{index + 1}{'_' * bool(part)}{part}", title, grid, sides, driven=kind
        )

    yield named("", rest := driven.in_half_planes(azimuths))
    for number, mode in enumerate(scene.modes or (), start=1):
        residues, distance = mode.residue(None, azimuths), driven.omega - mode.value
        shares = [{name: values / distance for name, values in one.items()} for one in residues]
        rest = [
            {k: v - share[k] for k, v in one.items()}
            for one, share in zip(rest, shares, strict=True)
        ]
        yield named(f"mode_{number}", shares)
    yield named("background", rest)


def maps_of(record: Record, index: int) -> Arrays:
    """Returns a mode's Purcell factors for dipoles along x, y and z, and its least mode volume."""
    if (mode := fields_of(record, index)).hosts is None:
        return {}
    fields = mode.electric(None)
    volumes, factors = np.swapaxes([mode.seen_by(*fields, u) for u in np.eye(3)], 0, 1)
    with np.errstate(all="ignore"):
        inverse = (1 / volumes).real.max(axis=0)
        maps = {"mode_volume": np.where(inverse > 0, 1 / inverse, np.nan)}
    if record.modes[index].q_is_lower_bound:
        return maps
    return maps | {f"purcell_{axis}": one.real for axis, one in zip("xyz", factors, strict=True)}
