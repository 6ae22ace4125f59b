"""The numbers of a run, with its scene."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fem_resonance.results.archive import unpacked
from fem_resonance.results.mode import Entry, Mode, Rejected
from fem_resonance.results.mode_fields import ModeFields
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.scene import Scene
from fem_resonance.results.spectrum import Spectrum

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Cost:
    unknowns: int
    factorizations: int
    solves: int
    seconds: float


@dataclass(frozen=True, repr=False)
class Record:
    """Holds the keys of results.json. `_scene` may still be a file's content, with its name."""

    converged: bool
    warnings: tuple[str, ...]
    modes: tuple[Mode, ...]
    rejected: tuple[Rejected, ...]
    spectrum: Spectrum
    cost: Cost
    tolerance: float
    materials: dict[str, Any]
    discretization: dict[str, Any]
    format_version: int = FORMAT_VERSION
    complete_to_q: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    fibre: Entry | None = None
    zeros: tuple[Entry, ...] | None = None
    _scene: Scene | tuple[bytes, str] | None = field(default=None, compare=False)

    @cached_property
    def _opened(self) -> Scene | None:
        return unpacked(*self._scene) if isinstance(self._scene, tuple) else self._scene


def known_scene(record: Record) -> Scene | None:
    return record._opened


def scene_of(record: Record, what: str = "this") -> Scene:
    """Raises ValueError if the results came without one."""
    if record._opened is None:
        raise ValueError(
            f"These results were loaded without coefficients.npz, which earlier releases did not "
            f"write, so they lack {what}. Their fields are in the VTU files only. Run the folder's "
            "resolved_study.toml again."
        )
    return record._opened


def own_unit(record: Record) -> OwnUnit:
    return record._opened.study.own if record._opened else OwnUnit.usual(record.spectrum.unit)


def fields_of(record: Record, mode: int | Mode) -> ModeFields:
    kept = scene_of(record, "the fields").modes
    if kept is None:
        raise ValueError(
            "These results lack their fields, since the run had --no-fields or ran out of time. "
            "Run the study again."
        )
    return kept[index_of(record, mode)]


def index_of(record: Record, mode: int | Mode) -> int:
    if isinstance(mode, Mode):
        return record.modes.index(mode)
    if not -len(record.modes) <= mode < len(record.modes):
        raise IndexError(f"mode = {mode}, but there are {len(record.modes)}, counted from 0.")
    return mode % len(record.modes)
