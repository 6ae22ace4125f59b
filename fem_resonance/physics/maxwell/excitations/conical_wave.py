"""A plane wave with a component along z, on wires, layers or a grating: conical incidence.

The s wave has E normal to the plane of the ray and the y axis, and the p wave has E in it.
"""

from collections.abc import Iterator

import numpy as np

from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.illumination import FittedWave
from fem_resonance.physics.maxwell.excitations.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.excitations.port_drive import PortDrive
from fem_resonance.physics.maxwell.excitations.wave_drive import WaveDrive
from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts
from fem_resonance.physics.maxwell.stack.contrast import Bodies, points_by_layer
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.spec.model import Study


class _Oblique(FittedWave):
    """Gives the stack's own wave, turned about y.

    Its components are those that `Conical` solves for.
    """

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        media = self.stack.media
        heading = complex(self.direction.real, media.wave.sine_z)
        wave = StackWave(self.stack, omega, abs(heading), self.side, not self.amplitude[2])
        c, s = heading.real / abs(heading), heading.imag / abs(heading)
        turn = np.array([[c, 0, -s], [0, 1, 0], [s, 0, c]])
        phase = np.exp(1j * c * wave.beta[:, None] * z.real)
        field, curl = (np.tensordot(turn, one, 1) * phase for one in wave.vectors(layer, z.imag))
        per_kz = 1 / (1j * media.along("z", omega)[:, None])
        field[2] *= per_kz
        curl[:2] *= per_kz
        return field, curl


class ConicalWave(PlaneWave):
    @property
    def sines(self) -> tuple[float, float]:
        return self.direction[0], self.direction[2]

    def mirrors(self, centre: complex, position: complex | None) -> Iterator[Mirror]:
        return iter(())

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        if self.side not in bodies.stack.half_spaces.open_sides(study.goals.real_points(40)):
            (study.where / "materials" / bodies.mesh.names[host]).refuse(
                None,
                "a wave with a component along z cannot come through a medium that absorbs this "
                "much. Give it a real ε, or light the other side",
            )
        return super().check(study, bodies, host)

    def drive(self, setting: Setting) -> Drive:
        if isinstance(setting.exterior, FloquetPorts):
            return PortDrive(setting, setting.exterior, self.side, polarisation=int(not self.is_s))
        bodies, amplitude = setting.bodies, np.array([not self.is_s, 0, self.is_s], float)
        points = points_by_layer(bodies.mesh, bodies.stack, bodies.scattering)
        heading = complex(*self.direction[:2])
        return WaveDrive(setting, _Oblique(bodies.stack, heading, amplitude, points, bodies.omega))
