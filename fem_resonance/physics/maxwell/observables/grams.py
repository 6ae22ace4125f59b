"""The radiated powers at many frequencies, from the far fields at a few.

Every solution combines the same few fields, so its power is cᴴG(ω)c. The resonances are all in the
coordinates c. The Gram matrix G of the fields' far fields is smooth, and is interpolated.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from fem_resonance.base.threads import mapped
from fem_resonance.physics.maxwell.observables.detector import DOWN, HEAT, QUADRATURE, UP, Detector
from fem_resonance.physics.maxwell.observables.emission import Combination, Emission

_FEWEST_INTERVALS = 10  # between Chebyshev points; each doubling keeps the earlier ones
_POINTS_PER_NODE = 6  # a Gram matrix costs about as much as this many frequencies
_FINER = 0.03  # the quadrature's tolerance is for the largest entry, and combinations may cancel
_CAUTION = 0.01  # its estimate is that of the panels before they were halved
_NEGLIGIBLE = 0.1  # of the tolerance


def interpolated_powers(detector: Detector, emission: Emission, state: Combination) -> np.ndarray:
    """Returns `Detector.radiated` of driven fields at real ω; NaN where that must be integrated."""
    omega, rows = state.omega.real, np.full((5, len(state.omega)), np.nan)
    middle, half, intervals = (omega.max() + omega.min()) / 2, np.ptp(omega) / 2, _FEWEST_INTERVALS
    finer = replace(detector, tolerance=_FINER * detector.tolerance)
    # The last row is the source's own current. Each set of currents gets the size of its part.
    size = np.median(np.linalg.norm(state.coordinates, axis=0)) + 1e-300
    whole = np.vstack([state.coordinates / size, np.ones(len(omega))])
    lengths = np.linalg.norm(whole, axis=0)
    sets, sizes, mixes = np.linalg.svd(whole / lengths, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * detector.tolerance
    sets, mixes = (sets * sizes)[:, kept], mixes[kept] * lengths

    def at(node: float) -> np.ndarray:
        """Returns each solution's powers if it radiated at this frequency."""
        here = np.full(kept.sum(), middle + half * node)
        fields = emission.currents(Combination(here, size * sets[:-1], False))
        source = emission.currents(Combination(here[:1], 0 * sets[:-1, :1], True))
        currents = {
            layer: one[:, None] + np.multiply.outer(sets[-1], source[layer])
            for layer, one in fields.items()
        }
        grams = finer.radiated(emission.radiator, here[:1], currents, None)[:, 0]
        powers = np.sum(mixes.conj() * (grams @ mixes), axis=1).real
        powers[QUADRATURE] = grams[QUADRATURE, 0, 0].real * np.sum(np.abs(mixes) ** 2, axis=0)
        return powers

    known: dict[float, np.ndarray] = {}
    while detector.open_sides and half and np.isnan(rows[UP]).sum() > _POINTS_PER_NODE * intervals:
        nodes = chebpts2(intervals + 1).round(14).tolist()
        new = [node for node in nodes if node not in known]
        known |= zip(new, mapped(at, new), strict=True)
        values = np.array([known[node] for node in nodes])
        series = np.tensordot(np.linalg.inv(chebvander(nodes, intervals)), values, axes=1)
        found = np.einsum("pk,krp->rp", chebvander((omega - middle) / half, intervals), series)
        tail = np.abs(series[-2:, :HEAT]).sum(axis=(0, 1))
        found[QUADRATURE] = tail + _CAUTION * values[:, QUADRATURE].max(axis=0)
        is_good = found[QUADRATURE] <= detector.tolerance * (found[UP] + found[DOWN])
        rows[:, is_good], intervals = found[:, is_good], 2 * intervals
    return rows
