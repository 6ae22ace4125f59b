"""Which powers are measured, and by what lens."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.patterns import Lens

UP, DOWN, COLLECTED, HEAT, QUADRATURE = range(5)


@dataclass(frozen=True)
class Detector:
    """Describes a lens on the `side` 1 or −1, if the far field is `wanted`; no `aperture` takes all
    angles.

    Light reaches infinity on the `open_sides`. If `balanced`, none is guided or lost on the way,
    other than in the heat that is measured.
    """

    stack: Stack
    wanted: bool
    side: int
    aperture: float | None
    open_sides: tuple[int, ...]
    balanced: bool
    tolerance: float
    azimuth: float  # the φ from which patterns are measured
    is_coherent: bool  # whether the channels' fields add up
    absorbing_layers: tuple[str, ...]  # the regions of the stack that absorb

    def at(self, omega: complex) -> Lens:
        index = self.stack.index(self.side, np.array([omega.real]))[0]
        return Lens(self.side, float(index.real), self.aperture)

    def powers(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, conjugate: Currents | None
    ) -> np.ndarray:
        """Gives the rows UP, DOWN, COLLECTED, an empty one for HEAT, and the QUADRATURE's error."""
        rows = np.zeros((5, len(omega)), complex)
        for side in self.open_sides:
            aperture = self.aperture if side == self.side else None
            whole, within, error = radiator.powers(
                omega, side, aperture, currents, conjugate, self.tolerance
            )
            rows[UP if side > 0 else DOWN] = whole
            rows[COLLECTED] += within * (side == self.side)
            rows[QUADRATURE] += error
        return rows

    def neglected_loss(self, omega: np.ndarray) -> np.ndarray:
        """Returns the relative error from taking the open half spaces of a stack to be clear."""
        indices = [self.stack.index(side, omega) for side in self.open_sides if self.stack.heights]
        return np.max([0 * omega, *(2 * np.abs(n.imag / n.real) for n in indices)], axis=0)
