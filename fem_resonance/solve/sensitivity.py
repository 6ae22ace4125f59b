"""Derivatives of eigenvalues by parameters: dω/dp = −wᵀ(∂T/∂p)v, since wᵀT′v = 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.setup import Slopes, slopes_of
from fem_resonance.results.mode import Mode
from fem_resonance.spec.variations import Variation

_SAFETY = 3  # a moved interface also mixes the errors of the cells on its two sides
_DIFFERENCES = 1e-6  # relative: the terms of T are differentiated by finite differences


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
            if (
                mix is None
                or count == 1
                or abs(mix @ mix) < 1e-3 * np.vdot(mix, mix).real
                or pole.left is not pole.vectors
            ):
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
    names, slopes, found = [one.name for one in variations], slopes_of(problem, variations), []
    for mode, pole, shifts in zip(modes, poles, branches(poles, slopes), strict=True):
        split = zip(names, map(tuple, shifts.tolist()), strict=True) if shifts.shape[1] > 1 else ()
        means = zip(names, shifts.mean(axis=1).tolist(), strict=True)
        errors = _errors(pole, shifts, slopes.strains(pole.channel), problem.order).tolist()
        found.append(
            replace(
                mode,
                sensitivities=dict(means),
                branch_sensitivities=dict(split),
                sensitivity_errors=dict(zip(names, errors, strict=True)),
            )
        )
    return tuple(found)


def _errors(pole: PoleSet, shifts: np.ndarray, strains: np.ndarray, order: int) -> np.ndarray:
    """The derivative is exact for the mesh, so its error is the derivative of the mesh's error.

    A cell's error goes as the power 2p of its size and of the frequency. `strains` (parameters,
    cells) are the rates at which the cells grow.
    """
    cells, size = np.abs(pole.cell_errors).max(axis=0), np.abs(shifts).max(axis=1)
    moved = np.sum(strains * cells, axis=1) + strains.max(axis=1) * pole.pml_error
    tuned = size * pole.error / abs(pole.value)
    vectors = size * (2 * pole.vector_error + _DIFFERENCES)
    return _SAFETY * 2 * order * (moved + tuned) + vectors
