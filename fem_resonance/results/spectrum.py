"""Quantities along the real axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.base.markup import html_table
from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.physics.quantity import Quantity
from fem_resonance.results.frames import dataframe
from fem_resonance.results.own_units import axis_name


@dataclass(frozen=True, repr=False)
class Spectrum:
    """Holds quantities along an axis, as `spectrum["purcell"]` or `spectrum.purcell`.

    Attributes
    ----------
    axis : numpy.ndarray
        The real angular frequencies, or in a Schrödinger study the energies.
    unit : str
        That of the axis: "rad/s", "eV" or "1".
    quantities : dict of Quantity
        All of them, by name.

    Examples
    --------
    >>> spectrum = run_study(study).spectrum
    >>> list(spectrum.quantities), round(spectrum.wavelength_nm.max())
    (['purcell'], 1200)
    """

    axis: np.ndarray
    unit: str
    quantities: dict[str, Quantity]

    def __getitem__(self, name: str) -> Quantity:
        return self.quantities[name]

    def __contains__(self, name: object) -> bool:
        return name in self.quantities

    def __getattr__(self, name: str) -> Quantity:
        if name not in (known := vars(self).get("quantities", {})):
            raise AttributeError(f"The spectrum has no {name!r}, only {list(known)}.")
        return self.quantities[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.quantities]

    @property
    def wavelength_nm(self) -> np.ndarray | None:
        """Gives the vacuum wavelengths of the axis in nm; None in a Schrödinger study."""
        return 2e9 * np.pi * LIGHT_SPEED / self.axis if self.unit == "rad/s" else None

    def to_dataframe(self) -> Any:
        """Returns a pandas table with a row for each frequency, and the columns of spectrum.csv.

        Examples
        --------
        >>> list(run_study(study).spectrum.to_dataframe().columns[:3])
        ['omega [rad/s]', 'wavelength [nm]', 'purcell_total [1]']
        """
        return dataframe(axis_columns(self) | quantity_columns(self.quantities))

    def _rows(self) -> list[list[str]]:
        return [
            [
                name,
                f"{one.total.min():.4g} to {one.total.max():.4g}",
                f"{one.error.max():.0e}",
                one.unit,
            ]
            for name, one in self.quantities.items()
        ]

    def __repr__(self) -> str:
        names = list(self.quantities)
        listed = ", ".join(names[:8]) + ", …" * bool(names[8:])
        return f"<Spectrum at {len(self.axis)} points: {listed}>"

    def _repr_html_(self) -> str:
        return (
            html_table([["quantity", "range", "largest error", "unit"], *self._rows()])
            or "<p>No spectrum.</p>"
        )


def part_of(spectrum: Spectrum, index: np.ndarray) -> Spectrum:
    """Returns the spectrum at some of its points."""
    quantities = {name: one.at(index) for name, one in spectrum.quantities.items()}
    return Spectrum(spectrum.axis[index], spectrum.unit, quantities)


def axis_columns(spectrum: Spectrum) -> dict[str, np.ndarray]:
    columns = {f"{axis_name(spectrum.unit)} [{spectrum.unit}]": spectrum.axis}
    wavelengths = spectrum.wavelength_nm
    return columns if wavelengths is None else columns | {"wavelength [nm]": wavelengths}


def quantity_columns(quantities: dict[str, Quantity]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for name, quantity in quantities.items():
        parts = {"total": quantity.total, "error": quantity.error}
        if quantity.modes is not None and quantity.background is not None:
            parts |= {f"mode_{k}": share for k, share in enumerate(quantity.modes, 1)}
            parts["background"] = quantity.background
        columns |= {f"{name}_{key} [{quantity.unit}]": values for key, values in parts.items()}
    return columns
