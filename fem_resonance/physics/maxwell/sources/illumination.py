"""An incident wave as Σ profilesⱼ(x, y) · seriesⱼ(ω), so that a few vectors give every load."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.base.interpolation import Interval
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.backgrounds.waves import StackWave

_NEGLIGIBLE = 1e-11  # singular value, relative
_FITTED_POINTS = 300  # in each layer


@dataclass
class Illumination(ABC):
    """`amplitude` is E for normal incidence. `points` lie all over the bodies in each layer."""

    stack: Stack
    direction: complex
    amplitude: np.ndarray
    points: Mapping[int, np.ndarray]
    omega: np.ndarray

    @property
    def side(self) -> int:
        return 1 if self.direction.imag < 0 else -1

    def wavenumber(self, omega: np.ndarray) -> np.ndarray:
        """Where the wave comes from."""
        return self.stack.media.wavenumber(self.stack.half_space(self.side), omega)

    @abstractmethod
    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and its curl at the points z, with shape (3, frequencies, points)."""

    @abstractmethod
    def profiles(self, layer: int, z: np.ndarray) -> np.ndarray:
        """Real, with shape (3, *z.shape, count)."""

    @abstractmethod
    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """With shape (count, frequencies)."""

    def conjugate_series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """That of the complex conjugate wave, continued from real ω."""
        return self.series(layer, np.conj(omega)).conj()


class InOneMedium(Illumination):
    """The wave is interpolated along its direction."""

    @cached_property
    def _path(self) -> Interval:
        along = (self.points[0] / self.direction).real
        return Interval.around(along, np.abs(self.wavenumber(self.omega)).max())

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k = self.wavenumber(omega)[:, None]
        phase = np.exp(1j * k * (z / self.direction).real)
        turned = np.cross([self.direction.real, self.direction.imag, 0], self.amplitude)
        return np.multiply.outer(self.amplitude, phase), np.multiply.outer(turned, 1j * k * phase)

    def profiles(self, layer: int, z: np.ndarray) -> np.ndarray:
        return np.multiply.outer(self.amplitude, self._path.lagrange((z / self.direction).real))

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.outer(self._path.nodes, self.wavenumber(omega)))

    def conjugate_series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """The host's loss is not turned into gain."""
        return np.exp(-1j * np.outer(self._path.nodes, self.wavenumber(omega)))


class OnLayers(Illumination):
    """The profiles are the principal components of the wave at frequencies around the search."""

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        magnetic = not self.amplitude[2]
        wave = StackWave(self.stack, omega, self.direction.real, self.side, magnetic)
        phase = np.exp(1j * wave.beta[:, None] * z.real)
        if magnetic:
            x, y, curl = wave.in_plane(layer, z.imag)
            return np.array([x, y, 0 * x]) * phase, np.array([0 * x, 0 * x, curl]) * phase
        field, slope = wave.fields(layer, z.imag)
        curl = np.array([slope, -1j * wave.beta[:, None] * field, -self.amplitude[0] * slope])
        return np.multiply.outer(self.amplitude, field * phase), curl * phase

    def _snapshots(self, layer: int, z: np.ndarray) -> np.ndarray:
        """Real and imaginary parts, with shape (3 · points, snapshots)."""
        field = self.field(layer, z, np.append(self.omega, self.omega.conj()))[0]
        return np.hstack([field.real, field.imag]).swapaxes(1, 2).reshape(3 * len(z), -1)

    @cached_property
    def _fits(self) -> dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each layer some points, the profiles there, and the profiles' mix of snapshots."""
        fits = {}
        for layer, z in self.points.items():
            some = np.random.default_rng(0).permutation(np.unique(z))[:_FITTED_POINTS]
            z = np.append(
                some, z[[z.real.argmin(), z.real.argmax(), z.imag.argmin(), z.imag.argmax()]]
            )
            snapshots = self._snapshots(layer, z)
            sizes = np.hypot(*np.linalg.norm(snapshots, axis=0).reshape(2, -1)) + 1e-300
            u, singular, vh = np.linalg.svd(snapshots / np.tile(sizes, 2), full_matrices=False)
            keep = singular > _NEGLIGIBLE * singular[0]
            fits[layer] = z, u[:, keep], vh[keep].T / np.outer(np.tile(sizes, 2), singular[keep])
        return fits

    def profiles(self, layer: int, z: np.ndarray) -> np.ndarray:
        return (self._snapshots(layer, z.ravel()) @ self._fits[layer][2]).reshape(3, *z.shape, -1)

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        z, profiles, _ = self._fits[layer]
        parts = [
            profiles.T @ self.field(layer, z, some)[0].swapaxes(1, 2).reshape(3 * len(z), -1)
            for some in np.array_split(omega, 1 + len(omega) // 1000)
        ]
        return np.hstack(parts)
