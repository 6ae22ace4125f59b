"""Reads the field at a probe off one channel's solutions.

The reading is a mean over a small ball, which the mean value theorem turns into the value at its
centre. Unlike a finite element field at a point, that converges as fast as an eigenvalue does.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem_resonance.base.interpolation import Interval
from fem_resonance.base.units import MU_0
from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.maxwell.excitations.ball import Ball, Sensor
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.excitations.ring import swept
from fem_resonance.physics.maxwell.excitations.wave_drive import WaveDrive
from fem_resonance.physics.maxwell.stack.contrast import points_by_layer
from fem_resonance.physics.sampling import copies_of, in_unit_cell

_DEGREE = 31  # of the rule that integrates the ball's weight


@dataclass(frozen=True)
class Reading:
    """Gives the three components of E, or of H if `magnetic`, as coefficients(ω) · vectorsᵀu.

    About an axis they are the radial, axial and azimuthal ones at the probe.
    """

    drive: Drive
    sensor: Sensor
    magnetic: bool
    known: dict[tuple[bytes, bool], np.ndarray] = field(default_factory=dict)

    @cached_property
    def _images(self) -> list[tuple[Ball, np.ndarray]]:
        """Gives the ball's copies in the mesh, each with what takes a field there to the probe."""
        form = self.drive.setting.form
        mesh, formulation, ball = form.space.mesh, form.formulation, self.sensor.ball
        turn = np.eye(3)
        if (m := formulation.azimuthal_order) is not None:
            x, _, z = self.sensor.position
            phase = formulation.angle - self.magnetic * np.pi / 2 - m * np.arctan2(z, x)
            turn = np.diag([np.cos(phase), np.cos(phase), np.sin(phase)])
        [centre] = in_unit_cell(mesh, np.array([ball.center]))
        images = [(centre + shift, turn) for shift in copies_of(mesh)]
        for mirror, parity in zip(mesh.mirrors, formulation.parities, strict=True):
            sign = -parity if self.magnetic else parity
            images += [(mirror.image(z), sign * one @ mirror.matrix) for z, one in images]
        return [(replace(ball, center=z), one / 2 ** len(mesh.mirrors)) for z, one in images]

    @cached_property
    def _across(self) -> Interval | None:
        """Gives nodes across the ball, on which a Bloch wave's phase is interpolated."""
        media = self.drive.setting.form.formulation.media
        if not media.wave.sine_x:
            return None
        largest = np.abs(media.along("x", self.drive.setting.bodies.omega)).max()
        return Interval.around(self.sensor.ball.radius * np.array([-1.0, 1.0]), largest)

    @cached_property
    def cells(self) -> np.ndarray:
        """Says which cells may meet the ball."""
        mesh = self.drive.setting.form.space.mesh
        centres = np.array([ball.center for ball, _ in self._images])
        distance = np.abs(mesh.points[mesh.triangles[:, :1]] - centres).min(axis=1)
        near = distance < self.sensor.ball.radius + mesh.sizes
        return near & ~mesh.in_pml & (mesh.regions == self.sensor.region)

    def _weights(self, frame: Frame) -> np.ndarray:
        """Returns the weights (field's components, cells, points, probe's components, nodes)."""
        m, total = self.drive.setting.form.formulation.azimuthal_order, np.zeros(1)
        for ball, turn in self._images:
            if m is None:
                matrix = np.multiply.outer(np.eye(3), ball.weight(frame, 2))
            else:
                matrix = swept(ball, m, frame)
                matrix[:, 2] *= -1 if self.magnetic else 1
            offset = np.clip(frame.x.real - ball.center.real, -ball.radius, ball.radius)
            nodes = self._across.lagrange(offset) if self._across else np.ones((*offset.shape, 1))
            total = total + np.einsum("ab,bfcp,cpn->fcpan", turn, matrix, nodes)
        return total

    def _pieces(self, omega: np.ndarray) -> list[tuple[str, np.ndarray]]:
        formulation = self.drive.setting.form.formulation
        if not self.magnetic:
            return list(formulation.electric(self.sensor.region, omega))
        media = formulation.media
        mu = np.array(media.materials[self.sensor.region].mu)[:, None]
        return [("curl", 1 / (1j * omega * MU_0 * media.metres * mu))]

    def profiles(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Returns local vectors (cells, functions, profiles); None if all vanish."""
        if not (near := self.cells[cells]).any():
            return None
        frame, quantities, volume = space.at_quadrature(cells[near], degree=_DEGREE)
        data = self._weights(frame).reshape(3, *volume.shape, -1) * volume[..., None]
        parts = [
            space.tested(quantities[name], data, space.tables_of(_DEGREE))
            for name, _ in self._pieces(self.drive.setting.bodies.omega[:1])
        ]
        local = np.zeros((len(cells), space.offsets[-1], len(parts) * data.shape[3]), complex)
        local[near] = np.concatenate(parts, axis=2)
        return local

    @cached_property
    def vectors(self) -> np.ndarray:
        space, cells = self.drive.setting.form.space, np.flatnonzero(self.cells)
        local = self.profiles(space, cells)
        assert local is not None
        return space.assembled(cells, local)

    def _mean(self, omega: np.ndarray) -> np.ndarray:
        formulation = self.drive.setting.form.formulation
        k = formulation.media.in_plane(
            formulation.media.wavenumber(self.sensor.region, omega), omega
        )
        return self.sensor.ball.mean_of_wave(k, 2 if formulation.azimuthal_order is None else 3)

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        """Returns them with the shape (3, profiles, frequencies)."""
        kx = self.drive.setting.form.formulation.media.along("x", omega)
        phases = np.exp(1j * np.outer(self._across.nodes if self._across else 0, kx))
        factors = np.array([factor for _, factor in self._pieces(omega)]) / self._mean(omega)
        every = np.einsum("ab,qbw,nw->aqbnw", np.eye(3), factors, phases)
        return every.reshape(3, -1, len(omega))

    def of(self, omega: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """Returns the components (3, frequencies), from vectorsᵀu with one column for each."""
        return np.einsum("apw,pw->aw", self.coefficients(omega), overlaps)

    def left_out(self, omega: np.ndarray) -> np.ndarray:
        """Returns the part of an incident wave that the unknown leaves out."""
        total = np.zeros((3, len(omega)), complex)
        if isinstance(self.drive, WaveDrive):
            drive, integrals = self._illuminated
            for layer, one in integrals.items():
                total += one @ drive.series(layer, omega)
        return total * self._pieces(omega)[0][1] / self._mean(omega)

    @cached_property
    def _illuminated(self) -> tuple[WaveDrive, dict[int, np.ndarray]]:
        """Gives the wave as fitted on the ball, and its profiles' means there in each layer."""
        assert isinstance(self.drive, WaveDrive)
        bodies, space, found = self.drive.bodies, self.drive.setting.form.space, {}
        points = points_by_layer(bodies.mesh, bodies.stack, self.cells)
        drive = replace(self.drive, wave=replace(self.drive.wave, points=points))
        for _, layer, holds in bodies.groups(self.cells):
            frame, _, volume = space.at_quadrature(np.flatnonzero(holds), degree=_DEGREE)
            wave = drive.incident(layer, np.flatnonzero(holds), frame)["E"] * volume[..., None]
            found[layer] = np.tensordot(self._weights(frame)[..., 0], wave, ((0, 1, 2), (0, 1, 2)))
        return drive, found
