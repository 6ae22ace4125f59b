"""What a source of a Maxwell problem provides, continued to complex ω."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from fem_resonance.fem.assembly import Part
from fem_resonance.fem.space import Frame, Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.backgrounds.contrast import Values
from fem_resonance.riesz.operators import SplitVector


class Source(ABC):
    """The load is Σ coefficients(ω) · columns, and the observable detection(ω)ᵀ · columnsᵀu."""

    quantity: str
    degree: int | None = None  # of the rule that integrates the current, if not the usual one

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
    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        """The detection at real points, for the field of the mode at `value`."""

    def incident(self, layer: int, cells: np.ndarray, frame: Frame) -> Values | None:
        """The profiles of a field that adds to the unknown one."""
        return None

    def current(self, region: int, frame: Frame) -> np.ndarray | None:
        """The profile (3, cells, points, 1) of an impressed current."""
        return None

    def carries_current(self, mesh: CurvedMesh) -> np.ndarray:
        """Cells, among them all those with such a current."""
        return np.zeros(len(mesh.triangles), bool)

    @abstractmethod
    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """The coefficients (count, frequencies) of those profiles."""

    @abstractmethod
    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        """Takes a power in the units of T to the scale of `quantity`, at real ω."""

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
