"""Lets a point of a sweep start from the fields of searched points on both sides, its anchors.

An anchor keeps all poles in and around the searched region, however weak. A mode that neither
neighbour has must have crossed that whole region between them, and that is ruled out by how little
their operators differ.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.problem import Problem
from fem_resonance.riesz.carried import SAME_MODE
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.pairs import joined
from fem_resonance.solve import poles
from fem_resonance.solve.carrying import Anchor, Carried, snapshots_of
from fem_resonance.solve.rounds import Earlier, Round
from fem_resonance.spec.model import Goals

_MOST_ENTRIES = 1e7  # of an anchor's fields, which travel to each of its neighbours: 160 MB
_FREQUENCIES = 3  # across the band, at which operators are compared


def anchor_of(final: Round, goals: Goals) -> Anchor | None:
    """Returns None unless each channel was searched with its fringe, and has only sound poles."""
    is_sound = not (len(final.spurious) or final.problems)
    if not (is_sound and all(one.found.around for one in final.solved)):
        return None
    fields = []
    for one in final.solved:
        channel, around = one.response.channel, joined(one.found.around)
        own = snapshots_of(final.problem, one.response, one.sorted.sets, goals)
        if own is None:  # it has nothing to give, or its modes are not resolved
            return None
        around = around.subset(~poles.moves_with_pml(channel, around)[0])
        fields.append(replace(own, values=around.values, modes=around.vectors))
    if sum(one.modes.size + one.solutions.size for one in fields) > _MOST_ENTRIES:
        return None
    frequencies = [_own_frequencies(final.problem, one.channel) for one in final.responses]
    return Anchor(fields, frequencies, final.windows, final.left_out)


def _own_frequencies(problem: Problem, channel: Channel) -> np.ndarray:
    """Returns the logarithm of each unknown's own frequency, from the diagonals of T and T′."""
    real, operator = problem.domain.boundary().real, channel.operator
    z, diagonals = np.linspace(real.min(), real.max(), _FREQUENCIES), np.abs(operator.diagonals().T)
    sizes, slopes = (diagonals @ np.abs(f) for f in (operator.coefficients(z), operator.slopes(z)))
    return np.log(sizes / (slopes + 1e-300)) / 2


def _change(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> float:
    """Returns the relative move of a mode that lies wholly in the cell which differs most."""
    if [one.shape for one in first] != [one.shape for one in second]:
        return np.inf
    return max(float(np.abs(a - b).max()) for a, b in zip(first, second, strict=True))


def between_anchors(problem: Problem, anchors: Sequence[Anchor]) -> Earlier:
    """Returns what the first round starts from; nothing, unless the first two anchors are near.

    The others only make the basis better.
    """
    before, after, *_ = anchors
    own = [_own_frequencies(problem, channel) for channel in problem.channels]
    shallower = min(before, after, key=lambda one: len(sum(one.windows, ())))
    region = Window.covering(sum(shallower.windows, ()))
    apart = _change(before.own_frequencies, after.own_frequencies)
    changes = [_change(own, one.own_frequencies) for one in anchors]
    is_between = all(change <= apart for change in changes[:2])
    if not (is_between and apart * region.high.real < region.shorter_side):
        return Earlier()
    alike = [one for one, change in zip(anchors, changes, strict=True) if change < np.inf]
    carried = {}
    for k, fields in enumerate(zip(*(one.fields for one in alike), strict=True)):
        start = replace(
            fields[0],
            values=np.append(fields[0].values, fields[1].values),
            modes=np.hstack([one.modes for one in fields]),
            solutions=np.hstack([one.solutions for one in fields]),
            reach=max(apart, SAME_MODE),
            only_span=True,
        )
        carried[k] = Carried(start, [])
    return Earlier(shallower.windows, shallower.left_out, carried=carried)
