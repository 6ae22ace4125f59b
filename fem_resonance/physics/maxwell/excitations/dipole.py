"""An electric dipole: a point about an axis, and a line in a planar problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.maxwell.excitations.dipole_drive import DipoleDrive
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Excitation, Surroundings
from fem_resonance.physics.maxwell.excitations.ring import RingDrive
from fem_resonance.physics.maxwell.formulations.azimuthal import of_order
from fem_resonance.physics.maxwell.formulations.formulation import Formulation
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.maxwell.support import PURCELL, host_notes
from fem_resonance.physics.observable import Unmeshed
from fem_resonance.spec.checks import unit_vector
from fem_resonance.spec.model import Study


class Dipole(Excitation):
    """Off the axis a dipole lies at φ = 0, where x and y drive cos mφ, and z drives sin mφ."""

    @property
    def wave_kinds(self) -> tuple[bool, ...]:
        return (True,) if self.orders == [0] else super().wave_kinds

    @property
    def azimuth(self) -> float:
        x, _, z = self.direction
        return float(np.arctan2(z, x)) if self.orders and self._is_linear else 0.0

    @property
    def vector(self) -> np.ndarray:
        """Gives the direction with its phases."""
        assert self.source is not None
        return unit_vector(self.source)

    @property
    def _is_linear(self) -> bool:
        return np.isrealobj(self.vector) and self.is_coherent

    def reach(self, around: Surroundings, wavenumbers: np.ndarray, radius: float) -> float:
        k = np.abs(wavenumbers[np.abs(wavenumbers.imag) < 0.3 * wavenumbers.real]).max(initial=0)
        return k * (self.position or 0).real / around.scale

    def mirrors(self, centre: complex, position: complex | None) -> Iterator[Mirror]:
        assert position is not None
        heading, offset = complex(*self.direction[:2]), centre - position
        if all(self.direction[:2]) and not self._is_linear:
            return iter(())
        normals = [heading, 1j * heading] if heading else [1, 1j]
        normals += [1j * offset / abs(offset)] if offset and not heading else []
        return (Mirror(position, normal) for normal in normals)

    def parity(self, mirror: Mirror) -> int:
        return -1 if abs((complex(*self.direction[:2]) / mirror.normal).real) > 0.5 else 1

    def angles(self, m: int) -> list[float]:
        """Returns each angle for which the radial current has a part cos(mφ − angle)."""
        x, y, z = self.direction
        if self.orders and (np.isrealobj(self.vector) or not m):
            return [self.azimuth if m else 0]
        y = 0 if self.orders else y
        return [angle for angle, driven in ((0, x or y), (np.pi / 2, z)) if driven]

    def parity_of_order(self, m: int) -> int:
        """Returns the parity of E under a mirror across the axis.

        It turns a dipole along y, and keeps any other.
        """
        return -1 if (not m if self.orders else self.direction[1]) else 1

    def of_order(self, m: int, media: Media, mirrors: tuple[Mirror, ...]) -> list[Formulation]:
        parities = (self.parity_of_order(m),) * len(mirrors)
        found = [of_order(m, angle, media, parities) for angle in self.angles(m)]
        if self.is_coherent or self.orders:
            return found
        return [*found, replace(found[0], part=1)]  # x and y must not interfere

    def amplitude(self, formulation: Formulation, angle: float) -> np.ndarray:
        """Returns the part of the direction that drives one of the `angles`."""
        (x, y, z), m = self.vector, formulation.azimuthal_order
        if m is None:
            return self.vector
        if self.orders:
            across = np.hypot(x, z) if np.isrealobj(self.vector) else z if angle else x
            return np.array([across, 0, across] if m else [0, y, 0])
        if not self.is_coherent:
            x, y = (0, y) if formulation.part else (x, 0)
        return np.array([0, 0, z] if angle else [x, y, 0])

    def drive(self, setting: Setting) -> Drive:
        formulation = setting.form.formulation
        kind = RingDrive if self.orders is None else DipoleDrive
        return kind(setting, self.amplitude(formulation, formulation.angle), self.direction)

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        notes = host_notes(
            study, bodies.mesh.names[host], bodies.stack.media.materials[host], PURCELL
        )
        if self.orders is None and len(study.goals.fields_at):
            notes.append(
                "Close to a dipole off the axis, the sum over azimuthal orders does not converge. "
                "The driven fields hold NaN there."
            )
        return notes

    def on_bare_stack(self, study: Study, around: Surroundings) -> Unmeshed:
        from fem_resonance.physics.maxwell.excitations.bare_dipole import on_bare_stack

        return on_bare_stack(study, around, self.wave_kinds)
