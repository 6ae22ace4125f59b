"""Measured optical constants, before any fit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.base.units import nanometres
from fem_resonance.materials.measured import Measured
from fem_resonance.materials.model import Material

MAX_ROWS = 200_000
_REPEATABLE = 1e-3  # of the largest value: repeated rows that differ by more are two measurements


@dataclass(frozen=True)
class Series:
    """Holds one quantity against rising, distinct angular frequencies."""

    omega: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, omega: np.ndarray, values: np.ndarray, label: str) -> "Series":
        """Sorts the rows and averages repeated ones."""
        if not (np.all((omega > 1) & (omega < 1e25)) and np.all(np.abs(values) < 1e15)):
            raise InputError(
                f"{label} has a wavelength or frequency that is not positive, or a value that is "
                "not finite. Correct or delete that row."
            )
        distinct, inverse, counts = np.unique(omega, return_inverse=True, return_counts=True)
        if not 2 <= len(distinct) <= MAX_ROWS:
            raise InputError(f"{label} has {len(distinct)} distinct rows. Give 2 to {MAX_ROWS:,}.")
        mean = np.bincount(inverse, values) / counts
        apart = np.abs(values - mean[inverse]) > 0.1 * np.abs(mean[inverse]) + 0.05
        # Rows may repeat where two instruments overlap, but not all along.
        differ = np.abs(values - mean[inverse]) > _REPEATABLE * np.abs(values).max()
        if len(np.unique(inverse[differ])) > len(distinct) / 2:
            apart = differ
        if apart.any():
            at = omega[apart][0]
            raise InputError(
                f"{label} has the values {values[omega == at].tolist()} at {nanometres(at):.6g} "
                "nm. "
                "Keep one data set per file, and one of these rows."
            )
        return cls(distinct, mean)

    def at(self, omega: np.ndarray) -> np.ndarray:
        return np.interp(omega, self.omega, self.values)


@dataclass
class OpticalData:
    """Holds series named n, k, eps1 or eps2; a formula may stand in for n.

    `exact` is the formula as a pole model, if it is one.
    """

    label: str
    series: dict[str, Series] = field(default_factory=dict)
    formula: Callable[[np.ndarray], np.ndarray] | None = None
    formula_range: tuple[float, float] | None = None
    exact: Material | None = None
    source: str = ""

    @property
    def covered(self) -> tuple[float, float]:
        ranges = [(s.omega[0], s.omega[-1]) for s in self.series.values()]
        ranges += [self.formula_range] if self.formula_range else []
        return max(low for low, _ in ranges), min(high for _, high in ranges)

    def epsilon(self, omega: np.ndarray) -> np.ndarray:
        def part(name: str) -> np.ndarray:
            return self.series[name].at(omega) if name in self.series else np.zeros(len(omega))

        if "eps1" in self.series:
            return part("eps1") + 1j * part("eps2")
        return ((self.formula(omega) if self.formula else part("n")) + 1j * part("k")) ** 2

    def measured(self, band: tuple[float, float]) -> Measured:
        omega = self._frequencies(band)
        return Measured(omega, self.epsilon(omega), band)

    def _frequencies(self, band: tuple[float, float]) -> np.ndarray:
        """Says where to compare a model: the rows in the band and the nearest ones beyond it."""
        if self.formula:
            return np.linspace(*band, 60)
        low, high = self.covered
        rows = self.series["eps1" if "eps1" in self.series else "n"].omega
        rows = rows[(rows >= low) & (rows <= high)]
        if len(rows) < 2:
            return np.array([low, high])
        first = int(np.searchsorted(rows, band[0] * (1 + 1e-9), side="right")) - 1
        last = int(np.searchsorted(rows, band[1] * (1 - 1e-9)))
        extra = max(0, (7 - (last - first)) // 2)
        rows = rows[max(first - extra, 0) : last + extra + 1]
        return rows[np.unique(np.linspace(0, len(rows) - 1, 400).astype(int))]
