"""Solves the azimuthal orders between two anchors, within the basis that the anchors span.

Neither anchor has a pole, and every family of modes would cross the band at one of them. So these
orders should add only a smooth background. Each is searched within the basis, and checked by its
residual in the full problem.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.response import Response
from fem_resonance.riesz.carried import lifted, search_within
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import poles, spectra
from fem_resonance.solve.channels import Solved, Task

_BROAD = 0.01  # of the band: a half width that spans several points of the spectrum


def solved_between(
    task: Task, ends: Sequence[Solved | None], indices: Sequence[int], basis: Subspace
) -> dict[int, Solved]:
    """Returns those of the channels that pass the check; none if the one in the middle fails it."""
    anchors = [one for one in ends if one and one.is_smooth]
    if len(anchors) < len(ends) or len({one.found.searched for one in anchors}) > 1:
        return {}
    channels, middle, solved = task.problem.channels, indices[len(indices) // 2], {}
    extent = Window.covering(anchors[0].found.searched)
    with task.effort.while_time_lasts():
        solve = copy(channels[middle].operator).factorize(extent.shift())  # outlives the channel's
        for index in dict.fromkeys([middle, *indices]):
            if one := _checked(task, channels[index], anchors, basis, solve):
                solved[index] = one
            channels[index].free()
            if middle not in solved:
                break
    anchors[0].response.cost.factorizations += 1
    return solved


def _checked(
    task: Task, channel: Channel, anchors: list[Solved], basis: Subspace, solve: Solve
) -> Solved | None:
    request, like = task.request(channel), anchors[0].found
    found, confirms = search_within(request, basis, like.searched), request.confirms
    if not (found and confirms):
        return None
    # The projection may have weak, broad poles of its own. They must leave the spectrum as it is.
    values, width = found.pairs.values, np.ptp(task.problem.domain.boundary().real)
    if np.any(np.abs(values.imag) < _BROAD * width):
        return None
    if len(values) and np.isfinite(request.needed(lifted(found.pairs, basis))).any():
        return None
    peaks = [
        Window(z.real - abs(z.imag) * (1 + 1j), z.real + abs(z.imag) * (1 + 1j)) for z in values
    ]
    for window, model in found.models:
        own = [peak for peak in peaks if window.contains(np.array(peak.low + peak.high) / 2)]
        if not all(confirms(model, part, solve) for part in (window, *own)):
            return None
    response = Response(channel, found.models, Cost(), confirmed=True)
    alike = (one for one in anchors if one.response.channel.angle == channel.angle)
    neighbours = [one.estimate for one in alike if one.estimate]
    estimate = spectra.borrowed(spectra.sample(response, task.goals, with_slope=True), neighbours)
    response.shrink(np.zeros(0))
    return Solved(response, replace(like, models=found.models), poles.Sorted(), estimate)
