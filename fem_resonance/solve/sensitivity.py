"""Derivatives of eigenvalues by parameters: dω/dp = −wᵀ(∂T/∂p)v, since wᵀT′v = 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.setup import Slopes, slopes_of
from fem_resonance.solve.results import Mode
from fem_resonance.spec.variations import Variation


def branches(poles: Sequence[PoleSet], slopes: Slopes) -> list[np.ndarray]:
    """Returns for each pole the shifts (parameters, branches): the eigenvalues of −wᵢᵀ(∂T/∂p)vⱼ.

    A source excites one combination of a degenerate set, which then is the one branch.
    """
    found = {}
    for channel in dict.fromkeys(pole.channel for pole in poles):
        own = [pole for pole in poles if pole.channel is channel]
        counts = [pole.vectors.shape[1] for pole in own]
        z = np.repeat([pole.value for pole in own], np.square(counts))
        right = np.hstack([np.tile(p.vectors, n) for p, n in zip(own, counts, strict=True)])
        left = np.hstack([np.repeat(p.left, n, axis=1) for p, n in zip(own, counts, strict=True)])
        same = max(counts) == 1 and all(pole.left is pole.vectors for pole in own)
        blocks = np.hsplit(
            -slopes(channel, z, right if same else left, right), np.cumsum(np.square(counts))[:-1]
        )
        for pole, block, count in zip(own, blocks, counts, strict=True):
            matrices, mix = block.reshape(-1, count, count), pole.amplitudes
            if mix is None or count == 1 or pole.left is not pole.vectors:
                found[pole] = np.sort(np.linalg.eigvals(matrices), axis=1)
            else:
                found[pole] = (mix @ matrices @ mix / (mix @ mix))[:, None]
    return [found[pole] for pole in poles]


def with_sensitivities(
    modes: Sequence[Mode],
    poles: Sequence[PoleSet],
    problem: Problem,
    variations: Sequence[Variation],
) -> tuple[Mode, ...]:
    names, found = [one.name for one in variations], []
    for mode, shifts in zip(modes, branches(poles, slopes_of(problem, variations)), strict=True):
        split = zip(names, map(tuple, shifts.tolist()), strict=True) if shifts.shape[1] > 1 else ()
        means = zip(names, shifts.mean(axis=1).tolist(), strict=True)
        found.append(replace(mode, sensitivities=dict(means), branch_sensitivities=dict(split)))
    return tuple(found)
