"""A grating's efficiencies, by order and in total, with errors and modal shares.

An efficiency is the square of an amplitude, so its shares are those of a quadratic quantity, as in
`powers`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.base.errors import suggest
from fem_resonance.physics.maxwell.excitations.port_drive import PortDrive
from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts
from fem_resonance.physics.maxwell.heat import heat_by_region
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.physics.maxwell.support import real_band
from fem_resonance.physics.observable import Driven, Observable
from fem_resonance.physics.quantity import Quantity
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.model import Study

_AT_ONCE = 64  # frequencies


@dataclass(frozen=True)
class Diffraction(Observable):
    zeros: int | None  # the index of the order whose zeros are sought
    label = "the diffraction orders"

    @classmethod
    def of(cls, study: Study, ports: FloquetPorts, side: int) -> tuple[list[Observable], list[str]]:
        band, asked = real_band(study), study.table.search.zeros
        leaves = ports.leaves(band)
        names = {
            f"{'reflectance' if order.side == side else 'transmittance'}_{order.number}": k
            for k, order in enumerate(ports.orders)
            if leaves[k].any()
        }
        if asked is not None and asked not in names:
            (study.where / "search" / "zeros").refuse(
                asked, f"no such order leaves in this band. {suggest(asked, names)}"
            )
        return [cls(names.get(asked or ""))], [
            f"The {'upper' if port.side > 0 else 'lower'} half space absorbs, so what goes there "
            "counts as absorptance."
            for port in ports.ends
            if not port.is_clear and any(order.travels(band).any() for order in port.orders)
        ]

    def findings(self, driven: Driven, domain: Domain) -> tuple[dict[str, Any], list[str]]:
        if self.zeros is None:
            return {}, []
        from fem_resonance.physics.maxwell.observables.zeros import zeros_of

        zeros, finished = zeros_of(driven.responses[0], domain, self.zeros)
        note = "The search for zeros did not finish, so some may be missing. Narrow the band."
        return {"zeros": zeros}, [] if finished else [note]

    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        points, channel = driven.points, driven.responses[0].channel
        assert isinstance(drive := channel.readout, PortDrive)
        doubt = driven.doubt + channel.least_error
        for pole, shift in zip(driven.modes, driven.shifts, strict=True):
            # A shift of the pole counts against the amplitudes' swing across it.
            doubt = doubt + shift * abs(pole.value.imag) / np.abs(points - pole.value + 1e-100) ** 2
        orders, leaves = drive.ports.orders, drive.ports.leaves(points)
        amplitudes = np.linalg.norm(driven.readings.reshape(len(orders), -1, len(points)), axis=1)
        stack = drive.setting.bodies.stack
        sine = np.hypot(stack.media.wave.sine_x, stack.media.wave.sine_z)
        lossy_side = StackWave(stack, points, sine, drive.side, False).doubt
        error = ((2 * amplitudes + doubt) * doubt + lossy_side * amplitudes) * leaves
        excited = _Excited(driven)
        shares = excited.shares(excited.fluxes(drive)) * leaves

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
        found |= _by_region(excited, drive, found["absorptance"])
        waves = driven.readings.reshape(len(orders), -1, len(points))[:, drive.polarisation]
        phases = np.angle(waves * drive.to_the_origin(points)) * leaves
        errors = np.minimum((doubt + lossy_side) / (np.abs(waves) + 1e-300), np.pi) * leaves
        for name, rows in (("reflection", back), ("transmission", ~back)):
            for k in np.flatnonzero(rows & leaves.any(axis=1)).tolist():
                found[f"{name}_phase_{orders[k].number}"] = Quantity("rad", phases[k], errors[k])
        return found


class _Excited:
    """Holds the excited modes' residues, and the driven field at their conjugate frequencies."""

    def __init__(self, driven: Driven) -> None:
        self.driven, [response] = driven, driven.responses
        self.index = [k for k, pole in enumerate(driven.modes) if pole.residue]
        poles = [driven.modes[k] for k in self.index]
        self.values = np.array([pole.value for pole in poles], complex)
        self.mirrored = response.solved(self.values.conj())
        self.fields = np.hstack([self.mirrored[:, :0], *(pole.excited.T for pole in poles)])

    def fluxes(self, drive: PortDrive) -> np.ndarray:
        """Returns the residues (orders, modes) of the efficiencies."""
        values, traces = self.values, drive.ports.vectors.T
        if not len(values):
            return np.zeros((len(drive.ports.orders), 0))
        waves = drive.residues(values, traces @ self.fields) * drive.fluxes(values)
        return np.sum(waves * drive.outgoing(values.conj(), traces @ self.mirrored).conj(), axis=1)

    def shares(self, residues: np.ndarray) -> np.ndarray:
        """Turns residues (rows, excited modes) into shares (modes, rows, points)."""
        points = self.driven.points
        shares = np.zeros((len(self.driven.modes), len(residues), len(points)))
        shares[self.index] = (
            2 * (residues.T[..., None] / (points - self.values[:, None, None])).real
        )
        return shares


def _by_region(excited: _Excited, drive: PortDrive, whole: Quantity) -> dict[str, Quantity]:
    """Splits the absorptance. A half space that absorbs gets what the other regions leave."""
    form, points, [response] = drive.setting.form, excited.driven.points, excited.driven.responses
    mesh, media = form.space.mesh, form.formulation.media
    regions = [*(port.orders[0].region for port in drive.ports.ends), *np.unique(mesh.regions)]
    regions += np.unique(mesh.behind[mesh.behind >= 0]).tolist()
    names = [mesh.names[k] for k in dict.fromkeys(regions) if media.absorbs(k, points)]
    closed = [mesh.names[port.orders[0].region] for port in drive.ports.ends if not port.is_clear]
    names.sort(key=lambda name: name not in closed)
    found = {}
    if names[1:]:
        heats = [
            heat_by_region(form, some + 0j, *[response.vectors(some)] * 2)
            for some in np.array_split(points, 1 + len(points) // _AT_ONCE)
        ]
        values, residues = excited.values, dict.fromkeys(names, np.zeros(0))
        if len(values):
            residues = heat_by_region(form, values, excited.fields, excited.mirrored)
        for name in names[1:]:
            total = (
                np.concatenate([one[name] for one in heats]) * drive.power_scale(points + 0j)
            ).real
            residue = residues[name] * drive.power_scale(values) if len(values) else values
            found[name] = Quantity.split(
                "1", total, whole.error, excited.shares(residue[None])[:, 0]
            )
    found |= {name: whole.less(*found.values()) for name in names[:1]}
    return {f"absorption_{name}": one for name, one in found.items()}
