"""Checks the arguments of the methods of `Results`. Each error says what would do."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_resonance.base import units
from fem_resonance.output import field_sets
from fem_resonance.physics.patterns import Pattern
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.record import Record, index_of, own_unit, scene_of
from fem_resonance.spec.search import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAME_FREQUENCY = 1e-6  # relative


def points(record: Record, given: ArrayLike) -> np.ndarray:
    if np.iscomplexobj(given):
        raise ValueError(
            "points are complex. Give real coordinates, as rows of x, y and perhaps z."
        )
    where = np.asarray(given, float)
    if record.spectrum.unit in ("eV", "1"):
        if where.shape[1:] not in ((), (1,)):
            raise ValueError(f"points have the shape {where.shape}. Give a list of x.")
        return where.ravel()
    if where.ndim > 2 or where.shape[-1:] not in ((2,), (3,)):
        raise ValueError(f"points have the shape {where.shape}. Give (n, 2) or (n, 3).")
    return np.atleast_2d(where)


def directions(given: ArrayLike, count: int) -> list[np.ndarray]:
    """Returns unit vectors: the given ones, or for an average x, y and z."""
    if isinstance(given, str) and given == "average":
        return list(np.eye(3))
    try:
        way = np.asarray(given, complex)
    except (TypeError, ValueError):
        way = np.zeros(0, complex)
    if way.shape not in ((2,), (3,), (count, 3)) or not np.linalg.norm(way, axis=-1).all():
        raise ValueError(
            f'direction = {given!r}: give [x, y, z], one for each point, or "average".'
        )
    way = np.append(way, 0) if way.shape == (2,) else way
    return [way / np.linalg.norm(way, axis=-1, keepdims=True)]


def _frequency_among(record: Record, given: Any, known: Sequence[complex]) -> int:
    value = Axis(record.spectrum.unit).real_point(given) if isinstance(given, str) else given
    for k, one in enumerate(known):
        if abs(one - value) <= _SAME_FREQUENCY * abs(one):
            return k
    listed = ", ".join(field_sets.position_text(record, one) for one in known) or "no frequency"
    raise ValueError(
        f"frequency = {given!r}: the driven field was kept for {listed}. Add it to [output] "
        "fields_at, and run the study with its fields."
    )


def driven_index(record: Record, frequency: Any) -> int:
    return _frequency_among(
        record, frequency, [one.omega for one in scene_of(record, "the fields").driven]
    )


def field_set(record: Record, which: Any, member: int) -> field_sets.FieldSet:
    if isinstance(which, Integral | Mode):
        return field_sets.of_mode(record, index_of(record, which), member)  # type: ignore[arg-type]
    return next(field_sets.of_driven(record, driven_index(record, which)))


def pattern(record: Record, which: Any) -> Pattern:
    scene = scene_of(record, "the far fields")
    if not scene.study.has_far_field:
        raise ValueError("This study has no far field. Add [far_field], and run it again.")
    if not isinstance(which, Integral | Mode):
        driven = [one for one in scene.patterns if one.name.startswith("driven")]
        return driven[_frequency_among(record, which, [one.omega for one in driven])]
    name = f"mode_{index_of(record, which) + 1}"  # type: ignore[arg-type]
    if (found := next((one for one in scene.patterns if one.name == name), None)) is None:
        raise ValueError("This mode radiates too little for its far field to be known.")
    return found


def angles(record: Record, theta: ArrayLike, phi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    theta, phi = np.broadcast_arrays(np.asarray(theta, float), np.asarray(phi, float))
    if np.any(np.abs(theta) > np.pi * (1 + 1e-9)):
        raise ValueError(f"theta reaches {np.abs(theta).max():g}. Give radians, from −π to π.")
    return theta, phi


def choice(name: str, given: str | None, known: Sequence[str]) -> str:
    """Returns the given one, or the first by default."""
    if not known or given not in (None, *known):
        raise ValueError(
            f"{name} = {given!r}: choose one of {list(known)}."
            if known
            else f"There is no {name} to draw."
        )
    return given or known[0]


def scale(given: str | None) -> str | None:
    return given and choice("scale", given, ["linear", "log"])


def unit(record: Record, given: str | None) -> OwnUnit:
    own = own_unit(record)
    known = {"rad/s": [*units.LENGTHS, *units.RATES], "eV": list(units.ENERGIES)}.get(
        own.axis, [own.name]
    )
    return OwnUnit(own.axis, choice("unit", units.plain(given), known)) if given else own


def frame(given: Any) -> Any:
    if given is None:
        return None
    ends = np.asarray(given, float).ravel()
    if len(ends) != 4 or not (ends[0] < ends[1] and ends[2] < ends[3]):
        raise ValueError(f"frame = {given!r}: give (left, right, bottom, top).")
    return tuple(ends.tolist())


def axes(given: Axes | None, polar: bool = False) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(polar=polar)
