"""A plane wave on a stack. It lights the bodies, and by reciprocity it gives their far field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.physics.maxwell.media import Constants, outgoing_root
from fem_resonance.physics.maxwell.stack.stack import Stack

_NEVER_ZERO = 1e-15j  # at a layer's critical angle its two waves would be one


@dataclass(frozen=True)
class StackWave:
    """Describes a wave of amplitude 1, and phase 0 at the origin, from the top (`side` 1) or the
    bottom (−1).

    `sine` is that of its angle, positive towards +x, and broadcasts with `omega`. At a fixed angle
    all is holomorphic in ω. If `clear`, the wave's own half space is taken without its loss.
    """

    stack: Stack
    omega: np.ndarray
    sine: np.ndarray | float
    side: int
    magnetic: bool
    clear: bool = False

    @cached_property
    def _k0(self) -> np.ndarray:
        return self.stack.media.vacuum_wavenumber(self.omega)

    def _index_at(self, omega: np.ndarray) -> np.ndarray:
        region = self.stack.half_space(self.side)
        own = self.stack.media.constants(region, omega + 0j, self.magnetic)
        return outgoing_root(own.zz * own.yy)

    @cached_property
    def _real_index(self) -> np.ndarray:
        """Gives Re n, continued to complex ω. With it, the wave is equally strong all along x."""
        return (self._index_at(self.omega) + self._index_at(np.conj(self.omega)).conj()) / 2

    @cached_property
    def index(self) -> np.ndarray:
        """Gives the index of the half space that the wave comes from."""
        return self._real_index if self.clear else self._index_at(self.omega)

    @cached_property
    def beta(self) -> np.ndarray:
        return self._k0 * self._real_index * self.sine

    @cached_property
    def _media(self) -> dict[int, tuple[Constants, np.ndarray]]:
        """Gives each region's constants, and its wavenumber across the layers."""
        media, home = self.stack.constants(self.omega, self.magnetic), self.home
        media[self.stack.half_space(self.side)] = home
        along = self._real_index * self.sine
        return {
            region: (own, self._k0 * outgoing_root(own.normal_squared(1.0, along) + _NEVER_ZERO))
            for region, own in media.items()
        }

    @cached_property
    def home(self) -> Constants:
        """Gives the constants of the half space that the wave comes from, with the loss that
        `index` has.
        """
        region = self.stack.half_space(self.side)
        own = self.stack.media.constants(region, self.omega + 0j, self.magnetic)
        if not self.magnetic:
            return own._replace(zz=self.index**2 / own.yy)
        yy = self.index**2 / own.zz
        return Constants(own.zz, yy * (own.xx / own.yy), yy)

    @cached_property
    def _amplitudes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Gives, from the illuminated side on, the onward and the returning wave of each layer."""
        regions = self.stack.regions[:: -self.side]
        thicknesses = self.stack.thicknesses[:: -self.side]
        admittance = {r: q / own.xx for r, (own, q) in self._media.items()}
        layers = list(zip(regions[1:-1], thicknesses, strict=True))
        delay = {layer: np.exp(1j * self._media[layer[0]][1] * layer[1]) for layer in set(layers)}
        delays = [1, *(delay[layer] for layer in layers), 1]
        echo, steps = np.zeros(1), []
        for k in reversed(range(len(regions) - 1)):
            near, far = admittance[regions[k]], admittance[regions[k + 1]]
            fresnel = (near - far) / (near + far)
            reflected, passed = np.array([fresnel + echo, 1 + fresnel]) / (1 + fresnel * echo)
            echo = reflected * delays[k] ** 2
            steps.append((reflected * delays[k], passed * delays[k]))
        onward = np.exp(-1j * self.side * self._media[regions[0]][1] * self._faces(0)[0])
        amplitudes = []
        for reflected, passed in reversed(steps):
            amplitudes.append((onward, onward * reflected))
            onward = onward * passed
        return [*amplitudes, (onward, 0 * onward)]

    def _faces(self, k: int) -> tuple[float, float]:
        """Returns the heights at which the onward and the returning wave enter the k-th layer they
        meet.
        """
        heights = self.stack.heights[:: -self.side] or (0.0,)
        return heights[max(k - 1, 0)], heights[min(k, len(heights) - 1)]

    @property
    def transmitted(self) -> np.ndarray:
        """Gives the transmitted amplitude. Its poles are the stack's resonances at this angle."""
        return self._amplitudes[-1][0]

    def efficiencies(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the reflectance, and the share of the power that enters the far half space."""
        (onward, returning), (passed, _) = self._amplitudes[0], self._amplitudes[-1]
        near, far = (self._media[self.stack.half_space(s)] for s in (self.side, -self.side))
        flux = (far[1] / far[0].xx).real / (near[1] / near[0].xx).real
        return np.abs(returning / onward) ** 2, flux * np.abs(passed / onward) ** 2

    def absorbed(self) -> np.ndarray:
        """Returns the share of the power that ends in each layer, from the bottom up."""
        own, q = self._media[self.stack.half_space(self.side)]
        incident, fluxes = (q / own.xx).real * np.abs(self._amplitudes[0][0]) ** 2, []
        for face, y in enumerate(self.stack.heights):
            layer = face + (self.side > 0)  # on the illuminated side of the face
            field, slope = (one[:, 0] for one in self.fields(layer, np.array([y])))
            upwards = (field.conj() * slope / self._media[self.stack.regions[layer]][0].xx).imag
            fluxes.append(-self.side * upwards / incident)
        entering = np.array([*fluxes[:: -self.side], 0 * incident])
        return np.vstack([0 * incident, -np.diff(entering, axis=0)])[:: -self.side]

    @property
    def doubt(self) -> np.ndarray:
        """Gives the error of efficiencies that the loss of the wave's own half space causes.

        There the incident and the reflected wave exchange power, so neither has one of its own.
        """
        return 2 * np.abs(self.index.imag / self.index.real) / (1 - self.sine**2)

    def fields(self, layer: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the field along z (E, or H if `magnetic`) at x = 0, and its slope.

        y is the last axis.
        """
        k = layer if self.side < 0 else len(self.stack.heights) - layer
        rate = -1j * self.side * self._media[self.stack.regions[layer]][1][..., None]
        (onward, returning), (near, far) = self._amplitudes[k], self._faces(k)
        if self.stack.conducts(layer):
            nothing = 0 * rate * y
            return nothing, nothing
        first = onward[..., None] * np.exp(rate * (y - near))
        if k == len(self.stack.heights):
            return first, rate * first
        second = returning[..., None] * np.exp(rate * (far - y))
        return first + second, rate * (first - second)

    def in_plane(self, layer: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns E along x and y, and curl E along z, of a `magnetic` wave."""
        field, slope = self.fields(layer, y)
        own = self._media[self.stack.regions[layer]][0]
        strength = self.index / self.home.zz  # H of a wave whose E is 1
        x = 1j * strength / (self._k0 * own.xx)
        y = strength * self.beta / (self._k0 * own.yy)
        curl = 1j * self._k0 * strength * own.zz
        return x[..., None] * slope, y[..., None] * field, curl[..., None] * field

    def vectors(self, layer: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns E and curl E at x = 0, with their three components first."""
        if self.magnetic:
            ex, ey, curl = self.in_plane(layer, y)
            return np.array([ex, ey, 0 * ex]), np.array([0 * ex, 0 * ex, curl])
        field, slope = self.fields(layer, y)
        curl = np.array([slope, -1j * self.beta[..., None] * field, 0 * slope])
        return np.array([0 * field, 0 * field, field]), curl
