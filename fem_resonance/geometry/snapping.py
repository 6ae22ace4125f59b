"""Joins points and edges that were meant to coincide, and differ by rounding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.geometry.curves import ROUNDING, THINNEST, Body, Curve
from fem_resonance.geometry.layers import Layer, heights
from fem_resonance.geometry.nearby import first_within

_EXACT = 1e-13  # relative distances below this need no mending


def snapped(
    bodies: Sequence[Body], layers: Sequence[Layer], axisymmetric: bool
) -> tuple[tuple[Body, ...], tuple[Layer, ...], float]:
    """Returns the bodies and layers after joining, and the largest distance that was closed."""
    outlines, levels = [body.outline for body in bodies], np.array(heights(layers))
    points = np.concatenate([np.zeros(0), *outlines])
    size = max((np.ptp(p) for p in (points.real, points.imag, levels) if len(p)), default=0.0)
    widths = [min(np.ptp(z.real), np.ptp(z.imag)) for z in outlines]
    reach = min(
        ROUNDING * size, THINNEST * min([*widths, *(p.top - p.bottom for p in layers)], default=0)
    )
    if not reach:
        return tuple(bodies), tuple(layers), 0.0
    level_of = dict(zip(levels, levels[first_within(levels, reach)], strict=True))
    moved = [abs(old - new) for old, new in level_of.items()]
    layers = [
        Layer(p.region, level_of.get(p.bottom, p.bottom), level_of.get(p.top, p.top))
        for p in layers
    ]
    curves = [curve for body in bodies for curve in body.curves]
    ends = np.array([curve.polyline[[0, -1]] for curve in curves], complex).ravel()
    targets = ends.copy()
    for level in heights(layers):
        targets.imag[np.abs(targets.imag - level) < reach] = level
    if axisymmetric:
        targets.real[np.abs(targets.real) < reach] = 0
    targets = targets[first_within(targets, reach)]
    vertices, pairs = np.unique(targets), iter(targets.reshape(-1, 2))
    result, known = [], {}  # type: ignore[var-annotated]
    for body in bodies:
        pieces = []
        for curve in body.curves:
            parts, distance = _through(curve, next(pairs), vertices, reach, _EXACT * size)
            pieces += [_shared(part, known, reach) for part in parts]
            moved.append(distance)
        result.append(replace(body, curves=tuple(pieces)))
    return tuple(result), tuple(layers), float(max(moved, default=0))


def _through(
    curve: Curve, ends: np.ndarray, vertices: np.ndarray, reach: float, exact: float
) -> tuple[list[Curve], float]:
    """Returns the curve bent to its new ends, in pieces that meet the vertices which it all but
    touches.
    """
    if ends[0] == ends[1] and curve.length < 4 * reach:
        return [], curve.length
    near = vertices[curve.near(vertices)]
    near = near[(near != ends[0]) & (near != ends[1])]
    t, distance = curve.project(near)
    beside = np.flatnonzero((distance < reach) & (t > 0) & (t < 1))
    beside = beside[np.argsort(t[beside])]
    t = np.array([0, *t[beside], 1])
    stops = np.array([ends[0], *near[beside], ends[1]])
    farthest = float(np.abs(curve.at(t) - stops).max())
    if farthest <= exact:
        return [curve], 0.0
    parts = [curve.part(t[k], t[k + 1]).between(stops[k], stops[k + 1]) for k in range(len(t) - 1)]
    return parts, farthest


def _shared(curve: Curve, known: dict[tuple[int, ...], list[Curve]], reach: float) -> Curve:
    """Returns an earlier arc between the same ends, if it all but coincides with this one."""
    if curve.straight:
        return curve
    middle = curve.polyline[[0, -1]].mean() / (100 * reach)
    others = known.setdefault((round(middle.real), round(middle.imag)), [])
    for other in others:
        if other.project(curve.at(np.linspace(0, 1, 7)))[1].max() < 2 * reach:
            return other
    others.append(curve)
    return curve
