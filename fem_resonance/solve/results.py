"""The results of a run as objects, and as the JSON of results.json."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.base.text import MAX_MESH_BYTES, decode, read_bytes
from fem_resonance.physics.quantity import Quantity

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Mode:
    """Describes a resonance, or a degenerate set of them.

    docs/results.md explains each attribute.
    """

    eigenvalue: complex
    error: float
    multiplicity: int
    coupling: float | None
    q: float
    q_is_lower_bound: bool
    wavelength_nm: float | None
    lifetime: float | None
    residual: float
    azimuthal_order: int | None
    residue: complex | None
    mode_volume: complex | None
    bound: str | None = None
    sensitivities: dict[str, complex] = field(default_factory=dict, hash=False)
    branch_sensitivities: dict[str, tuple[complex, ...]] = field(default_factory=dict, hash=False)
    material_error: float | None = None
    material_q_error: float | None = None


@dataclass(frozen=True)
class Rejected:
    """Describes a pole in the contour that is not listed as a mode."""

    eigenvalue: complex
    reason: str


@dataclass(frozen=True)
class Spectrum:
    """Holds quantities along `axis`, as `spectrum["purcell"]` or `spectrum.purcell`."""

    axis: np.ndarray
    unit: str
    quantities: dict[str, Quantity]

    def __getitem__(self, name: str) -> Quantity:
        return self.quantities[name]

    def __contains__(self, name: object) -> bool:
        return name in self.quantities

    def __getattr__(self, name: str) -> Quantity:
        if name not in vars(self).get("quantities", {}):
            raise AttributeError(f"The spectrum has no {name!r}.")
        return self.quantities[name]


@dataclass(frozen=True)
class Cost:
    unknowns: int
    factorizations: int
    solves: int
    seconds: float


@dataclass(frozen=True)
class Results:
    """Holds what `run_study` and `load_results` return."""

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
    _field_of_mode: Callable[..., dict[str, np.ndarray]] | None = field(
        default=None, repr=False, compare=False
    )

    def field(self, mode: int, points: Any, member: int = 0) -> dict[str, np.ndarray]:
        """Returns the fields of modes[mode] at points (n, 2), or (n,) in 1D, in the geometry's
        unit.

        With a source this is the Riesz projection, Res E. `member` picks from a degenerate set.
        Points outside the domain or in the PML give NaN.
        """
        if self._field_of_mode is None:
            raise ValueError(
                "These results were loaded, so their fields are in the VTU files only."
            )
        return self._field_of_mode(mode, member, np.asarray(points, float))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_field_of_mode": None}


def _plain(value: Any) -> Any:
    if hasattr(value, "__dataclass_fields__"):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.name[0] != "_"}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isrealobj(value) else _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


def to_json(results: Results) -> str:
    data = {"format_version": FORMAT_VERSION, **_plain(results)}
    for name, quantity in data["spectrum"].pop("quantities").items():
        data["spectrum"][name] = {
            key: value for key, value in quantity.items() if value is not None
        }
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value:
            text = "[\n    " + ",\n    ".join(json.dumps(item) for item in value) + "\n  ]"
        else:
            text = json.dumps(value)
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load_results(path: str | PathLike[str]) -> Results:
    """Reads an output folder, or its results.json."""
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    return from_json(decode(read_bytes(file, MAX_MESH_BYTES)), str(file))


def from_json(text: str, label: str) -> Results:
    try:
        data = json.loads(text)
        if data["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{label}: format_version = {data['format_version']!r}, but this release reads "
                f"{FORMAT_VERSION}. Upgrade fem-resonance."
            )
        spectrum = dict(data["spectrum"])
        axis = np.array(spectrum.pop("axis"), float)
        unit = spectrum.pop("unit")
        quantities = {name: _quantity(entry, len(axis)) for name, entry in spectrum.items()}
        return Results(
            converged=data["converged"],
            warnings=tuple(data["warnings"]),
            modes=tuple(Mode(**_with_complex(mode)) for mode in data["modes"]),
            rejected=tuple(Rejected(**_with_complex(pole)) for pole in data["rejected"]),
            spectrum=Spectrum(axis, unit, quantities),
            cost=Cost(**data["cost"]),
            tolerance=data["tolerance"],
            materials=data["materials"],
            discretization=data["discretization"],
            complete_to_q=data.get("complete_to_q"),
            parameters=data.get("parameters", {}),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(
            f"{label}: this is not a whole results file ({type(error).__name__}: {error}). "
            "Run the study again."
        ) from None


def _with_complex(entry: dict[str, Any]) -> dict[str, Any]:
    def read(value: Any) -> Any:
        if isinstance(value, dict):
            return _with_complex(value)
        if isinstance(value, list):
            return tuple(map(read, value)) if isinstance(value[0], list) else complex(*value)
        return value

    return {key: read(value) for key, value in entry.items()}


def _quantity(entry: dict[str, Any], points: int) -> Quantity:
    arrays = {key: np.array(value, float) for key, value in entry.items() if key != "unit"}
    if "modes" in arrays:
        arrays["modes"] = arrays["modes"].reshape(-1, points)
    return Quantity(entry["unit"], **arrays)
