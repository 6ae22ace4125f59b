"""What a source of a Maxwell problem provides, continued to complex ω."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from fem_resonance.fem.assembly import Part
from fem_resonance.fem.space import Space
from fem_resonance.riesz.operators import SplitVector


class Source(ABC):
    """The load is Σ coefficients(ω) · columns, and the observable detection(ω)ᵀ · columnsᵀu."""

    quantity: str

    @property
    def column_count(self) -> int:
        return 1

    @abstractmethod
    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Local loads (cells, functions, columns) on cells of one region; None if all vanish."""

    @abstractmethod
    def coefficients(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def detection(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """The part of `quantity` that a part of the observable gives, at real ω."""

    @abstractmethod
    def direct(self, space: Space, omega: np.ndarray) -> np.ndarray:
        """The part of `quantity` that is known without solving."""

    @abstractmethod
    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The error of `quantity` from changes (..., points) of loadᵀu."""

    def vectors(self, space: Space, parts: Sequence[Part]) -> tuple[SplitVector, SplitVector]:
        """The load and the detector."""
        loads = (
            (cells, self.columns(space, cells))
            for part in parts
            for cells in space.chunks(part.cells)
        )
        count = self.column_count
        total = np.zeros((space.size, count), complex)
        for cells, local in loads:
            total += 0 if local is None else space.assembled(cells, local)
        return SplitVector(total, self.coefficients), SplitVector(total, self.detection)
