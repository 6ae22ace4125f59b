"""A plane wave, and its extinction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.maxwell.backgrounds.contrast import Contrast
from fem_resonance.physics.maxwell.sources.illumination import Illumination
from fem_resonance.physics.maxwell.sources.source import Source


@dataclass
class PlaneWave(Source):
    """A wave of 1 V/m at the origin; the unknown is the total field less that of the bare stack.

    The observable's imaginary part is the extinction: the work that the bare stack's field does on
    the bodies' excess polarisation. `layers` holds each cell's layer.
    """

    wave: Illumination
    contrasts: list[Contrast]
    layers: np.ndarray
    axisymmetric: bool
    quantity = "extinction"

    @cached_property
    def _starts(self) -> np.ndarray:
        counts = [len(self.series(one.layer, self.wave.omega[:1])) for one in self.contrasts]
        return np.cumsum([0, *counts])

    @property
    def column_count(self) -> int:
        return int(self._starts[-1])

    def incident(self, layer: int, frame: Frame) -> np.ndarray:
        return self.wave.profiles(layer, frame.x.real + 1j * frame.y.real)

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return self.wave.series(layer, omega)

    def add_incident(
        self, values: dict[str, np.ndarray], cells: np.ndarray, frame: Frame, omega: complex
    ) -> None:
        z = (frame.x.real + 1j * frame.y.real).ravel()
        layers = np.repeat(self.layers[cells], frame.x.shape[1])
        for layer in np.unique(layers).tolist():
            field, curl = self.wave.field(layer, z[layers == layer], np.array([omega]))
            for name in values.keys() & {"E", "F", "curl"}:
                values[name][layers == layer] += (curl if name == "curl" else field)[:, 0].T

    def _of(self, contrast: Contrast, space: Space, cells: np.ndarray) -> np.ndarray:
        regions = space.mesh.regions[cells]
        return (regions == contrast.region) & (self.layers[cells] == contrast.layer)

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        chosen = [self._of(one, space, cells) for one in self.contrasts]
        if not np.any(chosen):
            return None
        local = np.zeros((len(cells), space.offsets[-1], self.column_count), complex)
        for k, (one, own) in enumerate(zip(self.contrasts, chosen, strict=True)):
            if own.any():
                frame, quantities, volume = space.at_quadrature(cells[own])
                data = self.incident(one.layer, frame) * volume[..., None]
                local[own, :, slice(*self._starts[k : k + 2])] = space.tested(
                    quantities[one.quantity], data
                )
        return local

    def _weighted(
        self, series: Callable[[int, np.ndarray], np.ndarray], omega: np.ndarray
    ) -> np.ndarray:
        of_layer = {layer: series(layer, omega) for layer in self.wave.points}
        squared = self.wave.stack.media.vacuum_wavenumber(omega) ** 2
        return squared * np.vstack([of_layer[one.layer] * one(omega) for one in self.contrasts])

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self._weighted(self.wave.series, omega)

    def _per_intensity(self, omega: np.ndarray) -> np.ndarray:
        """Takes a power in the units of T to a cross section in m or m²."""
        return self.wave.stack.media.metres ** (1 + self.axisymmetric) / self.wave.wavenumber(omega)

    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        return self._per_intensity(omega).real

    def detection(self, omega: np.ndarray) -> np.ndarray:
        return self._per_intensity(omega) * self._weighted(self.wave.conjugate_series, omega)

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        return self.detection(points + 0j)

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        return observable.imag

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        # A small body radiates only a little of its response, and so of that response's error.
        along = (np.concatenate(list(self.wave.points.values())) / self.wave.direction).real
        radiating = np.minimum(1, (np.abs(self.wave.wavenumber(omega)) * np.ptp(along)) ** 2)
        if self.wave.stack.heights:  # the reflected wave mixes the real part into the imaginary one
            radiating = np.ones(len(omega))
        return (np.abs(change.imag) + radiating * np.abs(change)) * np.abs(
            self._per_intensity(omega)
        )

    @cached_property
    def _grams(self) -> dict[Space, list[np.ndarray]]:
        return {}

    def direct(self, space: Space, omega: np.ndarray) -> np.ndarray:
        """What the bare stack's field alone would lose in the bodies, beyond the stack's loss."""
        if space not in self._grams:
            self._grams[space] = [self._gram(one, space) for one in self.contrasts]
        detected = np.split(self.detection(omega), self._starts[1:-1])
        parts = [
            np.sum(left * (gram @ self.series(one.layer, omega)), axis=0).imag
            for one, gram, left in zip(self.contrasts, self._grams[space], detected, strict=True)
        ]
        return np.sum(parts, axis=0)

    def _gram(self, contrast: Contrast, space: Space) -> np.ndarray:
        """The integrals of the products of the profiles."""
        everywhere, parts = np.arange(len(self.layers)), []
        for cells in space.chunks(everywhere[self._of(contrast, space, everywhere)]):
            frame, _, volume = space.at_quadrature(cells)
            weighted = self.incident(contrast.layer, frame) * np.sqrt(volume.real)[..., None]
            parts.append(np.tensordot(weighted, weighted, axes=((0, 1, 2), (0, 1, 2))))
        return np.sum(parts, axis=0)
