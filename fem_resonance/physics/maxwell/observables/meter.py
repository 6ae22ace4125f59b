"""The type of a power that is the square of some overlaps of the far field."""

from abc import ABC, abstractmethod

import numpy as np

from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator


class Meter(ABC):
    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Gives the names of its quantities."""

    @abstractmethod
    def amplitudes(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, driven: bool
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """Returns amplitudes (names, parts, frequencies), and the quadrature's error of a power.

        A quantity is the sum of its parts' squares. The currents of a mode are not `driven`.
        """
