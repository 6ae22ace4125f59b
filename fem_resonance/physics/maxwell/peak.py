"""A mode's share of the Purcell factor at its own frequency, and its derivatives.

They need those of the residue. With u the driven field, the observable G changes by
∂G = ∂dᵀu + uᵀ(∂y − ∂T·u)·d/y, whose residue is its mean on two points beside the pole.
"""

from collections.abc import Sequence

import numpy as np

from fem_resonance.physics.channel import Readout
from fem_resonance.physics.maxwell.derivatives import Derivatives
from fem_resonance.physics.maxwell.excitations.drive import VolumeDrive
from fem_resonance.physics.maxwell.problem import MaxwellProblem
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import Response
from fem_resonance.riesz.window import Cost
from fem_resonance.spec.variations import Variation

_BESIDE = 1e-3, 0.03  # of the frequency, and of the distance to the next pole


def _residue_slopes(pole: PoleSet, others: np.ndarray, derivatives: Derivatives) -> np.ndarray:
    channel, distances = pole.channel, np.abs(others - pole.value)
    assert isinstance(drive := channel.readout, VolumeDrive)
    nearest = distances[distances > 3 * pole.error].min(initial=np.inf)
    offsets = min(_BESIDE[0] * abs(pole.value), _BESIDE[1] * nearest) * np.array([1, -1])
    z = pole.value + offsets
    fields = Response(channel, (), Cost()).solved(z)
    ratio = (drive.detection(z) / drive.coefficients(z))[0]
    slopes = -ratio * derivatives(channel, z, fields, fields)

    def reaction(moved: Readout) -> np.ndarray:
        assert moved.source and moved.detector
        return np.sum(fields * (moved.detector(z) + ratio * moved.source(z)), axis=0)

    for k, variation in enumerate(derivatives.variations):
        slopes[k] += variation.slope(*map(reaction, derivatives.drives(channel, k)))
    return slopes @ offsets / 2


def peak_purcell(
    problem: Problem, pole: PoleSet, others: np.ndarray, shifts: Sequence[tuple[Variation, complex]]
) -> tuple[float, np.ndarray]:
    """Returns the share, and its slope by each variation, which comes with the pole's own slope.

    `others` are the poles nearby.
    """
    assert isinstance(problem, MaxwellProblem) and pole.residue is not None
    derivatives, channel = Derivatives(problem, [one for one, _ in shifts]), pole.channel
    residues = np.sum([_residue_slopes(part, others, derivatives) for part in pole.parts], axis=0)

    def share(drive: Readout, value: complex, residue: complex) -> float:
        observed = np.array([residue / (value.real - value)])
        return float(drive.linear(np.array([value.real]), observed)[0])

    slopes = []
    for k, (one, shift) in enumerate(shifts):
        steps = one.step * np.array([-1, 1])
        values, moved = pole.value + steps * shift, pole.residue + steps * residues[k]
        slopes.append(one.slope(*map(share, derivatives.drives(channel, k), values, moved)))
    return share(channel.readout, pole.value, pole.residue), np.array(slopes)
