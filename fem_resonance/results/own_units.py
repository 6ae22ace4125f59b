"""Positions in the spectrum, in the unit in which the study gives its search."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.base import units
from fem_resonance.spec.model import Study

_USUAL = {"rad/s": "nm", "eV": "eV", "1": "1", units.INDEX: units.INDEX}


@dataclass(frozen=True)
class OwnUnit:
    """Converts to the unit in which a study was written.

    `axis` is the unit of the results: rad/s, eV or 1.
    """

    axis: str
    name: str

    @classmethod
    def of(cls, study: Study) -> "OwnUnit":
        axis, written = study.goals.unit, study.search.written_in
        plain = axis == "1" or units.RATES.get(written, 0) == 1 or written in units.SQUARED_RATES
        return cls(axis, _USUAL[axis] if plain or not written else written)

    @classmethod
    def usual(cls, axis: str) -> "OwnUnit":
        return cls(axis, _USUAL[axis])

    @property
    def is_usual(self) -> bool:
        """Says whether every study's tables have it."""
        return self.name == _USUAL[self.axis]

    @property
    def quantity(self) -> str:
        if self.name in units.LENGTHS:
            return "wavelength"
        if self.name in units.ENERGIES:
            return "energy"
        return {"1": "lambda", units.INDEX: "effective index", "cm^-1": "wavenumber"}.get(
            self.name, "frequency"
        )

    @property
    def header(self) -> str:
        return f"{self.quantity} [{self.name}]"

    @property
    def symbol(self) -> str:
        return symbol_of(self.name)

    @property
    def label(self) -> str:
        if self.axis == units.INDEX:
            return "Effective index"
        return "Re λ" if self.axis == "1" else f"{self.quantity.capitalize()} ({self.symbol})"

    def __call__(self, value: Any) -> Any:
        """Converts the real part to that unit."""
        if self.name in units.LENGTHS:
            return 1e-9 * units.nanometres(value.real) / units.LENGTHS[self.name]
        return value.real / self._size

    def width(self, value: Any, change: Any) -> Any:
        """Converts a small change of a value to that unit, without turning its sign."""
        return (
            change * self(value) / value.real if self.name in units.LENGTHS else change / self._size
        )

    def on_axis(self, values: np.ndarray) -> np.ndarray:
        """Converts from that unit to the results' own."""
        if self.name in units.LENGTHS:
            return 2 * np.pi * units.LIGHT_SPEED / (values * units.LENGTHS[self.name])
        return values * self._size

    @property
    def _size(self) -> float:
        return (units.RATES if self.axis == "rad/s" else units.ENERGIES).get(self.name, 1.0)


def symbol_of(unit: str) -> str:
    return {"um": "µm", "ueV": "µeV", "cm^-1": "cm⁻¹", "angstrom": "Å"}.get(unit, unit)


def axis_name(unit: str) -> str:
    return {"rad/s": "omega", "eV": "energy", "1": "lambda", units.INDEX: "neff"}[unit]
