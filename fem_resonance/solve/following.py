"""Lets the next design of an optimisation follow the modes of the best one, without a search."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fem_resonance.riesz.carried import SAME_MODE
from fem_resonance.solve.carrying import Carried, Start, snapshots_of
from fem_resonance.solve.solution import Solution
from fem_resonance.spec.model import Goals

_MISPREDICTED = 0.5  # of a mode's move: by so much its slopes may miss its new place


def following(
    found: Solution, goals: Goals, steps: Mapping[str, float], index: int
) -> Start | None:
    """Returns the start for a design whose parameters differ by the `steps`.

    Without a source, only the mode of that `index` is followed, however far. A spectrum needs all
    the modes and its solutions, which are worth their corrections only after a small step.
    """
    if (final := found.final) is None or (start := final.start()) is None:
        return None
    moves = [sum(mode.sensitivities[k] * step for k, step in steps.items()) for mode in found.modes]
    distances = np.abs(np.divide(moves, [pole.value for pole in final.modes]))
    if goals.driven:
        is_small = distances.max() < _MISPREDICTED * SAME_MODE
        return replace(start, fields=final.carried(goals, final.windows) if is_small else {})
    pole = final.modes[index]
    [k] = (k for k, one in enumerate(final.responses) if one.channel is pole.channel)
    if (fields := snapshots_of(final.problem, final.responses[k], [pole], goals)) is None:
        return start
    reach = max(SAME_MODE, _MISPREDICTED * float(distances[index]))
    fields = replace(fields, values=fields.values + moves[index], reach=reach)
    return replace(start, fields={k: Carried(fields, [])})
