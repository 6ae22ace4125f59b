"""The Purcell factor of a dipole in a bare stack, as an integral over the wavenumber β along it.

The path is a ray below the real axis, clear of the guided waves. A backward wave has its pole
below the axis, but no nearer to it than the metals' loss allows: with A = ∫|H|²/ε dy, the wave
equation gives Im(β²A) ≥ 0, and Re A < 0 then makes |arg β²| ≥ arctan min(Im ε / |Re ε|).
"""

from dataclasses import dataclass

import numpy as np

from fem_resonance.base.quadrature import integrals
from fem_resonance.physics.maxwell.backgrounds.stack import Stack

_STEEPEST = 0.5  # radians; evanescent waves have their poles near −π/2
_LEAST_LOSS = 1e-8  # lent to a lossless metal, so that its backward waves leave the axis
_DARK = 1e-3  # below this Purcell factor an error counts as absolute
_DECAYED = 45  # the exponent at which an evanescent wave's way there and back ends the path
# In the largest wavenumber. At a cutoff of quality Q the integrand peaks within 1 / √Q of zero.
_FIRST_BREAKS = np.array([0, 1e-7, 2e-6, 4e-5, 7e-4, 0.01, 0.06, 0.2, 0.45, 0.8, 1.3])


@dataclass(frozen=True)
class BareDipole:
    """A point dipole if `axisymmetric`, otherwise a line; `direction` has length 1."""

    stack: Stack
    height: float
    direction: tuple[float, float, float]
    axisymmetric: bool

    @property
    def host(self) -> int:
        return self.stack.regions[self.stack.layer_at(self.height)]

    @property
    def clearance(self) -> float:
        return float(np.abs(np.subtract(self.stack.heights, self.height)).min(initial=np.inf))

    def purcell(self, omega: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The values and their absolute errors."""
        if not self.stack.heights:
            return np.ones(len(omega)), np.zeros(len(omega))
        parts = [
            self._purcell(some, tolerance) for some in np.array_split(omega, 1 + len(omega) // 500)
        ]
        values, errors = np.hstack(parts)
        return values, errors

    def _purcell(self, omega: np.ndarray, tolerance: float) -> np.ndarray:
        k0, epsilon = self.stack.media.vacuum_wavenumber(omega), self.stack.epsilons(omega)
        angle, lent = np.full(len(omega), _STEEPEST), np.zeros(len(omega))
        for region, value in epsilon.items():
            metal = value.real < 0
            lent = np.maximum(lent, metal * (np.abs(value.imag) < -_LEAST_LOSS * value.real))
            epsilon[region] = np.where(
                metal, value.real + 1j * np.maximum(value.imag, -_LEAST_LOSS * value.real), value
            )
            angle = np.where(
                metal, np.minimum(angle, (np.pi - np.angle(epsilon[region])) / 4), angle
            )
        top = k0 * np.sqrt(
            np.max([np.maximum(value.real, 1) for value in epsilon.values()], axis=0)
        )
        heading = top * np.exp(-1j * angle)

        def integrand(which: np.ndarray, t: np.ndarray) -> np.ndarray:
            own = {region: value[which] for region, value in epsilon.items()}
            return heading[which] * self._spectral(k0[which], own, t * heading[which])

        reach = 3 + _DECAYED / (2 * self.clearance * top.min())
        beyond = np.geomspace(2.2, reach, int(np.log(reach)) + 2)
        integral, error = integrals(
            integrand,
            np.append(_FIRST_BREAKS, beyond),
            len(omega),
            tolerance,
            lambda total: np.abs(1 + total.real) + _DARK,
        )
        return np.array([1 + integral.real, error + 10 * _LEAST_LOSS * lent * np.abs(integral)])

    def _spectral(
        self, k0: np.ndarray, epsilon: dict[int, np.ndarray], beta: np.ndarray
    ) -> np.ndarray:
        """What the waves of each β bring back to the dipole, over the host's own emission."""
        normal = {r: 1j * np.sqrt(beta**2 - value * k0**2) for r, value in epsilon.items()}
        k, (x, y, z) = k0 * np.sqrt(epsilon[self.host]), np.square(self.direction)
        along, across = (beta / k) ** 2, (normal[self.host] / k) ** 2

        def returned(echoes: list[np.ndarray], sign: int) -> np.ndarray:
            below, above = echoes
            return (sign * (below + above) + 2 * below * above) / (1 - below * above)

        if self.axisymmetric:
            x = z = (x + z) / 2
        total = np.zeros_like(beta)
        if z:
            total += z * returned(self.stack.reflections(self.height, epsilon, normal, False), 1)
        if x or y:
            echoes = self.stack.reflections(self.height, epsilon, normal, True)
            in_plane = x * across * returned(echoes, -1) + y * along * returned(echoes, 1)
            total += in_plane * (1 if self.axisymmetric else 2)
        return total / normal[self.host] * (1.5 * beta / k.real if self.axisymmetric else 2 / np.pi)
