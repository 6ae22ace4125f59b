"""Convex closed contours with nested quadrature rules for (1 / 2πi) ∮ f(z) dz."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class _Side:
    """Describes z(t) = origin + line·t + a cos t + i b sin t for start ≤ t ≤ stop, monotone in x
    and y.
    """

    origin: complex
    start: float
    stop: float
    line: complex = 0
    a: float = 0
    b: float = 0

    def at(self, t: ArrayLike) -> np.ndarray:
        t = np.asarray(t)
        return self.origin + self.line * t + self.a * np.cos(t) + 1j * self.b * np.sin(t)

    def velocity(self, t: np.ndarray) -> np.ndarray:
        return self.line - self.a * np.sin(t) + 1j * self.b * np.cos(t)

    @property
    def ends(self) -> tuple[complex, complex]:
        return complex(self.at(self.start)), complex(self.at(self.stop))


def _segment(start: complex, stop: complex) -> _Side:
    return _Side(start, 0, 1, line=stop - start)


class Contour(ABC):
    """Describes a convex curve in the complex plane, run through anticlockwise."""

    center: complex

    @abstractmethod
    def _sides(self) -> tuple[_Side, ...]: ...

    @cached_property
    def scale(self) -> float:
        """Gives the largest distance from the centre."""
        return float(np.abs(self.outline() - self.center).max())

    def outline(self, per_side: int = 32) -> np.ndarray:
        """Returns points along the contour, corners included."""
        return np.concatenate(
            [s.at(np.linspace(s.start, s.stop, per_side, endpoint=False)) for s in self._sides()]
        )

    def at(self, t: np.ndarray) -> np.ndarray:
        """Returns points for t from 0 to 1, with an equal share for each side."""
        sides = self._sides()
        index, fraction = np.divmod(t % 1 * len(sides), 1)
        points = np.zeros(len(t), complex)
        for k, side in enumerate(sides):
            points[index == k] = side.at(
                side.start + (side.stop - side.start) * fraction[index == k]
            )
        return points

    def depth(self, z: ArrayLike) -> np.ndarray:
        """Returns about the distance from the contour: positive inside, negative outside."""
        z = np.asarray(z, complex)
        depths = []
        for side in self._sides():
            offset = z - side.origin
            if side.line:
                depths.append((offset * abs(side.line) / side.line).imag)
            else:
                reach = np.hypot(offset.real / side.a, offset.imag / side.b)
                depths.append((1 - reach) * min(side.a, side.b))
        return np.min(depths, axis=0)

    def contains(self, z: ArrayLike) -> np.ndarray:
        """Says whether each point lies inside."""
        return self.depth(z) > 0

    def quadrature(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns about n nodes and their weights.

        The rule for 2n holds the nodes of the rule for n.
        """
        sides = self._sides()
        lengths = np.array([abs(side.ends[1] - side.ends[0]) for side in sides])
        shares = 2.0 ** np.round(np.log2(np.maximum(lengths / lengths.sum(), 1 / 16)))
        nodes, weights = [], []
        for side, share in zip(sides, shares, strict=True):
            x, w = _fejer(max(2, int(n * share)))
            half = (side.stop - side.start) / 2
            t = side.start + half * (x + 1)
            nodes.append(side.at(t))
            weights.append(w * half * side.velocity(t) / (2j * np.pi))
        return np.concatenate(nodes), np.concatenate(weights)

    def clipped(self, point: complex, normal: complex) -> Contour | None:
        """Returns the part behind the line through `point`; `normal` is ±1 or ±i.

        None if nothing is.
        """
        kept = []
        for side in self._sides():
            first, last = (((end - point) / normal).real <= 0 for end in side.ends)
            if first and last:
                kept.append(side)
            elif first or last:
                low, high = side.start, side.stop
                for _ in range(55):
                    middle = (low + high) / 2
                    if (((side.at(middle) - point) / normal).real <= 0) == first:
                        low = middle
                    else:
                        high = middle
                kept.append(replace(side, stop=low) if first else replace(side, start=low))
        tiny = 1e-9 * self.scale
        kept = [side for side in kept if abs(side.ends[1] - side.ends[0]) > tiny]
        closed = []
        for side, following in zip(kept, kept[1:] + kept[:1], strict=True):
            closed.append(side)
            if abs(following.ends[0] - side.ends[1]) > tiny:
                closed.append(_segment(side.ends[1], following.ends[0]))
        if not closed:
            return None
        patch = Patch(tuple(closed))
        return patch if patch.depth(patch.center) > tiny else None

    def halves(self) -> list[Contour]:
        """Returns two parts, cut off-centre so that the cut misses any axis of symmetry."""
        points = self.outline()
        normal = 1 if np.ptp(points.real) >= np.ptp(points.imag) else 1j
        along = (points / normal).real
        cut = normal * (along.min() + 0.4731 * np.ptp(along))
        parts = (self.clipped(cut, normal), self.clipped(cut, -normal))
        return [part for part in parts if part is not None]


def _fejer(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns Fejér's second rule on [−1, 1]: nested, and with no node at a corner."""
    angle = np.pi * (np.arange(1, intervals) / intervals)
    odd = np.arange(1, intervals + 1, 2)
    return -np.cos(angle), 4 * np.sin(angle) / intervals * (
        np.sin(np.outer(angle, odd)) @ (1 / odd)
    )


def _require_shape(contour: object, center: complex, *sizes: float) -> None:
    if not (np.isfinite(center) and all(np.isreal(s) and 0 < s < np.inf for s in sizes)):
        raise ValueError(f"{contour!r} encloses nothing: give it a finite, positive size.")


class _Oval(Contour):
    @property
    @abstractmethod
    def _axes(self) -> tuple[float, float]: ...

    def __post_init__(self) -> None:
        _require_shape(self, self.center, *self._axes)

    def _sides(self) -> tuple[_Side, ...]:
        a, b = self._axes
        quarter = np.pi / 2
        return tuple(_Side(self.center, k * quarter, (k + 1) * quarter, 0, a, b) for k in range(4))

    def quadrature(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the trapezoidal rule, with nodes at the angles 2πk/n for k = 1, …, n."""
        side = self._sides()[0]
        angle = 2 * np.pi * (np.arange(1, n + 1) / n)
        return side.at(angle), side.velocity(angle) / (1j * n)


@dataclass(frozen=True)
class Circle(_Oval):
    """Describes the circle |z − center| = radius, in the unit of the eigenvalue.

    Parameters
    ----------
    center : complex
    radius : float

    Examples
    --------
    >>> Circle(1j, 2).contains(np.array([0, 3])).tolist()
    [True, False]
    """

    center: complex
    radius: float

    @property
    def _axes(self) -> tuple[float, float]:
        return self.radius, self.radius


@dataclass(frozen=True)
class Ellipse(_Oval):
    """Describes an ellipse, in the unit of the eigenvalue.

    Parameters
    ----------
    center : complex
    real_radius, imag_radius : float
        The half-axes along the real and the imaginary axis.

    Examples
    --------
    >>> Ellipse(0, 3, 1).contains(np.array([2, 2j])).tolist()
    [True, False]
    """

    center: complex
    real_radius: float
    imag_radius: float

    @property
    def _axes(self) -> tuple[float, float]:
        return self.real_radius, self.imag_radius


class Patch(Contour):
    """Describes a convex contour of straight sides and arcs of one ellipse."""

    def __init__(self, sides: tuple[_Side, ...]) -> None:
        self._parts = sides
        points = self.outline()
        chords = np.abs(np.roll(points, -1) - points)
        self.center = complex(np.average(points, weights=chords))

    def _sides(self) -> tuple[_Side, ...]:
        return self._parts


class Polygon(Patch):
    """Describes a convex polygon from its corners, anticlockwise."""

    def __init__(self, corners: list[complex]) -> None:
        super().__init__(tuple(map(_segment, corners, corners[1:] + corners[:1])))


class Rectangle(Polygon):
    """Describes a rectangle with sides along the axes, in the unit of the eigenvalue.

    Parameters
    ----------
    corner, opposite : complex
        Two opposite corners.

    Examples
    --------
    >>> Rectangle(-1j, 4 + 1j).contains(np.array([2, 2j])).tolist()
    [True, False]
    """

    def __init__(self, corner: complex, opposite: complex) -> None:
        self.corner, self.opposite = complex(corner), complex(opposite)
        left, right = sorted((self.corner.real, self.opposite.real))
        bottom, top = sorted((self.corner.imag, self.opposite.imag))
        _require_shape(self, self.corner + self.opposite, right - left, top - bottom)
        super().__init__(
            [left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top]
        )

    def __repr__(self) -> str:
        return f"Rectangle({self.corner}, {self.opposite})"
