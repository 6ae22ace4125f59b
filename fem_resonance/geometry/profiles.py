"""The outline of the space between two curves y(x), which are given by formulas."""

from itertools import pairwise

import numpy as np

from fem_resonance.base.arithmetic import evaluate_at
from fem_resonance.geometry.curves import Curve, in_quarter_turns, line

_SAMPLES = 4097  # at which kinks and crossings are sought
_KNOTS = 401  # a quintic spline through as many follows ten wiggles to about 1e-7
_MOST_KINKS = 200
_TOUCHING = 1e-9  # of the shape's size
_BESIDE = 1e-13  # of the width: rounding may put the end of a circle's arc outside the circle
_MISFIT = 1e-6  # of the size: a spline that strays farther has met a jump or a pole


def profile(ends: tuple[float, float], bottom: str, top: str) -> tuple[Curve, ...]:
    """Returns the closed outline. Raises ValueError, with a remedy, if there is none."""
    if ends[0] == ends[1]:
        raise ValueError(f"x = {list(ends)} encloses nothing. Part its ends")
    x = np.linspace(min(ends), max(ends), _SAMPLES)
    kinks = {text: _kinks(text, x) for text in (bottom, top)}
    x = np.unique(np.concatenate([x, *kinks.values()]))
    low, high = _heights(bottom, x), _heights(top, x)
    slack = _TOUCHING * max(np.ptp(x), np.ptp([low, high]))
    thick = np.flatnonzero(high - low > slack)
    if np.any(crossed := high - low < -slack) or not len(thick):
        raise ValueError(
            f"at x = {x[crossed.argmax()]:.6g} the top is not above the bottom. Narrow `x`, or "
            'write the top as "max(bottom, top)"'
        )
    start, stop = x[max(thick[0] - 1, 0)], x[min(thick[-1] + 1, len(x) - 1)]
    if np.ptp(thick) >= len(thick):
        pinch = x[thick[np.argmax(np.diff(thick) > 1)] + 1]
        raise ValueError(f"the top meets the bottom at x = {pinch:.6g}. Draw a shape on each side")
    outline: list[Curve] = []
    for text, way in ((bottom, 1), (top, -1)):
        inner = kinks[text][(kinks[text] > start + slack) & (kinks[text] < stop - slack)]
        for a, b in pairwise([start, *inner, stop][::way]):
            outline += _graph(text, a, b, slack)
    sides = zip(outline, [*outline[1:], outline[0]], strict=True)
    closed: list[Curve] = []
    for curve, following in sides:
        end, goal = complex(curve.at(1.0)), complex(following.at(0.0))
        if abs(end - goal) > _MISFIT / _TOUCHING * slack:
            closed += [curve, line(end, goal)]
        else:
            closed.append(curve if end == goal else curve.between(complex(curve.at(0.0)), goal))
    return tuple(closed)


def _heights(text: str, x: np.ndarray) -> np.ndarray:
    y = evaluate_at(text, x)[0]
    inwards = x + _BESIDE * np.ptp(x) * np.sign(x.mean() - x)
    y = np.where(np.isnan(y), evaluate_at(text, inwards)[0], y)
    if np.any(bad := ~np.isfinite(y) | (np.imag(y) != 0)):
        raise ValueError(f"{text!r} has no real value at x = {x[bad.argmax()]:.6g}. Narrow `x`")
    return np.real(y)


def _kinks(text: str, x: np.ndarray) -> np.ndarray:
    """Finds by bisection where abs, min or max change their branch."""
    branches = evaluate_at(text, x)[1]
    rows, columns = np.nonzero(branches[:, 1:] != branches[:, :-1])
    if len(rows) > _MOST_KINKS:
        raise ValueError(f"{text!r} has over {_MOST_KINKS} kinks. Use `repeat`, or a polygon")
    left, right = x[columns], x[columns + 1]
    for _ in range(45 if len(rows) else 0):
        middle = (left + right) / 2
        same = evaluate_at(text, middle)[1][rows, np.arange(len(rows))] == branches[rows, columns]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    found = np.sort(right)
    return found[np.diff(found, prepend=-np.inf) > _TOUCHING * np.ptp(x)]


def _graph(text: str, start: float, stop: float, slack: float) -> list[Curve]:
    """Returns a line, or a spline through exact points at even distances along the curve."""
    from scipy.interpolate import make_interp_spline

    def points(angles: np.ndarray) -> np.ndarray:
        x = start + (stop - start) * np.sin(angles) ** 2  # crowded where a graph may turn upright
        return x + 1j * _heights(text, x)

    angles = np.linspace(0, np.pi / 2, _SAMPLES)
    z = points(angles)
    if np.abs(((z - z[0]) / (z[-1] - z[0])).imag).max() * abs(z[-1] - z[0]) < slack:
        return [line(z[0], z[-1])]
    way = np.append(0, np.cumsum(np.abs(np.diff(z))))
    both = points(np.interp(np.linspace(0, way[-1], 2 * _KNOTS - 1), way, angles))
    knots = both[::2]
    chords = np.append(0, np.cumsum(np.abs(np.diff(knots))))
    whole = Curve(make_interp_spline(chords, knots, k=5), 0, chords[-1])
    if np.any(strays := whole.project(both[1::2])[1] > _MISFIT / _TOUCHING * slack):
        raise ValueError(
            f"{text!r} bends too sharply near x = {knots[strays.argmax()].real:.6g}. Smooth it, or "
            "draw a shape on each side"
        )
    return in_quarter_turns(whole, knots)
