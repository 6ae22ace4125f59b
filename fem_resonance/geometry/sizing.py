"""Divides borders into mesh edges, from wavelength, curvature and nearby features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.base.polynomials import lobatto
from fem_resonance.geometry.arrangement import Border
from fem_resonance.geometry.curves import Curve, nearest_on_segments

GROWTH = 0.9  # size gained per distance from a small feature
_BLOCK = 2_000_000
MAX_EDGES = 20_000


class TooManyEdges(Exception):
    pass


@dataclass(frozen=True)
class Sizes:
    """The largest edge in each region, the largest turn of an edge, and the outline's accuracy."""

    by_region: Mapping[str, float]
    angle: float
    order: int
    deviation: float


def divide(
    borders: Sequence[Border], sizes: Sizes, spots: np.ndarray, spot_sizes: np.ndarray
) -> list[np.ndarray]:
    """The parameters of the mesh vertices along each border. Spots ask for small cells."""
    caps = [min(sizes.by_region[r] for r in (b.left, b.right) if r is not None) for b in borders]
    if sum(b.curve.length / cap for b, cap in zip(borders, caps, strict=True)) > MAX_EDGES:
        raise TooManyEdges
    samples = [np.linspace(0, 1, 3 if b.curve.straight else 9) for b in borders]
    gaps = _Gaps(borders)
    for _ in range(12):
        points = [b.curve.at(t) for b, t in zip(borders, samples, strict=True)]
        own = []
        for k, (border, t) in enumerate(zip(borders, samples, strict=True)):
            radius, gap = border.curve.radius(t), gaps.from_border(k, points[k])
            # Cells in a narrow gap may be long, while they bulge far less than its width.
            across = np.clip(
                0.7 * np.sqrt(gap) * np.sqrt(radius),
                2.5 * gap,
                (20 if border.curve.straight else 6) * gap,
            )
            limit = min(caps[k], 1.5 * border.curve.length)
            own.append(np.minimum(np.minimum(sizes.angle * radius, across), limit))
        everywhere = np.concatenate([*points, spots])
        graded = _graded(everywhere, np.concatenate([*own, spot_sizes]))
        local = np.split(graded, np.cumsum([len(t) for t in samples]))[:-1]
        steps = [
            np.abs(np.diff(z)) / np.minimum(h[1:], h[:-1])
            for z, h in zip(points, local, strict=True)
        ]
        if max(step.max() for step in steps) <= 1:
            break
        finer = [_subdivided(t, step) for t, step in zip(samples, steps, strict=True)]
        if sum(map(len, finer)) > 3 * MAX_EDGES:
            raise TooManyEdges
        samples = finer
    else:
        raise TooManyEdges
    divisions = []
    for border, t, z, h in zip(borders, samples, points, local, strict=True):
        count = np.cumsum([0, *(np.abs(np.diff(z)) * 2 / (h[1:] + h[:-1]))])
        edges = max(1, int(np.ceil(count[-1] - 0.1)))
        even = np.interp(np.linspace(0, count[-1], edges + 1), count, t)
        divisions.append(even if border.curve.straight else _faithful(border.curve, even, sizes))
    return divisions


def _subdivided(t: np.ndarray, steps: np.ndarray) -> np.ndarray:
    parts = np.where(steps > 1, np.minimum(np.ceil(1.3 * steps), 8), 1)
    return np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), t)


def _graded(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The largest sizes below the given ones that grow no faster than GROWTH."""
    graded = sizes.copy()
    for k in np.argsort(sizes):
        if graded[k] == sizes[k]:  # otherwise a smaller neighbour already reaches further
            np.minimum(graded, sizes[k] + GROWTH * np.abs(points - points[k]), out=graded)
    return graded


class _Gaps:
    """Distances to the borders that a border does not touch."""

    def __init__(self, borders: Sequence[Border]) -> None:
        lines = [border.curve.polyline for border in borders]
        self._starts = np.concatenate([z[:-1] for z in lines])
        self._stops = np.concatenate([z[1:] for z in lines])
        self._ends = np.array([border.ends for border in borders])
        self._owner = np.repeat(np.arange(len(borders)), [len(z) - 1 for z in lines])

    def from_border(self, index: int, points: np.ndarray) -> np.ndarray:
        a, b = self._ends[index]
        others = ~np.any((self._ends == a) | (self._ends == b), axis=1)[self._owner]
        starts, stops = self._starts[others], self._stops[others]
        blocks = np.array_split(points, 1 + len(points) * len(starts) // _BLOCK)
        return np.concatenate(
            [nearest_on_segments(z, starts, stops)[0].min(axis=1, initial=1e30) for z in blocks]
        )


def _faithful(curve: Curve, t: np.ndarray, sizes: Sizes) -> np.ndarray:
    """Halves the edges that a polynomial cannot follow, such as those across a spline's knot."""
    nodes = lobatto(sizes.order)
    between = (nodes[1:] + nodes[:-1]) / 2
    vander = np.polynomial.chebyshev.chebvander
    interpolate = vander(2 * between - 1, sizes.order) @ np.linalg.inv(
        vander(2 * nodes - 1, sizes.order)
    )
    for _ in range(8):
        exact, known = (curve.at(t[:-1, None] + np.diff(t)[:, None] * s) for s in (between, nodes))
        # What shifts a resonance is the displaced area, so weigh by the edge's share of the curve.
        error = np.abs(known @ interpolate.T - exact).mean(axis=1) * np.diff(t)
        poor = error > sizes.deviation * min(1, curve.length)
        if not poor.any():
            break
        t = np.sort(np.concatenate([t, (t[1:] + t[:-1])[poor] / 2]))
    return t
