"""A plane wave, and its cross sections."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.fem.assembly import Part
from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.observables.far_field import Interval, Radiator
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.riesz.operators import ScalarFunction


@dataclass
class PlaneWave(Source):
    """A wave of 1 V/m at the origin; the unknown is the scattered field.

    The wave is interpolated along its direction, so a few fixed vectors give the load at every ω.
    The observable's imaginary part is the extinction. `outline` holds points all over the bodies.
    """

    media: Media
    host: int
    direction: complex
    amplitude: np.ndarray
    polarization: Polarization
    outline: np.ndarray
    omega: np.ndarray
    quantity = "extinction"

    def _interval(self, direction: complex) -> Interval:
        along = (self.outline / direction).real
        k = np.abs(self.media.wavenumber(self.host, self.omega)).max()
        return Interval(along.min() - 0.02 * np.ptp(along), along.max() + 0.02 * np.ptp(along), k)

    @cached_property
    def _path(self) -> Interval:
        return self._interval(self.direction)

    @cached_property
    def _scatterers(self) -> list[int]:
        host = self.media.materials[self.host]
        return [k for k, material in enumerate(self.media.materials) if material != host]

    @cached_property
    def _blocks(self) -> list[tuple[int, str]]:
        """What the wave drives. A metal may differ from the host by its current alone."""
        flowing = self.media.flowing
        local = [
            k
            for k in self._scatterers
            if k not in flowing or self._contrast(k, "E", self.omega).any()
        ]
        return [(k, "E") for k in local] + [(k, "F") for k in flowing]

    @property
    def column_count(self) -> int:
        return len(self._blocks) * self._path.count

    def distance(self, frame: Frame) -> np.ndarray:
        return (frame.x * self.direction.real + frame.y * self.direction.imag).real

    def incident(self, distance: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """E with shape (3, *distance.shape, frequencies)."""
        phase = np.exp(1j * distance[..., None] * self.media.wavenumber(self.host, omega))
        return np.multiply.outer(self.amplitude, phase)

    def _profiles(self, frame: Frame) -> np.ndarray:
        return np.multiply.outer(self.amplitude, self._path.lagrange(self.distance(frame)))

    def _series(self, omega: np.ndarray, sign: int) -> np.ndarray:
        return np.exp(
            1j * sign * np.outer(self._path.nodes, self.media.wavenumber(self.host, omega))
        )

    def _contrast(self, region: int, quantity: str, omega: np.ndarray) -> np.ndarray:
        if quantity == "F":
            return self.media.materials[region].drude[0](omega)
        return self.media.materials[region].local_epsilon(omega) - self.media.materials[
            self.host
        ].epsilon(omega)

    def _weighted(self, omega: np.ndarray, sign: int) -> np.ndarray:
        series = self._series(omega, sign)
        return np.vstack(
            [series[:0], *(series * self._contrast(*block, omega) for block in self._blocks)]
        )

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        region = space.mesh.regions[cells[0]]
        if region not in self._scatterers:
            return None
        frame, quantities, volume = space.at_quadrature(cells)
        data = self._profiles(frame) * volume[..., None]
        local = np.zeros(
            (len(cells), space.offsets[-1], len(self._blocks), self._path.count), complex
        )
        for k, (owner, quantity) in enumerate(self._blocks):
            if owner == region:
                local[:, :, k] = space.tested(quantities[quantity], data)
        return local.reshape(*local.shape[:2], -1)

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self.media.vacuum_wavenumber(omega) ** 2 * self._weighted(omega, 1)

    def _per_intensity(self, omega: np.ndarray) -> np.ndarray:
        """Takes a power in the units of T to a cross section in m or m²."""
        dimension = 1 if self.polarization.azimuthal_order is None else 2
        return self.media.metres**dimension / self.media.wavenumber(self.host, omega)

    def detection(self, omega: np.ndarray) -> np.ndarray:
        return (
            self.media.vacuum_wavenumber(omega) ** 2
            * self._per_intensity(omega)
            * self._weighted(omega, -1)
        )

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        return observable.imag

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        # A small body radiates only a little of its response, and so of that response's error.
        radiating = np.minimum(
            1,
            (np.abs(self.media.wavenumber(self.host, omega)) * (self._path.high - self._path.low))
            ** 2,
        )
        return (np.abs(change.imag) + radiating * np.abs(change)) * np.abs(
            self._per_intensity(omega)
        )

    def direct(self, space: Space, omega: np.ndarray) -> np.ndarray:
        """What the incident field alone would lose in the bodies, beyond the host's own loss."""
        excess, host = np.zeros(len(omega), complex), self.media.materials[self.host]
        for region in self._scatterers:
            contrast = self.media.materials[region].epsilon(omega) - host.epsilon(omega)
            for cells in space.chunks(np.flatnonzero(space.mesh.regions == region)):
                excess += space.at_quadrature(cells)[2].sum() * contrast
        factor = self.media.vacuum_wavenumber(omega) ** 2 * self._per_intensity(omega)
        return (factor * excess).imag * (self.amplitude @ self.amplitude)

    def scattering_and_absorption(
        self,
        space: Space,
        parts: Sequence[Part],
        functions: Sequence[ScalarFunction],
        omega: np.ndarray,
        basis: np.ndarray,
        coordinates: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """For the scattered fields basis @ coordinates: the far field's power, and the heat."""
        radiator = Radiator(
            self._interval(1), self._interval(1j), self.polarization.azimuthal_order is not None
        )
        with_wave = np.vstack([coordinates, self._series(omega, 1)])
        absorbed, sources = np.zeros(len(omega)), dict.fromkeys(self._blocks, np.zeros(1))
        for part in parts:
            region = space.mesh.regions[part.cells[0]]
            for cells in space.chunks(part.cells) if region in self._scatterers else ():
                frame, quantities, volume = space.at_quadrature(cells)
                local = space.local(basis, cells)
                for term in part.terms:
                    loss = -term.factor * np.imag(functions[term.function](omega + 0j))
                    if (block := (region, term.quantity)) not in sources and not loss.any():
                        continue
                    values = space.values(quantities[term.quantity], local)
                    if block in sources:
                        values = np.concatenate([values, self._profiles(frame)], axis=3)
                        sources[block] = sources[block] + self._gathered(
                            radiator, space, frame, values * volume[..., None]
                        )
                    if loss.any():
                        absorbed += loss * _squared_norms(
                            values, volume, with_wave[: values.shape[3]]
                        )
        k, scattered = self.media.wavenumber(self.host, omega).real, []
        for some in np.array_split(np.arange(len(omega)), 1 + len(omega) // 100):
            total = sum(
                s @ (with_wave[:, some] * self._contrast(*b, omega[some]))
                for b, s in sources.items()
                if s.ndim > 1
            )
            scattered.append(radiator.power(np.asarray(total), k[some]))
        factor = self._per_intensity(omega).real
        return {
            "scattering": factor
            * self.media.vacuum_wavenumber(omega) ** 4
            * np.concatenate(scattered),
            "absorption": factor * absorbed,
        }

    def _gathered(
        self, radiator: Radiator, space: Space, frame: Frame, weighted: np.ndarray
    ) -> np.ndarray:
        sources = radiator.gather(frame.x, frame.y, weighted)
        if not space.mesh.mirrors:
            return sources
        [mirror], [parity] = space.mesh.mirrors, self.polarization.parities
        z = mirror.image(frame.x + 1j * frame.y)
        images = np.tensordot(mirror.matrix, radiator.gather(z.real, z.imag, weighted), axes=1)
        return (sources + parity * images) / 2


def _squared_norms(values: np.ndarray, volume: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """∫ |values · c|² for each column c of the coordinates."""
    gram = np.zeros((values.shape[-1],) * 2, complex)
    for part in values:
        if part.any():
            flat = part.reshape(-1, len(gram))
            gram += (flat.conj() * volume.reshape(-1, 1)).T @ flat
    return np.sum(coordinates.conj() * (gram @ coordinates), axis=0).real
