"""One quantity of a spectrum, as the results hold it."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Quantity:
    """Holds a spectrum and its absolute error.

    If linear in the field, total = Σ modes + background.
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
