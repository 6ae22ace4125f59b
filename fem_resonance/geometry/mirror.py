"""Lines of mirror symmetry. Points and vectors of the plane are written x + iy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mirror:
    """Stands for the line through `origin` across the unit vector `normal`, which points to the
    kept half.
    """

    origin: complex
    normal: complex

    def height(self, points: np.ndarray) -> np.ndarray:
        return ((points - self.origin) / self.normal).real

    def image(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * self.normal * self.height(points)

    @property
    def matrix(self) -> np.ndarray:
        """Reflects the components (x, y, z) of a vector."""
        normal = np.array([self.normal.real, self.normal.imag, 0])
        return np.eye(3) - 2 * np.outer(normal, normal)


@dataclass(frozen=True)
class Symmetry:
    """Describes a frame, z = origin + turn·w, where mirrors keep Re w ≥ 0 (`across`), Im w ≥ 0
    (`level`).

    An `axis` of rotation also keeps Re w ≥ 0.
    """

    origin: complex = 0
    turn: complex = 1
    across: bool = False
    level: bool = False
    axis: bool = False

    @property
    def halved(self) -> bool:
        return self.across or self.axis

    @property
    def mirrors(self) -> tuple[Mirror, ...]:
        normals = [self.turn] * self.across + [1j * self.turn] * self.level
        return tuple(Mirror(self.origin, normal) for normal in normals)

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) / self.turn

    def onto_mirrors(self, point: complex) -> complex:
        """Returns the place, in the frame, of a point that lies on the mirrors up to rounding."""
        w = (point - self.origin) / self.turn
        return complex(0 if self.across else w.real, 0 if self.level else w.imag)


def with_images(points: np.ndarray, mirrors: Sequence[Mirror]) -> np.ndarray:
    """Each mirror in turn doubles the first axis."""
    for mirror in mirrors:
        points = np.concatenate([points, mirror.image(points)])
    return points


def folded(points: np.ndarray, mirrors: Sequence[Mirror]) -> np.ndarray:
    """Returns each point, or that image of it which the mirrors keep."""
    for mirror in mirrors:
        points = np.where(mirror.height(points) < 0, mirror.image(points), points)
    return points
