"""A grating's efficiencies, by order and in total, with errors and modal shares.

An efficiency is the square of an amplitude, so its shares are those of a quadratic quantity, as in
`powers`.
"""

import numpy as np

from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.periodic.channel import PeriodicChannel
from fem_resonance.solve.results import Quantity
from fem_resonance.solve.rounds import Round


def _shares(final: Round, channel: PeriodicChannel, points: np.ndarray) -> np.ndarray:
    """(modes, orders, points)"""
    shares = np.zeros((len(final.modes), len(channel.orders), len(points)))
    excited = [k for k, pole in enumerate(final.modes) if pole.residue]
    if not excited:
        return shares
    poles = [final.modes[k] for k in excited]
    values = np.array([pole.value for pole in poles])
    fields = np.column_stack([pole.vectors @ pole.amplitudes for pole in poles])
    residues = channel.outgoing(values, channel.amplitudes.T @ fields, driven=False)
    mirrored = channel.amplitudes.T @ final.responses[0].solved(values.conj())
    residues *= channel.outgoing(values.conj(), mirrored).conj() * channel.fluxes(values)
    shares[excited] = 2 * (residues.T[..., None] / (points - values[:, None, None])).real
    return shares * channel.leaves(points)


def efficiencies(final: Round, points: np.ndarray) -> dict[str, Quantity]:
    [sampled], errors = (part.sampled for part in final.estimates), final.errors
    channel = sampled.response.channel
    assert isinstance(channel, PeriodicChannel) and channel.lit and errors
    doubt = errors.error + channel.least_error
    for pole in final.modes:  # a shift of the pole, against the swing of the amplitudes across it
        doubt = (
            doubt + pole.error * abs(pole.value.imag) / np.abs(points - pole.value + 1e-100) ** 2
        )
    leaves, amplitudes = channel.leaves(points), np.abs(sampled.readings)
    error, shares = (2 * amplitudes + doubt) * doubt * leaves, _shares(final, channel, points)

    lit = Stack(channel.equation.media, (channel.lit.region,), ())
    error += lit.doubt_of_a_wave(1, channel.equation.bloch.sine, points) * amplitudes

    def quantity(rows: np.ndarray | list[int]) -> Quantity:
        total = np.sum(amplitudes[rows] ** 2, axis=0)
        modes = shares[:, rows].sum(axis=1)
        return Quantity("1", total, error[rows].sum(axis=0), modes, total - modes.sum(axis=0))

    back = np.array([order.side == channel.lit.side for order in channel.orders])
    leaving = quantity(np.ones(len(back), bool))
    assert leaving.modes is not None and leaving.background is not None
    found = {
        "reflectance": quantity(back),
        "transmittance": quantity(~back),
        "absorptance": Quantity(
            "1", 1 - leaving.total, leaving.error, -leaving.modes, 1 - leaving.background
        ),
    }
    for name, rows in (("reflectance", back), ("transmittance", ~back)):
        for k in np.flatnonzero(rows & leaves.any(axis=1)).tolist():
            found[f"{name}_{channel.orders[k].number}"] = quantity([k])
    return found
