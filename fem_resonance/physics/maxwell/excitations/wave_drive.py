"""The load of a plane wave on bodies, and its extinction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.maxwell.excitations.drive import VolumeDrive
from fem_resonance.physics.maxwell.excitations.illumination import Illumination
from fem_resonance.physics.maxwell.stack.contrast import Contrast, Values


@dataclass(eq=False)
class WaveDrive(VolumeDrive):
    """Drives with a wave of 1 V/m at the origin; the unknown is the total field less that of the
    bare stack.

    The detector's imaginary part is the extinction: the work that the bare stack's field does on
    the bodies' excess polarisation.
    """

    wave: Illumination
    name = "extinction"

    def __post_init__(self) -> None:
        self.bodies, self.contrasts = self.setting.bodies, self.setting.bodies.contrasts
        self.unit = "m^2" if self.bodies.axisymmetric else "m"

    @cached_property
    def _starts(self) -> np.ndarray:
        counts = [len(self.series(one.layer, self.wave.omega[:1])) for one in self.contrasts]
        return np.cumsum([0, *counts])

    @property
    def profile_count(self) -> int:  # type: ignore[override]
        return int(self._starts[-1])

    def _profiles(self, layer: int, frame: Frame) -> Values:
        z = frame.x.real + 1j * frame.y.real
        field = self.wave.profiles(layer, z)
        curled = any(one.quantity == "curl" for one in self.contrasts)
        return {"E": field, "F": field} | ({"curl": self.wave.curls(layer, z)} if curled else {})

    def incident(self, layer: int, cells: np.ndarray, frame: Frame) -> Values:
        return self.bodies.remainder(self._profiles(layer, frame), cells, frame)

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return self.wave.series(layer, omega)

    def profiles(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not self.bodies.scattering[cells].any():
            return None
        local = np.zeros((len(cells), space.offsets[-1], self.profile_count), complex)
        before = None
        for k, one in enumerate(self.contrasts):
            if (own := one.holds[cells]).any():
                if one.holds is not before:  # a region's terms follow each other
                    frame, quantities, volume = space.at_quadrature(cells[own])
                    profiles, before = self._profiles(one.layer, frame), one.holds
                for name, data in one.loads(profiles, cells[own], frame).items():
                    local[own, :, slice(*self._starts[k : k + 2])] += space.tested(
                        quantities[name], data * volume[..., None]
                    )
        return local

    def _weighted(
        self, series: Callable[[int, np.ndarray], np.ndarray], omega: np.ndarray
    ) -> np.ndarray:
        of_layer = {layer: series(layer, omega) for layer in self.wave.points}
        return np.vstack([of_layer[one.layer] * one.function(omega) for one in self.contrasts])

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self._weighted(self.wave.series, omega)

    def _per_intensity(self, omega: np.ndarray) -> np.ndarray:
        """Takes a power in the units of T to a cross section in m or m²."""
        return self.wave.stack.media.metres ** (
            1 + self.bodies.axisymmetric
        ) / self.wave.admittance(omega)

    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        return self._per_intensity(omega).real

    def detection(self, omega: np.ndarray) -> np.ndarray:
        return self._per_intensity(omega) * self._weighted(self.wave.conjugate_series, omega)

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        return self.detection(points + 0j)

    def linear(self, points: np.ndarray, observed: np.ndarray) -> np.ndarray:
        return observed.imag

    def error_of(self, points: np.ndarray, changes: np.ndarray) -> np.ndarray:
        # A small body radiates only a little of its response, and so of that response's error.
        along = (np.concatenate(list(self.wave.points.values())) / self.wave.direction).real
        radiating = np.minimum(1, (np.abs(self.wave.wavenumber(points)) * np.ptp(along)) ** 2)
        if self.wave.stack.heights:  # a reflected wave mixes the real part into the imaginary one
            radiating = np.ones(len(points))
        sizes = np.abs(changes.T.imag) + radiating * np.abs(changes.T)
        return (sizes * np.abs(self._per_intensity(points))).T

    @cached_property
    def _grams(self) -> list[np.ndarray]:
        return [self._gram(one, self.setting.form.space) for one in self.contrasts]

    def direct(self, omega: np.ndarray) -> np.ndarray:
        """The bare stack's field alone would lose this much more in the bodies."""
        detected = np.split(self.detection(omega), self._starts[1:-1])
        parts = [
            np.sum(left * (gram @ self.series(one.layer, omega)), axis=0).imag
            for one, gram, left in zip(self.contrasts, self._grams, detected, strict=True)
        ]
        return np.sum(parts, axis=0)

    def _gram(self, contrast: Contrast, space: Space) -> np.ndarray:
        """Returns the contrast's integral between the profiles and their remainders."""
        parts = []
        for cells in space.chunks(np.flatnonzero(contrast.holds)):
            frame, _, volume = space.at_quadrature(cells)
            profiles = self._profiles(contrast.layer, frame)
            rest = self.bodies.remainder(profiles, cells, frame)
            parts += [
                np.tensordot(data * volume[..., None], rest[name], axes=((0, 1, 2), (0, 1, 2)))
                for name, data in contrast.loads(profiles, cells, frame).items()
            ]
        return np.sum(parts, axis=0)

    def left_out(self, cells: np.ndarray, frame: Frame, omega: complex) -> Values:
        """Returns the part of the wave itself that the unknown leaves out, anywhere on the mesh."""
        z, layers = frame.x.real + 1j * frame.y.real, self.bodies.layers[cells]
        field, curl = np.zeros((2, 3, *z.shape, 1), complex)
        for layer in np.unique(layers).tolist():
            own = layers == layer
            pair = self.wave.field(layer, z[own].ravel(), np.array([omega]))
            field[:, own], curl[:, own] = (one.reshape(3, *z[own].shape, 1) for one in pair)
        return self.bodies.remainder({"E": field, "F": field, "curl": curl}, cells, frame)
