"""Backward waves of a stack with metal, which a PML amplifies."""

import numpy as np

from fem_resonance.physics.maxwell.stack.cutoffs import zeros
from fem_resonance.physics.maxwell.stack.stack import Stack

_STARTS = 24  # along each ray
_ANGLES = np.array([0.03, 0.35, 0.8])  # of the PML's


def backward_waves(stack: Stack, omega: np.ndarray, angle: float) -> np.ndarray:
    """Returns β (frequencies, n) of TM waves that carry power inwards, yet that a PML of this angle
    takes for outgoing.

    Other entries are NaN.
    """
    metallic = np.any([value.real < 0 for value in stack.epsilons(omega).values()], axis=0)
    if len(stack.regions) < 3 or not metallic.any():
        return np.full((len(omega), 1), np.nan, complex)
    k0 = stack.media.vacuum_wavenumber(omega)[:, None]
    largest = max(8 / stack.thicknesses.min(), 20 * k0.max())
    sizes = np.geomspace(0.05 * k0, np.full_like(k0, largest), _STARTS, axis=1)
    starts = (sizes * np.exp(-1j * angle * _ANGLES)).reshape(len(omega), -1)
    found = zeros(
        lambda beta: stack.mismatch(omega[:, None] + 0j, beta, True, bound=True),
        starts,
        0.3 * np.abs(starts),
    )
    found = np.where(found.real < 0, -found, found)
    return np.where((np.angle(found) < -1e-9) & (np.angle(found) > -angle), found, np.nan)
