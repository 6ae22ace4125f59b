"""Where a search looks: a contour less its holes, and rectangular windows of that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fem_resonance.riesz.contours import Contour

_PER_SIDE = 20  # points; residuals are smooth on the scale of the spacing of eigenvalues
_PER_HOLE_SIDE = 6
_TOWARDS_CORNERS = 0.3 ** np.arange(2, 9)  # a hole's corner may be beside a branch point
_ON_THE_EDGE = 1e-9
OFF_CENTRE = 0.013 + 0.021j  # misses any axis of symmetry, and the real axis


@dataclass(frozen=True)
class Window:
    low: complex
    high: complex

    @classmethod
    def around(cls, points: np.ndarray) -> Window:
        x, y = points.real, points.imag
        return cls(complex(x.min(), y.min()), complex(x.max(), y.max()))

    @classmethod
    def covering(cls, windows: Iterable[Window]) -> Window:
        return cls.around(np.array([z for one in windows for z in (one.low, one.high)]))

    @property
    def size(self) -> float:
        return abs(self.high - self.low)

    @property
    def shorter_side(self) -> float:
        extent = self.high - self.low
        return min(extent.real, extent.imag)

    @property
    def long_way(self) -> complex:
        """Gives the direction of the longer side, 1 or i."""
        extent = self.high - self.low
        return 1 if extent.real >= extent.imag else 1j

    def shift(self, least_size: float = 0.0) -> complex:
        """Returns a place near the centre at which to factorise."""
        return (self.low + self.high + OFF_CENTRE * max(self.size, least_size)) / 2

    def contains(self, z: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
        a, b = z - self.low, self.high - z
        return (
            np.min([a.real, a.imag, b.real, b.imag], axis=0) >= -margin - _ON_THE_EDGE * self.size
        )

    def outline(self) -> np.ndarray:
        low, high = self.low, self.high
        corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
        return np.concatenate([np.linspace(a, b, _PER_SIDE, False) for a, b in pairwise(corners)])

    def cut(self, way: complex, places: np.ndarray) -> list[Window]:
        """Returns parts along `way`, 1 or i, with seams at those of the places that lie within."""
        start, stop = (self.low / way).real, (self.high / way).real
        ends = [start, *np.unique(places[(places > start) & (places < stop)]), stop]
        return [
            Window(self.low + way * (a - start), self.high + way * (b - stop))
            for a, b in pairwise(ends)
        ]


@dataclass(frozen=True)
class Domain:
    """The contour lies in the plane of the operator's argument, or if `squared` of its square.

    `quadratic` says that the operator is nearly linear in that square, as wave equations are.
    `holes` are left out. No window reaches across a seam, a real part at which T jumps.
    `beside` adds points on the holes' rims, where these pass close to a branch point.
    """

    contour: Contour
    squared: bool = False
    quadratic: bool = False
    holes: tuple[Contour, ...] = ()
    seams: tuple[float, ...] = ()
    beside: tuple[complex, ...] = ()

    def to_argument(self, z: np.ndarray) -> np.ndarray:
        return np.sqrt(z) if self.squared else z

    def in_contour(self, values: np.ndarray, margin: float = _ON_THE_EDGE) -> np.ndarray:
        depth = self.contour.depth(values**2 if self.squared else values)
        return (depth > -margin * self.contour.scale) & ((values.real > 0) | (not self.squared))

    def in_holes(self, values: np.ndarray) -> np.ndarray:
        inside = [hole.depth(values) > 1e-3 * _ON_THE_EDGE * hole.scale for hole in self.holes]
        return np.any([np.zeros(values.shape, bool), *inside], axis=0)

    def contains(self, values: np.ndarray, margin: float = _ON_THE_EDGE) -> np.ndarray:
        return self.in_contour(values, margin) & ~self.in_holes(values)

    def meets(self, hole: Contour) -> bool:
        rim = self.to_argument(self.contour.outline(200))
        return bool(self.in_contour(hole.outline(100), 0).any() or hole.contains(rim).any())

    def boundary(self, per_side: int = _PER_SIDE) -> np.ndarray:
        """Returns points all round the contour and the holes; none if the holes leave nothing."""
        points = np.concatenate([self.to_argument(self.contour.outline(per_side)), self._rims])
        return points[self.contains(points)]

    @cached_property
    def _rims(self) -> np.ndarray:
        points = [np.array(self.beside, complex)]
        for hole in self.holes:
            corners = hole.outline(1)
            steps = np.r_[
                np.arange(_PER_HOLE_SIDE) / _PER_HOLE_SIDE, _TOWARDS_CORNERS, 1 - _TOWARDS_CORNERS
            ]
            large = hole.scale > 0.1 * self.contour.scale ** (0.5 if self.squared else 1)
            steps = steps if large else steps[:_PER_HOLE_SIDE]
            points.append(np.ravel(corners + np.outer(steps, np.roll(corners, -1) - corners)))
        return np.concatenate(points)

    def check_points(self, window: Window) -> np.ndarray:
        """Returns points all round the part of the domain in the window."""
        per_side = _PER_SIDE
        whole = Window.around(self.boundary()).size
        per_side *= int(np.clip(whole / max(window.size, 1e-300), 1, 500))
        rim, frame = self.boundary(per_side), window.outline()
        within = self.in_contour(frame, -1e3 * _ON_THE_EDGE) & ~self.in_holes(frame)
        return np.concatenate([rim[window.contains(rim)], frame[within]])
