"""What probes give: the field's enhancement, the coupling of two emitters, and the Lamb shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.excitations import green
from fem_resonance.physics.maxwell.excitations.ball import Sensor
from fem_resonance.physics.maxwell.excitations.dipole_drive import DipoleDrive
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.observables.reading import Reading
from fem_resonance.physics.observable import Demand, Driven, Observable
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.response import Response, rest_of_series

_SAFETY = 2  # the error is carried from a few frequencies as if the dual grew with the field
_LENIENCE = 4  # a probe's reading may be off by this many times what the readout may
_FAINT = 0.1  # of a bare wave or dipole: the error of a weaker field counts as absolute


@dataclass(frozen=True)
class _Signal:
    """Holds complex readings (rows, points), the parts of their error, and their residues.

    Under a wave the rows are the components of E. A dipole has one, which is G / Im G₀.
    """

    values: np.ndarray
    mirrored: np.ndarray  # at the modes' conjugate frequencies
    terms: np.ndarray  # (modes, rows, points): Res / (ω − ω̃)
    cells: np.ndarray
    model: np.ndarray
    cut_off: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return np.linalg.norm(self.values, axis=0) + _FAINT


@dataclass(frozen=True)
class Probes(Observable):
    """Reads the driven field at the `sensors`. `moment` is a coherent dipole's direction."""

    sensors: tuple[Sensor, ...]
    moment: np.ndarray | None
    magnetic: bool
    is_series: bool
    tolerance: float
    label, has_own_errors = "the probes", True

    def _readings(self, response: Response) -> list[Reading]:
        """They stay with the drive, since the reduced model knows their vectors by identity."""
        assert isinstance(drive := response.channel.readout, Drive)
        if not drive.probes:
            drive.probes = [Reading(drive, sensor, self.magnetic) for sensor in self.sensors]
        return drive.probes

    def _rows(self, reading: Reading) -> np.ndarray:
        """Returns what takes the components at a probe to its rows."""
        drive, sensor = reading.drive, reading.sensor
        if not isinstance(drive, DipoleDrive):
            return np.eye(3)
        if self.moment is None:  # each part reads itself
            return drive.amplitude[None] * (1, 1, bool(self.is_series))
        x, y, z = sensor.direction
        phi = np.arctan2(sensor.position[2], sensor.position[0]) if drive.m is not None else 0
        return np.array([[x * np.cos(phi) + z * np.sin(phi), y, z * np.cos(phi) - x * np.sin(phi)]])

    def _unit(self, drive: Drive, omega: np.ndarray) -> np.ndarray:
        """Returns what takes a field to the scale of the rows."""
        if isinstance(drive, DipoleDrive):
            per_green = drive.per_green(omega)
            return drive.linear(omega, 1j * per_green) / per_green
        return 1 / drive.incident_strength(omega)

    def estimate(self, response: Response, points: np.ndarray, solutions: np.ndarray) -> np.ndarray:
        assert isinstance(channel := response.channel, MaxwellChannel)
        readings = self._readings(response)
        for _, subspace in response.models:
            for reading in readings:
                subspace.project(reading.vectors)
        unit = self._unit(channel.readout, points)
        weights = [
            np.einsum("ra,apw->rpw", self._rows(one), one.coefficients(points + 0j)) * unit
            for one in readings
        ]
        changes = channel.errors_of(readings, weights, points, solutions)
        return _SAFETY * np.array([np.linalg.norm(one, axis=0) for one in changes])

    def _read(self, k: int, response: Response, omega: np.ndarray, earlier: bool) -> np.ndarray:
        reading = self._readings(response)[k]
        if (key := (omega.tobytes(), earlier)) in reading.known:  # a series asks again and again
            return reading.known[key]
        overlaps = np.zeros((reading.vectors.shape[1], len(omega)), complex)
        for piece in response.pieces(omega, earlier):
            projected = piece.basis.project(reading.vectors)[: len(piece.coordinates)]
            overlaps[:, piece.index] = projected.T @ piece.coordinates
        field = reading.of(omega + 0j, overlaps) + reading.left_out(omega + 0j)
        return reading.known.setdefault(key, self._rows(reading) @ field)

    def _signal(self, k: int, driven: Driven) -> _Signal:
        points, responses, modes = driven.points, driven.responses, driven.modes
        drive, values = self._readings(responses[0])[k].drive, np.array([p.value for p in modes])
        both = points if isinstance(drive, DipoleDrive) else np.append(points, values.conj())
        read, count, unit = partial(self._read, k), len(points), self._unit(drive, points)
        parts = np.array([read(one, both, False) for one in responses])
        mirrored, parts = parts[..., count:].sum(axis=0), parts[..., :count] * unit
        earlier = np.array([read(one, points, True) for one in responses]) * unit
        model, direct = np.linalg.norm(parts - earlier, axis=1).sum(axis=0), np.zeros(1)
        if isinstance(drive, DipoleDrive):
            by_order, direct = self._in_the_host(self.sensors[k], responses, points)
            parts -= by_order[:, None]
        residues = np.zeros((len(modes), parts.shape[1]), complex)
        for row, mode in zip(residues, modes, strict=True):
            for part in mode.parts:
                [own] = (one for one in responses if one.channel is part.channel)
                reading = self._readings(own)[k]
                field = reading.of(np.array([part.value]), reading.vectors.T @ part.excited.T)
                row += (self._rows(reading) @ field)[:, 0] * bool(mode.residue)
        terms = residues[..., None] * unit / (points - values[:, None, None] + 1e-300)
        cells = sum(one.weights @ one.cells[k].sum(axis=1) for one in driven.estimates)
        sizes = list(np.linalg.norm(parts, axis=1))
        cut_off = rest_of_series(responses, sizes) if self.is_series else 0 * model
        total = parts.sum(axis=0) + direct
        return _Signal(total, mirrored, terms, np.asarray(cells), model, cut_off)

    def _in_the_host(
        self, sensor: Sensor, responses: Sequence[Response], omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the bare host's part of each channel's reading, and its true sum.

        On the ring of the source a sum over orders would converge very slowly, so only the rest is
        summed. The Lamb shift has the rest alone.
        """
        drives = [one.channel.readout for one in responses]
        assert isinstance(drive := drives[0], DipoleDrive)
        media, parts = drive.media, np.zeros((len(drives), len(omega)), complex)
        if media.materials[sensor.region] != media.materials[drive.host]:
            return parts, np.zeros(1)
        k, balls = media.wavenumber(drive.host, omega + 0j), (drive.ball, sensor.ball)
        scale = media.constants(drive.host, omega + 0j, False).xx * drive.linear(
            omega, 1j * drive.per_green(omega)
        )
        means = np.prod([ball.mean_of_wave(k, drive.dimension) for ball in balls], axis=0)
        offset = (sensor.position - [drive.ball.center.real, drive.ball.center.imag, 0])[None]
        offset = offset * [1, 1, drive.m is not None]
        distance = np.linalg.norm(offset, axis=1)

        def coupled(functions: np.ndarray) -> np.ndarray:
            assert self.moment is not None
            way = sensor.direction[None]
            return green.coupling(functions, offset, self.moment, way, drive.dimension)[:, 0]

        if drive.m is None:
            parts[0] = coupled(green.between_balls(balls, k, distance, 2, self.magnetic))
        else:
            parts = self._by_order(sensor, responses, k)
        if sensor.name is None:
            return parts * scale / means, np.zeros(1)
        direct = coupled(green.between_points(k, distance, drive.dimension))
        return parts * scale / means, direct * scale

    def _by_order(self, sensor: Sensor, responses: Sequence[Response], k: np.ndarray) -> np.ndarray:
        orders = [one.channel.azimuthal_order or 0 for one in responses]
        phi, parts = np.arctan2(sensor.position[2], sensor.position[0]), []
        known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        for m, response in zip(orders, responses, strict=True):
            reading = self._readings(response)[[s is sensor for s in self.sensors].index(True)]
            assert isinstance(drive := reading.drive, DipoleDrive)
            directions = self._moment_in(drive), self._rows(reading)[0]
            if (key := np.array(directions, complex).tobytes()) not in known:
                balls = drive.ball, sensor.ball
                known[key] = green.round_the_axis(balls, directions, k, max(orders), self.magnetic)
            psi, field = known[key]
            parts.append(field @ np.cos(m * (psi - phi)) * (2 if m else 1) / len(psi))
        return np.array(parts)

    def _moment_in(self, drive: DipoleDrive) -> np.ndarray:
        """Returns the part of the source that drives one channel, as a Cartesian vector."""
        if self.is_series or not drive.m:
            return drive.amplitude
        angle = drive.setting.form.formulation.angle - self.magnetic * np.pi / 2
        return drive.amplitude[0] * np.array([np.cos(angle), 0, np.sin(angle)])

    def demands(self, driven: Driven, allowed: np.ndarray) -> list[Demand]:
        found = []
        for k, sensor in enumerate(self.sensors):
            signal = self._signal(k, driven)
            limit = _LENIENCE * allowed * signal.size
            worst = (signal.cells / limit).argmax()
            cells = (
                sum(one.weights[worst] @ one.cells[k] for one in driven.estimates) / limit[worst]
            )
            name = "the Lamb shift" if sensor.name is None else f"the probe {sensor.name!r}"
            rest, model = ((one / limit).max() for one in (signal.cut_off, signal.model))
            found.append(Demand(name, cells, rest, model))
        return found

    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        found, points = {}, driven.points
        values = np.array([pole.value for pole in driven.modes], complex)[:, None]
        doubts = np.array([pole.residue_error for pole in driven.modes])[:, None]
        doubts = _SAFETY * doubts + driven.shifts / np.abs(points - values + 1e-300)
        for k, sensor in enumerate(self.sensors):
            signal = self._signal(k, driven)
            error = signal.cells + signal.model + signal.cut_off
            error += (self.tolerance + sensor.ball.bias) * signal.size
            error += np.sum(np.linalg.norm(signal.terms, axis=1) * doubts, axis=0)
            if not isinstance(driven.responses[0].channel.readout, DipoleDrive):
                size, unit = (
                    signal.size - _FAINT,
                    self._unit(self._readings(driven.responses[0])[k].drive, points),
                )
                partners = signal.mirrored.T.conj()[..., None] * unit
                shares = 2 * np.sum(signal.terms * partners, axis=1).real
                quantity = Quantity.split("1", size**2, (2 * size + error) * error, shares)
                found[f"enhancement_{sensor.name}"] = quantity
                continue
            [g], terms = signal.values, signal.terms[:, 0]
            if sensor.name is not None:
                found[f"cross_decay_{sensor.name}"] = Quantity.split("1", g.imag, error, terms.imag)
            name = "lamb_shift" if sensor.name is None else f"cross_shift_{sensor.name}"
            found[name] = Quantity.split("1", -g.real / 2, error / 2, -terms.real / 2)
        return found
