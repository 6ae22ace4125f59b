"""A mode's share of the Purcell factor at its own frequency, and its derivatives.

They need those of the residue. With u the driven field, the observable G changes by
∂G = ∂dᵀu + uᵀ(∂y − ∂T·u)·d/y, whose residue is its mean on two points beside the pole.
"""

from collections.abc import Sequence

import numpy as np

from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.derivatives import Derivatives
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.problem import Channel
from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.results import Mode
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.variations import Variation

_BESIDE = 1e-3, 0.03  # of the frequency, and of the distance to the next pole


def _residue_slopes(final: Round, pole: PoleSet, derivatives: Derivatives) -> np.ndarray:
    channel = pole.channel
    assert isinstance(channel, MaxwellChannel) and channel.drive
    others = [p.value for p in final.modes if p.channel is channel] + [
        p.eigenvalue for p in final.rejected
    ]
    distances = np.abs(np.subtract(others, pole.value))
    nearest = distances[distances > 3 * pole.error].min(initial=np.inf)
    offsets = min(_BESIDE[0] * abs(pole.value), _BESIDE[1] * nearest) * np.array([1, -1])
    z = pole.value + offsets
    fields = next(one for one in final.responses if one.channel is channel).solved(z)
    ratio = (channel.drive.detection(z) / channel.drive.coefficients(z))[0]
    slopes = -ratio * derivatives(channel, z, fields, fields)
    for k, variation in enumerate(derivatives.variations):
        loads = (
            drive.vectors(space, channel.parts) for drive, space in derivatives.dipoles(channel, k)
        )
        slopes[k] += variation.slope(
            *(np.sum(fields * (d(z) + ratio * y(z)), axis=0) for y, d in loads)
        )
    return slopes @ offsets / 2


def peak_purcell(
    final: Round, pole: PoleSet, mode: Mode, variations: Sequence[Variation]
) -> tuple[float, np.ndarray]:
    assert isinstance(final.problem, MeshedProblem) and pole.residue is not None
    derivatives = Derivatives(final.problem, variations)
    residues = sum(_residue_slopes(final, part, derivatives) for part in pole.parts)

    def share(source: Source | Channel, value: complex, residue: complex) -> float:
        observable = np.array([residue / (value.real - value)])
        return float(source.linear(np.array([value.real]), observable)[0])

    slopes = []
    for k, one in enumerate(variations):
        steps = one.step * np.array([-1, 1])
        values = pole.value + steps * mode.sensitivities[one.name]
        moved = pole.residue + steps * np.asarray(residues)[k]
        drives = (drive for drive, _ in derivatives.dipoles(pole.channel, k))
        slopes.append(one.slope(*map(share, drives, values, moved)))
    return share(pole.channel, pole.value, pole.residue), np.array(slopes)
