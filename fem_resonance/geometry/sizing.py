"""Divides borders into mesh edges, from wavelength, curvature and nearby features."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from fem_resonance.base.deadline import check_time
from fem_resonance.base.polynomials import lobatto
from fem_resonance.geometry.arrangement import SNAP, Border
from fem_resonance.geometry.curves import Curve, nearest_on_segments
from fem_resonance.geometry.nearby import bounds_of, meeting

GROWTH = 0.9  # size gained per distance from a small feature
_BLOCK = 2_000_000
MAX_EDGES = 50_000
_LEAST_ACROSS = 2.5  # the length of a cell in a gap, over the width of the gap
_SAG = 5e-4  # of a curve's length: a narrower gap cannot be measured from its polyline


class TooManyEdges(Exception):
    pass


@dataclass(frozen=True)
class Sizes:
    """Holds the largest edge in each region, the largest turn of an edge, and the outline's
    accuracy.

    Towards x = 0 from `dark`, cells may grow. In x they may be longer by the factor `stretch`.
    Borders that a vector of the `lattice` takes to each other are divided alike.
    """

    by_region: Mapping[str, float]
    angle: float
    order: int
    deviation: float
    dark: float = -np.inf
    stretch: float = 1.0
    lattice: tuple[complex, ...] = ()

    def squeezed(self, z: np.ndarray) -> np.ndarray:
        """Maps points to where cells are even."""
        return z.real / self.stretch + 1j * z.imag

    def stretched(self, z: np.ndarray) -> np.ndarray:
        return z.real * self.stretch + 1j * z.imag

    def cap(self, border: Border, points: np.ndarray) -> np.ndarray:
        """Returns the largest edge there, squeezed."""
        least = min(self.by_region[r] for r in (border.left, border.right) if r is not None)
        return least + GROWTH * np.maximum(self.dark - points.real, 0)


def divide(borders: Sequence[Border], sizes: Sizes) -> list[np.ndarray]:
    """Returns the parameters of the mesh vertices along each border."""
    if (
        sum(b.curve.length / sizes.cap(b, b.curve.polyline).max() for b in borders)
        > MAX_EDGES * sizes.stretch
    ):
        raise TooManyEdges
    samples = [np.linspace(0, 1, 3 if b.curve.straight else 9) for b in borders]
    gaps = _Gaps(borders)

    @cache
    def wanted(k: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Most borders keep their `count` of samples from one turn to the next."""
        z, gap_at = borders[k].curve.at(samples[k]), partial(gaps.from_border, k)
        return sizes.squeezed(z), _wanted(borders[k], samples[k], z, sizes, gap_at)

    for _ in range(12):
        points, own = zip(*(wanted(k, len(t)) for k, t in enumerate(samples)), strict=True)
        graded = _graded(np.concatenate(points), np.concatenate(own))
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
        even = _evenly(t, np.abs(np.diff(z)) * 2 / (h[1:] + h[:-1]))
        if len(even) == 2 and not border.curve.straight:
            even = np.array([0, 0.5, 1])  # a lens between two vertices needs a third
        divisions.append(even if border.curve.straight else faithful(border.curve, even, sizes))
    for first, second, reverse in _opposite(borders, sizes.lattice):
        both = divisions[first], 1 - divisions[second][::-1] if reverse else divisions[second]
        t = np.union1d(*both)
        counts = [np.diff(np.interp(t, one, np.arange(len(one)))) for one in both]
        divisions[first] = even = _evenly(t, np.maximum(*counts))
        divisions[second] = 1 - even[::-1] if reverse else even
    return divisions


def _evenly(t: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Places the vertices. `counts` are the edges that are wanted between these parameters."""
    count = np.cumsum([0, *counts])
    return np.interp(np.linspace(0, count[-1], max(1, int(np.ceil(count[-1] - 0.1))) + 1), count, t)


def _opposite(
    borders: Sequence[Border], lattice: Sequence[complex]
) -> Iterator[tuple[int, int, bool]]:
    """Returns pairs of outer borders, and whether they run against each other."""
    outer = [k for k, border in enumerate(borders) if None in (border.left, border.right)]
    ends = np.array([borders[k].curve.polyline[[0, -1]] for k in outer])
    for step, reverse in product(lattice, (False, True)):
        apart = np.abs(ends[:, None] + step - ends[:, :: -1 if reverse else 1]).max(axis=2)
        yield from ((outer[i], outer[j], reverse) for i, j in np.argwhere(apart < 10 * SNAP))


def _wanted(
    border: Border,
    t: np.ndarray,
    points: np.ndarray,
    sizes: Sizes,
    gap_at: Callable[[np.ndarray, float], np.ndarray],
) -> np.ndarray:
    """Returns the squeezed length of edges at these parameters, before small neighbours have their
    say.
    """
    check_time()
    curve, radius, along = border.curve, border.curve.radius(t), np.ones(1)
    if sizes.stretch != 1:
        along = np.abs((velocity := curve.velocity(t)) / sizes.squeezed(velocity))
    limit = np.minimum(along * sizes.cap(border, points), 1.5 * curve.length)
    limit = np.minimum(limit, sizes.angle * radius)
    gap = gap_at(points, limit.max() / _LEAST_ACROSS)
    # Cells in a narrow gap may be long, while they bulge far less than its width.
    longest = (20 * along if curve.straight else 6) * gap
    across = np.clip(0.7 * np.sqrt(gap) * np.sqrt(radius), _LEAST_ACROSS * gap, longest)
    return np.minimum(across, limit) / along


def _subdivided(t: np.ndarray, steps: np.ndarray) -> np.ndarray:
    if steps.max() <= 1:
        return t
    parts = np.where(steps > 1, np.minimum(np.ceil(1.3 * steps), 8), 1)
    return np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), t)


def _graded(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Returns the largest sizes below the given ones that grow no faster than GROWTH."""
    order = np.argsort(points.real)
    points, sizes = points[order], sizes[order]
    graded, reach = sizes.copy(), (sizes.max() - sizes) / GROWTH
    low, high = np.searchsorted(points.real, [points.real - reach, points.real + reach])
    for k in np.argsort(sizes):
        if graded[k] == sizes[k]:  # otherwise a smaller neighbour already reaches further
            near = slice(low[k], high[k])
            cone = sizes[k] + GROWTH * np.abs(points[near] - points[k])
            np.minimum(graded[near], cone, out=graded[near])
    return graded[np.argsort(order)]


class _Gaps:
    """Measures distances to the borders that a border does not touch."""

    def __init__(self, borders: Sequence[Border]) -> None:
        self._curves = [border.curve for border in borders]
        self._lines = [border.curve.polyline for border in borders]
        self._boxes = np.array([bounds_of(z) for z in self._lines])
        self._ends = np.array([border.ends for border in borders])

    def from_border(self, index: int, points: np.ndarray, reach: float) -> np.ndarray:
        """Returns the distances, of which those beyond `reach` may be given as huge."""
        near = np.flatnonzero(
            meeting(self._boxes, self._boxes[index] + reach * np.array([-1, -1, 1, 1]))
        )
        apart = near[(self._ends[near, :, None] != self._ends[index]).all(axis=(1, 2))].tolist()
        lines = [self._lines[k] for k in apart]
        if not lines:
            return np.full(len(points), 1e30)
        starts = np.concatenate([z[:-1] for z in lines])
        stops = np.concatenate([z[1:] for z in lines])
        blocks = np.array_split(points, 1 + len(points) * len(starts) // _BLOCK)
        gaps = np.concatenate(
            [nearest_on_segments(z, starts, stops)[0].min(axis=1) for z in blocks]
        )
        bent = [self._curves[k].length for k in apart if not self._curves[k].straight]
        if (close := gaps < _SAG * max(bent, default=0)).any():
            gaps[close] = np.min([self._curves[k].project(points[close])[1] for k in apart], axis=0)
        return gaps


def faithful(curve: Curve, t: np.ndarray, sizes: Sizes) -> np.ndarray:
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
