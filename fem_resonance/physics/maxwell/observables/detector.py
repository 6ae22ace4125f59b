"""Which powers are measured, and by what lens."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_resonance.physics.maxwell.observables.fibre import Fibre
from fem_resonance.physics.maxwell.observables.meter import Meter
from fem_resonance.physics.maxwell.observables.multipoles import Multipoles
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
    beam: Fibre | None = None
    fibre: Fibre | None = None
    multipoles: Multipoles | None = None

    @property
    def meters(self) -> list[Meter]:
        return [one for one in (self.beam, self.fibre, self.multipoles) if one]

    @property
    def metered(self) -> list[str]:
        """Gives the names of the rows that follow QUADRATURE."""
        return [name for meter in self.meters for name in meter.names]

    @property
    def has_choices(self) -> bool:
        return bool(self.fibre and None in (self.fibre.gaussian_na, self.fibre.focus))

    def best_for(self, omega: float, sources: Sequence[tuple[Radiator, Currents]]) -> "Detector":
        return replace(self, fibre=self.fibre and self.fibre.best_for(omega, sources))

    def findings(self) -> dict[str, Any]:
        if not (fibre := self.fibre):
            return {}
        return {
            "fibre": {
                "gaussian_na": fibre.gaussian_na,
                "focus": (fibre.focus or 0) * self.stack.scale,
            }
        }

    def at(self, omega: complex) -> Lens:
        index = self.stack.index(self.side, np.array([omega.real]))[0]
        return Lens(self.side, float(index.real), self.aperture)

    def radiated(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, conjugate: Currents | None
    ) -> np.ndarray:
        """Gives the rows UP, DOWN, COLLECTED, an empty one for HEAT, and the QUADRATURE's error."""
        rows: list[Any] = [np.zeros(len(omega), complex)] * 5
        for side in self.open_sides:
            aperture = self.aperture if side == self.side else None
            whole, within, error = radiator.powers(
                omega, side, aperture, currents, conjugate, self.tolerance
            )
            rows[UP if side > 0 else DOWN] = whole
            rows[COLLECTED] = rows[COLLECTED] + within * (side == self.side)
            rows[QUADRATURE] = rows[QUADRATURE] + error
        return np.array(np.broadcast_arrays(*rows))

    def powers(
        self,
        radiator: Radiator,
        omega: np.ndarray,
        currents: Currents,
        conjugate: Currents | None,
        radiated: np.ndarray | None = None,
    ) -> np.ndarray:
        """Gives the `radiated` rows, which may be known already, and then those of the meters."""
        if radiated is None:
            radiated = self.radiated(radiator, omega, currents, conjugate)
        rows = radiated + 0j
        for meter in self.meters:
            first, doubt = meter.amplitudes(radiator, omega, currents, conjugate is None)
            second = first
            if conjugate is not None:
                second = meter.amplitudes(radiator, omega.conj(), conjugate, True)[0]
            rows[QUADRATURE] += doubt
            rows = np.vstack([rows, np.sum(first * second.conj(), axis=1)])
        return rows

    def neglected_loss(self, omega: np.ndarray) -> np.ndarray:
        """Returns the relative error from taking the open half spaces of a stack to be clear."""
        indices = [self.stack.index(side, omega) for side in self.open_sides if self.stack.heights]
        return np.max([0 * omega, *(2 * np.abs(n.imag / n.real) for n in indices)], axis=0)
