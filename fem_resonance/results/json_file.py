"""Writes and reads results.json."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.physics.quantity import Quantity
from fem_resonance.results.mode import Entry, Mode, Rejected
from fem_resonance.results.record import FORMAT_VERSION, Cost, Record
from fem_resonance.results.spectrum import Spectrum

_REAL_LISTS = ("position", "direction")


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.name[0] != "_"}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isrealobj(value) else _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


def to_json(results: Record) -> str:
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


def from_json(text: str, label: str) -> Record:
    try:
        data = json.loads(text)
        if data["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{label}: format_version = {data['format_version']!r}, but this release reads "
                f"{FORMAT_VERSION}. Upgrade fem-resonance."
            )
        spectrum = dict(data["spectrum"])
        axis = np.array(spectrum.pop("axis"), float)
        unit, zeros = spectrum.pop("unit"), data.get("zeros")
        quantities = {name: _quantity(entry, len(axis)) for name, entry in spectrum.items()}
        return Record(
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
            fibre=data.get("fibre") and Entry(data["fibre"]),
            zeros=None if zeros is None else tuple(Entry(_with_complex(one)) for one in zeros),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(
            f"{label}: this is not a whole results file ({type(error).__name__}: {error}). "
            "Run the study again."
        ) from None


def _with_complex(entry: dict[str, Any]) -> dict[str, Any]:
    def read(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return Entry(_with_complex(value))
        if not isinstance(value, list):
            return value
        if isinstance(value[0], list):
            return tuple(complex(*pair) for pair in value)
        return tuple(value) if key in _REAL_LISTS and "mode_volume" in entry else complex(*value)

    return {key: read(key, value) for key, value in entry.items()}


def _quantity(entry: dict[str, Any], points: int) -> Quantity:
    arrays = {key: np.array(value, float) for key, value in entry.items() if key != "unit"}
    if "modes" in arrays:
        arrays["modes"] = arrays["modes"].reshape(-1, points)
    return Quantity(entry["unit"], **arrays)
