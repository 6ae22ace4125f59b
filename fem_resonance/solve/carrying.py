"""What a solved channel hands on: to a finer mesh, to its neighbours, or to a similar study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import Response
from fem_resonance.physics.start import MeshStart
from fem_resonance.results.mode import Rejected
from fem_resonance.riesz.carried import Snapshots, spanning
from fem_resonance.riesz.domain import Window
from fem_resonance.spec.model import Goals

_RESOLVED = 1e-3  # a mesh on which modes are off by more may lack some
_FIELD_SHARE, _READOUT_SHARE = 0.35, 0.02  # of their tolerances; the readout's error is a square
_SPANNED = 0.1  # of the accuracy that is needed: the error of a basis, before any change of T
_OF_AN_ANCHOR = 1e-5  # the same for the orders in between, since interpolation magnifies errors


@dataclass(frozen=True)
class Carried:
    """Holds a channel's fields from an earlier problem, and the poles that were rejected there.

    `echo` is the PML's error along the spectrum. Polishing leaves the PML as it is, and its fields
    are too rough to tell that error, which is of first order in theirs.
    """

    fields: Snapshots
    rejected: list[Rejected]
    echo: np.ndarray | None = None

    def refined(self, earlier: Channel, finer: Channel) -> "Carried | None":
        """Returns the same on a finer mesh, if they are a sound start there."""
        old = self.fields
        if (new := finer.prolonged(earlier, np.hstack([old.modes, old.solutions]))) is None:
            return None
        modes, solutions = np.hsplit(new, [len(old.values)])
        return replace(self, fields=replace(old, modes=modes, solutions=solutions))


@dataclass(frozen=True)
class Anchor:
    """Holds what a searched point of a sweep leaves to those beside it, for each channel.

    The unknowns' `own_frequencies` tell how far another point's operators are from its own.
    """

    fields: Sequence[Snapshots]
    own_frequencies: Sequence[np.ndarray]
    windows: Sequence[tuple[Window, ...]]
    left_out: Sequence[Window]


@dataclass(frozen=True)
class Start:
    """Holds what a similar study has left: its mesh, and the Im ω down to which it searched.

    Channels with `fields`, by their index, only follow those modes. Others may then be missing.
    If it `suits_anchors`, a point of a sweep may be asked to become one (`is_anchor`), or be given
    some `anchors`, of which the first two are its neighbours.
    """

    mesh: MeshStart
    floor: float
    fields: Mapping[int, Carried] = field(default_factory=dict)
    suits_anchors: bool = False
    is_anchor: bool = False
    anchors: Sequence[Anchor] = ()


def carried_accuracy(problem: Problem, goals: Goals) -> float:
    """Returns the relative error that a carried basis may leave in a driven field."""
    return min(
        _FIELD_SHARE * problem.field_accuracy, (_READOUT_SHARE * goals.spectrum_tolerance) ** 0.5
    )


def _spanning(
    response: Response, points: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Returns the fewest points whose solutions span all, these solutions, and how they differ."""
    at, solutions, least = [], [], 1.0
    for piece in response.pieces(points):
        chosen, change = spanning(piece.coordinates, accuracy)
        at.append(points[piece.index[chosen]])
        solutions.append(piece.basis.lift(piece.coordinates[:, chosen]))
        least = min(least, change)
    return np.concatenate(at), np.hstack(solutions), least


def spanning_solutions(response: Response, points: np.ndarray) -> np.ndarray:
    return _spanning(response, points, _OF_AN_ANCHOR)[1]


def snapshots_of(
    problem: Problem, response: Response, sets: list[PoleSet], goals: Goals
) -> Snapshots | None:
    """Returns the modes and the solutions along the spectrum, if they can be polished."""
    channel = response.channel
    is_resolved = all(pole.error < _RESOLVED * abs(pole.value) for pole in sets)
    if not (channel.is_symmetric and is_resolved and len(channel.loads) <= 1):
        return None
    values = np.array([pole.value for pole in sets for _ in pole.vectors.T], complex)
    modes = [pole.vectors for pole in sets]
    if not response.models:
        return Snapshots(values, np.hstack(modes), np.zeros(0), modes[0][:, :0]) if sets else None
    band = goals.real_points(100)
    peaks = values.real[(values.real > band.min()) & (values.real < band.max())]
    points = np.concatenate([band, peaks, values.conj() if problem.observables else []])
    at, solutions, change = _spanning(response, points, _SPANNED * carried_accuracy(problem, goals))
    return Snapshots(values, np.hstack([solutions[:, :0], *modes]), at, solutions, change)
