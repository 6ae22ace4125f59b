"""Cuts overlapping outlines into the borders between regions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.base.deadline import check_time
from fem_resonance.geometry.curves import Body, Curve
from fem_resonance.geometry.mesh import cross
from fem_resonance.geometry.nearby import bounds_of, first_within, meeting, meeting_pairs

SNAP = 1e-8  # points nearer than this, in units of the bodies' size, are one point
_OFF_CENTRE = 0.4631  # a ray from here meets no vertex of a symmetric drawing


@dataclass(frozen=True)
class Border:
    """Describes a curve between two vertices, with the regions beside it; None is outside the
    domain.
    """

    curve: Curve
    ends: tuple[int, int]
    left: str | None
    right: str | None


def arrange(bodies: Sequence[Body], kept: int = 0) -> tuple[np.ndarray, list[Border]]:
    """Returns vertices and borders.

    The first body is the domain, and later bodies cover earlier ones.

    The outlines of the first `kept` bodies stay borders even where they are covered.
    """
    domain = bounds_of(bodies[0].outline, 10 * SNAP)
    bodies = [b for b in bodies if meeting(np.array([_extent(b)]), domain)[0]]
    curves = [curve for body in bodies for curve in body.curves]
    owners = np.repeat(np.arange(len(bodies)), [len(body.curves) for body in bodies])
    ends = np.array([curve.polyline[[0, -1]] for curve in curves]).ravel()
    vertices = _distinct(ends)
    boxes = np.array([_bounds(curve) for curve in curves])
    pairs = meeting_pairs(boxes)
    pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
    meetings = [z for i, j in pairs for z in _meetings(curves[i], curves[j], vertices)]
    vertices = _distinct(np.concatenate([vertices, meetings]))
    regions = _Regions(bodies, curves, owners)
    borders: dict[tuple[int, int], list[Border]] = {}
    for curve, bounds, owner in zip(curves, boxes, owners, strict=True):
        check_time()
        ids, t = _vertices_on(curve, bounds, vertices)
        for k in range(len(ids) - 1):
            piece = curve.part(t[k], t[k + 1])
            pair = (int(ids[k]), int(ids[k + 1]))
            twins = borders.setdefault((min(pair), max(pair)), [])
            middle = piece.at([0.5])
            if any(twin.curve.project(middle)[1][0] < 10 * SNAP for twin in twins):
                continue
            left, right = regions.beside(piece)
            if left != right or owner < kept and left is not None:
                twins.append(Border(piece, pair, left, right))
    return vertices, [border for twins in borders.values() for border in twins]


def _bounds(curve: Curve) -> list[float]:
    return bounds_of(curve.polyline, 10 * SNAP + (0 if curve.straight else 2e-3 * curve.length))


def _extent(body: Body) -> list[float]:
    return bounds_of(body.outline, 10 * SNAP + 2e-3 * max(curve.length for curve in body.curves))


def _distinct(points: np.ndarray) -> np.ndarray:
    points = np.where(np.abs(points.real) < SNAP, 1j * points.imag, points)
    return points[np.unique(first_within(points, SNAP))]


def _vertices_on(
    curve: Curve, bounds: np.ndarray, vertices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    near = np.flatnonzero((vertices.real >= bounds[0]) & (vertices.real <= bounds[2]))
    near = near[(vertices.imag[near] >= bounds[1]) & (vertices.imag[near] <= bounds[3])]
    t, distance = curve.project(vertices[near])
    on = np.flatnonzero(distance < 2 * SNAP)
    on = on[np.argsort(t[on])]
    return near[on], t[on]


def _meetings(first: Curve, second: Curve, known: np.ndarray) -> list[complex]:
    """Finds where two curves cross or touch, leaving out known vertices and stretches in common."""
    if first.straight and second.straight:
        (a, b), (c, d) = first.polyline, second.polyline
        turn = cross(b - a, d - c)
        if abs(turn) < 1e-12 * first.length * second.length:
            return []
        s, t = cross(c - a, d - c) / turn, cross(c - a, b - a) / turn
        return [a + s * (b - a)] if 0 < s < 1 and 0 < t < 1 else []
    check_time()
    if first.straight or (not second.straight and second.length < first.length):
        first, second = second, first

    def height(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the signed and the true distance of first(t) from the second curve."""
        points = first.at(t)
        s, distance = second.project(points)
        heading = second.velocity(s)
        return cross(heading / np.abs(heading), points - second.at(s)), distance

    grid = np.linspace(0, 1, len(first.polyline))
    signed, distance = height(grid)
    if np.sum(distance < 10 * SNAP) > 2:
        return []
    # A grazing pair of crossings may lie between two samples: add the turning points.
    turning = []
    for k in np.flatnonzero(np.diff(signed)[1:] * np.diff(signed)[:-1] <= 0) + 1:
        t, step = grid[k], grid[1]
        if distance[k] < 0.02 * first.length:
            for _ in range(3):
                before, here, after = height(t + step * np.array([-1, 0, 1]))[0]
                t += np.clip(
                    step * (before - after) / (2 * (before - 2 * here + after) + 1e-300),
                    -step,
                    step,
                )
                step /= 8
            turning.append(np.clip(t, 0, 1))
    grid = np.sort(np.concatenate([grid, turning]))
    signed, distance = height(grid)
    signed[distance < SNAP] = 0
    brackets = np.flatnonzero(signed[1:] * signed[:-1] < 0)
    low, high = grid[brackets], grid[brackets + 1]
    for _ in range(45 if len(brackets) else 0):
        middle = (low + high) / 2
        same = height(middle)[0] * signed[brackets] > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    crossings = first.at(low)[height(low)[1] < SNAP] if len(brackets) else low
    # A point of contact is only known to about the square root of the tolerance.
    contacts = first.at(grid[distance < SNAP])
    reach = 10 * np.sqrt(SNAP) * first.length
    new = [z for z in contacts if np.abs(known - z).min() > reach]
    return [*crossings, *(z for k, z in enumerate(new) if not k or abs(z - new[k - 1]) > reach)]


class _Regions:
    """Finds the regions on both sides of a curve by counting crossings along its normal."""

    def __init__(self, bodies: Sequence[Body], curves: list[Curve], owners: np.ndarray) -> None:
        self._bodies, self._curves, self._owners = bodies, curves, owners
        self._starts = np.concatenate([curve.polyline[:-1] for curve in curves])
        self._stops = np.concatenate([curve.polyline[1:] for curve in curves])
        counts = [len(curve.polyline) - 1 for curve in curves]
        self._curve_of = np.repeat(np.arange(len(curves)), counts)
        self._position = np.concatenate([np.arange(count) for count in counts])
        self._extents = np.array([_extent(body) for body in bodies])
        firsts = np.searchsorted(owners[self._curve_of], np.arange(1, len(bodies)))
        self._segments = np.split(np.arange(len(self._starts)), firsts)

    def beside(self, piece: Curve) -> tuple[str | None, str | None]:
        origin, heading = piece.at(_OFF_CENTRE), piece.velocity(_OFF_CENTRE)
        normal = 1j * heading / abs(heading)
        around = np.flatnonzero(meeting(self._extents, bounds_of(np.atleast_1d(origin))))
        own = np.concatenate([self._segments[k] for k in around])
        starts, stops = (self._starts[own] - origin) / normal, (self._stops[own] - origin) / normal
        hit = np.flatnonzero((starts.imag > 0) != (stops.imag > 0))
        fraction = starts[hit].imag / (starts[hit].imag - stops[hit].imag)
        along = (starts[hit] + fraction * (stops[hit] - starts[hit])).real
        for k in np.flatnonzero(np.abs(along) < np.abs(stops[hit] - starts[hit])):
            curve = self._curves[self._curve_of[own[hit[k]]]]
            if not curve.straight:
                t = (self._position[own[hit[k]]] + fraction[k]) / (len(curve.polyline) - 1)
                for _ in range(4):
                    t -= ((curve.at(t) - origin) / normal).imag / (curve.velocity(t) / normal).imag
                along[k] = ((curve.at(t) - origin) / normal).real
        owners = self._owners[self._curve_of[own[hit]]]
        return self._top(owners[along > 5 * SNAP]), self._top(owners[along < -5 * SNAP])

    def _top(self, crossed: np.ndarray) -> str | None:
        inside = np.flatnonzero(np.bincount(crossed, minlength=1) % 2)
        return self._bodies[inside[-1]].region if 0 in inside else None
