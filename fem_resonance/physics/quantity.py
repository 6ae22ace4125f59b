"""One quantity of a spectrum, as the results hold it."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np


@dataclass(frozen=True, repr=False)
class Quantity:
    """Holds one quantity along a spectrum's axis.

    Attributes
    ----------
    unit : str
        "1", or "m" and "m^2" for planar and axisymmetric cross sections.
    total, error : numpy.ndarray
        The values and their absolute errors.
    modes, background : numpy.ndarray or None
        Each mode's share as a row, and the rest, so that total = Σ modes + background. A ratio,
        such as an efficiency, has none.

    Examples
    --------
    >>> purcell = run_study(study).spectrum.purcell
    >>> np.allclose(purcell.modes.sum(axis=0) + purcell.background, purcell.total)
    True
    """

    unit: str
    total: np.ndarray
    error: np.ndarray
    modes: np.ndarray | None = None
    background: np.ndarray | None = None

    @classmethod
    def split(cls, unit: str, total: np.ndarray, error: np.ndarray, modes: Any = ()) -> "Quantity":
        """Makes one whose background is what the modes' shares (modes, points) leave."""
        shares = np.reshape(modes, (len(modes), len(total)))
        return cls(unit, total, error, shares, total - shares.sum(axis=0))

    def less(self, *others: "Quantity") -> "Quantity":
        """Returns what the others leave of this one. Their errors add."""
        total = self.total - sum(one.total for one in others)
        modes = np.subtract(self.modes, sum(np.asarray(one.modes) for one in others))  # type: ignore[arg-type]
        return Quantity.split(self.unit, total, self.error + sum(o.error for o in others), modes)

    def at(self, index: np.ndarray) -> "Quantity":
        """Returns it at some of its points."""
        parts = self.total, self.error, self.modes, self.background
        return Quantity(self.unit, *(None if one is None else one[..., index] for one in parts))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        unit, (low, high) = f" {self.unit}" * (self.unit != "1"), np.sort(self.total)[[0, -1]]
        return (
            f"<Quantity at {len(self.total)} points: {low:.4g} to {high:.4g}{unit}, "
            f"errors up to {self.error.max():.0e}>"
        )

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>"
