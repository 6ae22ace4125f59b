"""What a picture of a problem needs to know, as plain records."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.geometry.nearby import pairs_within
from fem_resonance.physics.sampling import Sampling


@dataclass(frozen=True)
class CrossSection:
    """Describes a meshed 2D problem. Points are x + iy, in the study's unit.

    The `outlines` (edges, points) run along interfaces and walls. The field is singular within the
    `reaches` of the sharp `corners`, and smoothed in a dipole's `ball` (centre, radius).
    """

    sampling: Sampling
    outlines: np.ndarray
    corners: np.ndarray
    reaches: np.ndarray
    ball: tuple[complex, float] | None

    def is_regular(self, points: np.ndarray) -> np.ndarray:
        """Says which points lie away from all sharp corners."""
        regular = np.ones(points.size, bool)
        if len(self.corners) and points.size:
            regular[pairs_within(points.ravel(), self.corners, self.reaches)[0]] = False
        return regular.reshape(points.shape)


@dataclass(frozen=True)
class Landscape:
    """Describes a 1D problem.

    The `potential` holds in the left lead, between the x, and in the right one.
    """

    x: np.ndarray
    potential: np.ndarray
    nodes: np.ndarray
    unit: str
