"""Adds vertices to curved borders until straight edges can stand in for them.

Gmsh meshes the chords. In the wedge between two curves that touch, a chord may cut through the
other curve, and a cell may be thinner than the bulge of its side. Smaller cells do not help, since
the tip of a wedge looks the same at every scale. Vertices that face each other do.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from fem_resonance.geometry.arrangement import SNAP, Border
from fem_resonance.geometry.curves import Curve

_NARROW = np.pi / 4  # the chords of a wider wedge turn too little to cross
_OFF_THE_ENDS = 0.02  # of an edge: a vertex nearer to its end would only make a needle


def _wedges(borders: Sequence[Border]) -> Iterator[tuple[int, int]]:
    """Yields the pairs of borders that leave a vertex at a small angle, the first being curved."""
    leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for k, border in enumerate(borders):
        for end, vertex in enumerate(border.ends):
            leaving[vertex].append((k, end))

    def heading(k: int, end: int) -> complex:
        return complex(np.diff(borders[k].curve.polyline[[-1, -2] if end else [0, 1]])[0])

    for ends in leaving.values():
        for first, second in permutations(ends, 2):
            curved = not borders[first[0]].curve.straight
            if curved and abs(np.angle(heading(*first) / heading(*second))) < _NARROW:
                yield first[0], second[0]


def _facing(curve: Curve, t: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns each point's nearest parameter on the curve, its distance, edge and share of that
    edge.
    """
    s, distance = curve.project(points)
    edge = np.clip(np.searchsorted(t, s) - 1, 0, len(t) - 2)
    return s, distance, edge, (s - t[edge]) / np.diff(t)[edge]


def open_wedges(borders: Sequence[Border], divisions: list[np.ndarray]) -> None:
    """Splits each edge that bulges by over half the distance to a vertex across a wedge."""
    for k, other in _wedges(borders):
        curve, t = borders[k].curve, divisions[k]
        s, distance, edge, share = _facing(curve, t, borders[other].curve.at(divisions[other]))
        chord = (1 - share) * curve.at(t[edge]) + share * curve.at(t[edge + 1])
        inside = np.abs(share - 0.5) < 0.5 - 1e-6
        divisions[k] = np.union1d(t, s[inside & (distance < 2 * np.abs(curve.at(s) - chord))])


def split_sides(borders: Sequence[Border], divisions: list[np.ndarray], cells: np.ndarray) -> None:
    """Splits the curved sides of these cells (n, 3), across from their third corner if it can."""
    for k, border in enumerate(borders):
        if border.curve.straight:
            continue
        t, new = divisions[k], []
        is_corner = np.abs(border.curve.at(t)[:, None, None] - cells) < 3 * SNAP
        is_side = is_corner[:-1] | is_corner[1:]
        for edge, cell in np.argwhere(is_side.sum(axis=2) == 2):
            s, _, _, share = _facing(
                border.curve, t[edge : edge + 2], cells[cell, ~is_side[edge, cell]]
            )
            new.append(
                s[0] if abs(share[0] - 0.5) < 0.5 - _OFF_THE_ENDS else t[edge : edge + 2].mean()
            )
        divisions[k] = np.union1d(t, new)
