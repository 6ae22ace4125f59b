"""A line of mirror symmetry. Points and vectors of the plane are written x + iy."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mirror:
    """The line through `origin` across the unit vector `normal`, which points to the kept half."""

    origin: complex
    normal: complex

    def height(self, points: np.ndarray) -> np.ndarray:
        return ((points - self.origin) / self.normal).real

    def image(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * self.normal * self.height(points)

    def folded(self, points: np.ndarray) -> np.ndarray:
        """Each point, or its image if that lies in the kept half."""
        return np.where(self.height(points) < 0, self.image(points), points)

    @property
    def matrix(self) -> np.ndarray:
        """Reflects the components (x, y, z) of a vector."""
        normal = np.array([self.normal.real, self.normal.imag, 0])
        return np.eye(3) - 2 * np.outer(normal, normal)
