"""Exact outlines of bodies. Points of the plane are written x + iy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 2e-6  # of the size: what single precision or seven printed digits can leave
_QUINTIC_FROM = 8  # points; high orders need its smoothness, but between fewer it swings wide
THINNEST = 0.01  # of a body's width: no distance above this is put down to rounding


@dataclass(frozen=True)
class _Line:
    start: complex
    stop: complex

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return self.start + (self.stop - self.start) * t


@dataclass(frozen=True)
class _Ellipse:
    center: complex
    a: float
    b: float

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return self.center + self.a * np.cos(t) + 1j * self.b * np.sin(t)


@dataclass(frozen=True)
class _Planar:
    """Wraps a function that gives pairs of x and y."""

    pairs: Callable[[np.ndarray], np.ndarray]

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return self.pairs(t) @ np.array([1, 1j])


@dataclass(frozen=True)
class _Bent:
    """Stands for a curve whose ends are moved a little."""

    curve: Curve
    first: complex
    last: complex

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return self.curve.at(t) + self.first * (1 - t) + self.last * t


@dataclass(frozen=True)
class Curve:
    """Stands for (function(u) − origin) / unit for u from start to stop, addressed by t from 0 to
    1.
    """

    function: Callable[[np.ndarray], np.ndarray]
    start: float = 0.0
    stop: float = 1.0
    origin: complex = 0
    unit: complex = 1

    @property
    def straight(self) -> bool:
        return isinstance(self.function, _Line)

    @property
    def is_spline(self) -> bool:
        return not isinstance(self.function, _Line | _Ellipse)

    def at(self, t: ArrayLike) -> np.ndarray:
        u = self.start + (self.stop - self.start) * np.asarray(t)
        return (self.function(u) - self.origin) / self.unit

    def velocity(self, t: ArrayLike) -> np.ndarray:
        return (self.at(np.add(t, 1e-5)) - self.at(np.subtract(t, 1e-5))) / 2e-5

    def radius(self, t: np.ndarray) -> np.ndarray:
        """Returns the radius of curvature."""
        if self.straight:
            return np.full(t.shape, np.inf)
        t = np.clip(t, 2e-3, 1 - 2e-3)
        turn = np.abs(np.angle(self.velocity(t + 1e-3) / self.velocity(t - 1e-3)))
        return np.abs(self.velocity(t)) * 2e-3 / (turn + 1e-300)

    def part(self, first: float, last: float) -> Curve:
        span = self.stop - self.start
        return replace(self, start=self.start + span * first, stop=self.start + span * last)

    def between(self, start: complex, stop: complex) -> Curve:
        """Returns the curve with its ends moved to these points, which are very near."""
        if self.straight:
            return line(start, stop)
        return Curve(_Bent(self, start - self.polyline[0], stop - self.polyline[-1]))

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the parameter of the nearest point of the curve, and the distance to it."""
        if not len(points):
            return np.zeros(0), np.zeros(0)
        z = self.polyline
        distance, fraction = nearest_on_segments(points, z[:-1], z[1:])
        segment = distance.argmin(axis=1)
        t = (segment + fraction[np.arange(len(points)), segment]) / (len(z) - 1)
        for _ in range(0 if self.straight else 4):
            t = np.clip(t + ((points - self.at(t)) / self.velocity(t)).real, 0, 1)
        return t, np.abs(points - self.at(t))

    def near(self, points: np.ndarray) -> np.ndarray:
        """Returns the indices of the points that might lie on the curve."""
        return np.flatnonzero(np.abs(points - self.at(0.5)) <= self.length)

    @cached_property
    def polyline(self) -> np.ndarray:
        """Gives points at evenly spaced t."""
        count = 2 if self.straight else 257 if self.is_spline else 49
        return self.at(np.linspace(0, 1, count))

    @cached_property
    def length(self) -> float:
        return float(np.abs(np.diff(self.polyline)).sum())


@dataclass(frozen=True)
class Body:
    """A body is what its closed curves enclose, by the even-odd rule."""

    region: str
    curves: tuple[Curve, ...]

    def in_frame(self, origin: complex, unit: complex) -> Body:
        """Returns the body in the coordinates (z − origin) / unit."""
        moved = (
            replace(c, origin=c.origin + c.unit * origin, unit=c.unit * unit) for c in self.curves
        )
        return Body(self.region, tuple(moved))

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Returns the distance from the outline; infinite for some points that are far from it."""
        distances = np.full(len(points), np.inf)
        for curve in self.curves:
            near = curve.near(points)
            distances[near] = np.minimum(distances[near], curve.project(points[near])[1])
        return distances

    def holds(self, point: complex) -> bool:
        """Says whether the body holds a point that is not near its outline."""
        crossings = 0
        for z in (curve.polyline - point for curve in self.curves):
            a, b = z[:-1], z[1:]
            turn = (a.conj() * b).imag * np.sign((b - a).imag)
            crossings += int(np.sum(((a.imag > 0) != (b.imag > 0)) & (turn > 0)))
        return bool(crossings % 2)

    @property
    def outline(self) -> np.ndarray:
        return np.concatenate([curve.polyline for curve in self.curves])


def line(start: complex, stop: complex) -> Curve:
    return Curve(_Line(complex(start), complex(stop)))


def ellipse(center: complex, a: float, b: float) -> tuple[Curve, ...]:
    quarter = np.pi / 2
    return tuple(Curve(_Ellipse(center, a, b), k * quarter, (k + 1) * quarter) for k in range(4))


def box(low: complex, high: complex) -> list[complex]:
    """Returns the corners of a rectangle, anticlockwise."""
    return [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]


def polygon(corners: Sequence[complex], corner_radius: float = 0.0) -> tuple[Curve, ...]:
    """Returns a polygon with rounded corners.

    Raises ValueError, with a remedy, if there is none.
    """
    points = _ring(corners)
    size = np.abs(points - points[0]).max()
    sides = np.roll(points, -1) - points
    heading = sides / np.abs(sides)
    turn = np.angle(heading / np.roll(heading, 1))
    setback = np.tan(np.abs(turn) / 2) * (np.abs(turn) > 1e-9)
    largest = np.min(np.abs(sides) / (setback + np.roll(setback, -1) + 1e-300))
    if corner_radius > largest * (1 + 1e-9):
        raise ValueError(
            f"corner_radius = {corner_radius:g} does not fit the sides. Use {largest:.6g} or less"
        )
    setback *= corner_radius
    leave = points + setback * heading
    arrive = np.roll(points, -1) - np.roll(setback, -1) * heading
    curves = []
    for k in range(len(points)):
        if setback[k]:
            inwards = 1j * heading[k] * np.sign(turn[k])
            arc = _Ellipse(leave[k] + corner_radius * inwards, corner_radius, corner_radius)
            curves.append(Curve(arc, np.angle(-inwards) - turn[k], float(np.angle(-inwards))))
        if abs(arrive[k] - leave[k]) > 1e-9 * size:
            curves.append(line(leave[k], arrive[k]))
    return tuple(curves)


def closed_spline(knots: Sequence[complex]) -> tuple[Curve, ...]:
    """Returns a periodic spline, by chord length.

    Raises ValueError, with a remedy, if it crosses itself.
    """
    from scipy.interpolate import make_interp_spline

    points = _ring(knots)
    closed = np.append(points, points[0])
    lengths = np.cumsum(np.abs(np.diff(closed, prepend=closed[0])))
    degree = 5 if len(points) >= _QUINTIC_FROM else 3
    xy = np.column_stack([closed.real, closed.imag])
    whole = Curve(
        _Planar(make_interp_spline(lengths / lengths[-1], xy, degree, bc_type="periodic"))
    )
    fine = whole.at(np.linspace(0, 1, np.clip(8 * len(points), 200, 2000), endpoint=False))
    if _crosses_itself(fine):
        raise ValueError("the spline loops across itself. Add points there, or use a polygon")
    return tuple(in_quarter_turns(whole, np.append(fine, fine[0])))


def _ring(corners: Sequence[complex]) -> np.ndarray:
    """Returns the outline without points that repeat the one before."""
    points = np.array(corners, complex)
    size = np.abs(points - points[0]).max()
    reach = min(ROUNDING * size, THINNEST * min(np.ptp(points.real), np.ptp(points.imag)))
    points = points[np.abs(np.diff(points, prepend=np.inf)) > reach]
    if len(points) > 1 and abs(points[-1] - points[0]) <= reach:
        points = points[:-1]
    if len(points) < 3 or _crosses_itself(points):
        raise ValueError(
            "the outline crosses itself or encloses nothing. List the corners in order around it"
        )
    return points


def _crosses_itself(points: np.ndarray) -> bool:
    sides = np.roll(points, -1) - points
    # left[i, j]: on which side of side i corner j lies
    left = (sides.conj()[:, None] * (points - points[:, None])).imag
    left[np.abs(left) <= 1e-12 * np.abs(sides).max() ** 2] = 0
    straddles = np.sign(left) * np.sign(np.roll(left, -1, axis=1)) < 0
    doubles_back = np.abs(np.angle(sides / np.roll(sides, 1))) > np.pi - 1e-9
    return bool(np.any(straddles & straddles.T) or doubles_back.any())


def through(parameters: np.ndarray, points: np.ndarray) -> list[Curve]:
    """Returns a line or quintic spline through many exact points; the two ends come without
    parameters.
    """
    chord = points[-1] - points[0]
    if np.abs(((points - points[0]) * chord.conjugate()).imag).max() < 1e-11 * abs(chord) ** 2:
        return [line(points[0], points[-1])]
    from scipy.interpolate import make_interp_spline

    inner, ends = make_interp_spline(parameters, points[1:-1], k=5), parameters[[0, -1]]
    for _ in range(6):
        ends = ends + ((points[[0, -1]] - inner(ends)) / inner(ends, 1)).real
    parameters = np.concatenate([ends[:1], parameters, ends[1:]])
    whole = Curve(make_interp_spline(parameters, points, k=5), parameters[0], parameters[-1])
    return in_quarter_turns(whole, points)


def in_quarter_turns(whole: Curve, points: np.ndarray) -> list[Curve]:
    """Returns as many even pieces as the curve, which passes through the points, makes quarter
    turns.
    """
    turn = np.abs(np.angle(np.diff(points)[1:] / np.diff(points)[:-1])).sum()
    pieces = max(1, round(turn / (np.pi / 2)))
    return [whole.part(k / pieces, (k + 1) / pieces) for k in range(pieces)]


def nearest_on_segments(
    points: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns distances (points, segments), and the fraction along each segment at which they
    occur.
    """
    offset, span = points[:, None] - starts, stops - starts
    fraction = np.clip((offset / span).real, 0, 1)
    return np.abs(offset - fraction * span), fraction
