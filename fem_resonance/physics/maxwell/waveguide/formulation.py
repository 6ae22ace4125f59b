"""The field of a waveguide, which varies as exp(iβz), straight or bent.

The unknowns and the weak form are those of `Conical` with kz = β = k₀n, so T is linear in n². In a
bend of radius R, z is the arc length at x = 0. With ρ = 1 + x/R the volume element is ρ dx dy, and

    E = (a, iβv / ρ),     curl E = (−iβ·by / ρ, iβ·bx / ρ, curl a).

This is exact: it is the problem about an axis, with the complex order m = βR.
"""

from dataclasses import dataclass

import numpy as np

from fem_resonance.fem.space import Frame, Quantities, summed
from fem_resonance.physics.maxwell.formulations.conical import Conical
from fem_resonance.physics.maxwell.waveguide.media import GuidedMedia
from fem_resonance.physics.sampling import Arrays


@dataclass(frozen=True)
class Guided(Conical):
    media: GuidedMedia
    curvature: float = 0.0  # 1 / R

    @property
    def varies_with_x(self) -> bool:
        return bool(self.curvature)

    def measure(self, frame: Frame) -> np.ndarray | float:
        return 1 + self.curvature * frame.x if self.curvature else 1.0

    def quantities(self, frame: Frame) -> Quantities:
        found = super().quantities(frame)
        for name, k in (("E", 2), ("curl", 0), ("curl", 1)) if self.curvature else ():
            found[name][k] = summed((1 / self.measure(frame), found[name][k]))
        return found

    def electromagnetic(self, values: Arrays, regions: np.ndarray, omega: complex) -> Arrays:
        fields = super().electromagnetic(values, regions, omega)
        return fields | {"H": fields["H"] * omega / self.media.frequency}
