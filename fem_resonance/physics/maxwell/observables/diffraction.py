"""A grating's efficiencies, by order and in total, with errors and modal shares.

An efficiency is the square of an amplitude, so its shares are those of a quadratic quantity, as in
`powers`.
"""

import numpy as np

from fem_resonance.physics.maxwell.excitations.port_drive import PortDrive
from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.physics.observable import Driven, Observable
from fem_resonance.physics.quantity import Quantity


class Diffraction(Observable):
    label = "the diffraction orders"

    @classmethod
    def of(cls, ports: FloquetPorts, band: np.ndarray) -> tuple[list[Observable], list[str]]:
        return [cls()], [
            f"The {'upper' if port.side > 0 else 'lower'} half space absorbs, so what goes there "
            "counts as absorptance."
            for port in ports.ends
            if not port.is_clear and any(order.travels(band).any() for order in port.orders)
        ]

    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        points, channel = driven.points, driven.responses[0].channel
        assert isinstance(drive := channel.readout, PortDrive)
        doubt = driven.doubt + channel.least_error
        for pole in driven.modes:  # a shift of the pole, against the amplitudes' swing across it
            doubt = (
                doubt
                + pole.error * abs(pole.value.imag) / np.abs(points - pole.value + 1e-100) ** 2
            )
        orders, leaves = drive.ports.orders, drive.ports.leaves(points)
        amplitudes = np.linalg.norm(driven.readings.reshape(len(orders), -1, len(points)), axis=1)
        stack = drive.setting.bodies.stack
        sine = np.hypot(stack.media.wave.sine_x, stack.media.wave.sine_z)
        lossy_side = StackWave(stack, points, sine, drive.side, False).doubt
        error = ((2 * amplitudes + doubt) * doubt + lossy_side * amplitudes) * leaves
        shares = _shares(driven, drive) * leaves

        def quantity(rows: np.ndarray | list[int]) -> Quantity:
            total = np.sum(amplitudes[rows] ** 2, axis=0)
            return Quantity.split("1", total, error[rows].sum(axis=0), shares[:, rows].sum(axis=1))

        back = np.array([order.side == drive.side for order in orders])
        absorbed = 1 - np.sum(amplitudes**2, axis=0)
        found = {
            "reflectance": quantity(back),
            "transmittance": quantity(~back),
            "absorptance": Quantity.split("1", absorbed, error.sum(axis=0), -shares.sum(axis=1)),
        }
        for name, rows in (("reflectance", back), ("transmittance", ~back)):
            for k in np.flatnonzero(rows & leaves.any(axis=1)).tolist():
                found[f"{name}_{orders[k].number}"] = quantity([k])
        return found


def _shares(driven: Driven, drive: PortDrive) -> np.ndarray:
    """Returns each mode's share of each order's efficiency, with shape (modes, orders, points)."""
    shares = np.zeros((len(driven.modes), len(drive.ports.orders), len(driven.points)))
    if not (excited := {k: pole for k, pole in enumerate(driven.modes) if pole.residue}):
        return shares
    values = np.array([pole.value for pole in excited.values()])
    fields = np.transpose([pole.excited[0] for pole in excited.values()])
    mirrored = drive.ports.vectors.T @ driven.responses[0].solved(values.conj())
    residues = drive.residues(values, drive.ports.vectors.T @ fields) * drive.fluxes(values)
    residues = np.sum(residues * drive.outgoing(values.conj(), mirrored).conj(), axis=1)
    shares[list(excited)] = (
        2 * (residues.T[..., None] / (driven.points - values[:, None, None])).real
    )
    return shares
