"""An incident wave as Σ profilesⱼ(x, y) · seriesⱼ(ω), so that a few vectors give every load."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from fem_resonance.base.bessel import around_the_axis
from fem_resonance.base.interpolation import Grid, Interval
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave

_NEGLIGIBLE = 1e-11  # singular value, relative


@dataclass
class Illumination(ABC):
    """Describes an incident wave.

    `amplitude` is the wave's E at the origin. `points` lie all over the bodies in each layer.
    """

    stack: Stack
    direction: complex
    amplitude: np.ndarray
    points: Mapping[int, np.ndarray]
    omega: np.ndarray

    @property
    def side(self) -> int:
        return 1 if self.direction.imag < 0 else -1

    def wavenumber(self, omega: np.ndarray) -> np.ndarray:
        """Returns the wavenumber of the medium where the wave comes from."""
        return self.stack.media.wavenumber(self.stack.half_space(self.side), omega)

    def admittance(self, omega: np.ndarray) -> np.ndarray:
        """Returns the wave's intensity, in the units of T."""
        medium = self.stack.media.materials[self.stack.half_space(self.side)]
        return self.wavenumber(omega) / medium.mu[0]

    @abstractmethod
    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns E and its curl at the points z, with shape (3, frequencies, points)."""

    @abstractmethod
    def profiles(self, layer: int, z: np.ndarray) -> np.ndarray:
        """Returns the real profiles, with shape (3, *z.shape, count)."""

    @abstractmethod
    def curls(self, layer: int, z: np.ndarray) -> np.ndarray:
        """Returns the curls of the profiles."""

    @abstractmethod
    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """Returns the profiles' coefficients, with shape (count, frequencies)."""

    def conjugate_series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """Returns the series of the complex conjugate wave, continued from real ω."""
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

    def curls(self, layer: int, z: np.ndarray) -> np.ndarray:
        turned = np.cross([self.direction.real, self.direction.imag, 0], self.amplitude)
        return np.multiply.outer(turned, self._path.slopes((z / self.direction).real))

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.outer(self._path.nodes, self.wavenumber(omega)))

    def conjugate_series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """The host's loss is not turned into gain."""
        return np.exp(-1j * np.outer(self._path.nodes, self.wavenumber(omega)))


class FittedWave(Illumination):
    """The profiles are the principal components of the wave at frequencies around the search."""

    def _snapshots(self, layer: int, z: np.ndarray) -> list[np.ndarray]:
        """Returns real and imaginary parts of E and of its curl, with shape (3 · points,
        snapshots).
        """
        return [
            np.hstack([one.real, one.imag]).swapaxes(1, 2).reshape(3 * len(z), -1)
            for one in self.field(layer, z, np.append(self.omega, self.omega.conj()))
        ]

    @cached_property
    def _fits(self) -> dict[int, tuple[Grid, np.ndarray, np.ndarray]]:
        """Gives, for each layer, a grid, and on it the profiles and their curls, (3 · nodes,
        count).
        """
        fits = {}
        for layer, z in self.points.items():
            grid = self._grid(layer, z)
            fields, curls = self._snapshots(layer, grid.nodes)
            if not fields.any():  # behind a conductor
                fits[layer] = grid, fields[:, :1], curls[:, :1]
                continue
            sizes = np.tile(np.hypot(*np.linalg.norm(fields, axis=0).reshape(2, -1)) + 1e-300, 2)
            u, singular, vh = np.linalg.svd(fields / sizes, full_matrices=False)
            keep = singular > _NEGLIGIBLE * singular[0]
            mix = vh[keep].T / np.outer(sizes, singular[keep])
            fits[layer] = grid, u[:, keep], curls @ mix
        return fits

    def _grid(self, layer: int, z: np.ndarray) -> Grid:
        sideways = np.abs(self.wavenumber(self.omega)).max() * abs(self.direction.real)
        own = np.abs(self.stack.media.wavenumbers(self.stack.regions[layer], self.omega)).max()
        kz = np.abs(self.stack.media.along("z", self.omega)).max()
        return Grid.around(z, sideways + self._steepness(z), np.hypot(own, sideways + kz))

    def _steepness(self, z: np.ndarray) -> float:
        return 1e-6

    def profiles(self, layer: int, z: np.ndarray) -> np.ndarray:
        grid, profiles, _ = self._fits[layer]
        return _components_at(grid, z, profiles)

    def curls(self, layer: int, z: np.ndarray) -> np.ndarray:
        grid, _, curls = self._fits[layer]
        return _components_at(grid, z, curls)

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return self._series_of(self, layer, omega)

    def _series_of(self, wave: Illumination, layer: int, omega: np.ndarray) -> np.ndarray:
        (z, profiles), parts = self._samples[layer], []
        for some in np.array_split(omega, 1 + len(omega) // 1000):
            field = wave.field(layer, z, some)[0]
            parts.append(profiles @ field.swapaxes(1, 2).reshape(3 * len(z), -1))
        return np.hstack(parts)

    @cached_property
    def _samples(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Gives the few nodes that tell the profiles apart, and what takes values there to a
        series.
        """
        samples = {}
        for layer, (grid, profiles, _) in self._fits.items():
            pivots = scipy.linalg.qr(profiles.T, mode="r", pivoting=True)[1][: profiles.shape[1]]
            nodes = np.unique(pivots % len(grid.nodes))
            rows = profiles.reshape(3, len(grid.nodes), -1)[:, nodes].reshape(3 * len(nodes), -1)
            samples[layer] = grid.nodes[nodes], np.linalg.pinv(rows)
        return samples


def _components_at(grid: Grid, z: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.array(np.split(grid.at(z, np.hstack(np.split(values, 3))), 3, axis=-1))


class OnLayers(FittedWave):
    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        magnetic = not self.amplitude[2]
        wave = StackWave(self.stack, omega, self.direction.real, self.side, magnetic)
        size = (complex(*self.amplitude[:2]) / (1j * self.direction)).real + self.amplitude[2]
        phase = size * np.exp(1j * wave.beta[:, None] * z.real)
        field, curl = wave.vectors(layer, z.imag)
        return field * phase, curl * phase


def part_of_order(
    m: int, argument: np.ndarray, at: np.ndarray, on_axis: Sequence[np.ndarray], is_s: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the order m of a plane wave's E and curl, from those `on_axis` at the same heights.

    `argument[..., at]` is kx times each point's radius.
    """
    weight, (field, curl) = (2 if m else 1) * 1j ** (m - 1), on_axis
    like, axial, unlike = (weight * one[..., at] for one in around_the_axis(m, argument))
    if is_s:
        turned = like * curl[0], axial * curl[1], -unlike * curl[0]
        return np.array([unlike * field[2], 0 * field[1], like * field[2]]), np.array(turned)
    turned = -unlike * curl[2], 0 * curl[1], like * curl[2]
    return np.array([like * field[0], axial * field[1], unlike * field[0]]), np.array(turned)


@dataclass
class OfOrder(FittedWave):
    """Gives the part of a wave that varies as cos mφ about the axis, or for s as sin mφ."""

    m: int

    @cached_property
    def _whole(self) -> Illumination:
        return illumination(self.stack, self.direction, self.amplitude, self.points, self.omega)

    def _steepness(self, z: np.ndarray) -> float:
        """A wave of order m starts as rᵐ."""
        return (0.01 + self.m * bool(self.direction.real)) / np.ptp(z.real)

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radii, at = np.unique(z.real, return_inverse=True)
        argument = np.outer(self.wavenumber(omega) * self.direction.real, radii)
        field, curl = self._whole.field(layer, 1j * z.imag, omega)
        return part_of_order(self.m, argument, at, (field, curl), bool(self.amplitude[2]))

    def conjugate_series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        if self.stack.heights:
            return super().conjugate_series(layer, omega)
        return self._series_of(replace(self, direction=-self.direction), layer, omega)


def illumination(
    stack: Stack,
    direction: complex,
    amplitude: np.ndarray,
    points: Mapping[int, np.ndarray],
    omega: np.ndarray,
) -> Illumination:
    return (OnLayers if stack.heights else InOneMedium)(stack, direction, amplitude, points, omega)
