"""The Purcell factor of a dipole in a bare stack, as an integral over the wavenumber β along it.

The path is a ray below the real axis, clear of the guided waves. A backward wave has its pole
below the axis, but no nearer to it than the metals' loss allows: with A = ∫|H|²/ε dy, the wave
equation gives Im(β²A) ≥ 0, and Re A < 0 then makes |arg β²| ≥ arctan min(Im ε / |Re ε|).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.maxwell.backgrounds.stack import Stack

_STEEPEST = 0.5  # radians; evanescent waves have their poles near −π/2
_LEAST_LOSS = 1e-8  # lent to a lossless metal, so that its backward waves leave the axis
_DECAYED = 45  # the exponent at which an evanescent wave's way there and back ends the path
# In the largest wavenumber. At a cutoff of quality Q the integrand peaks within 1 / √Q of zero.
_FIRST_BREAKS = np.array([0, 1e-7, 2e-6, 4e-5, 7e-4, 0.01, 0.06, 0.2, 0.45, 0.8, 1.3])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_HALVINGS = 45
_MOST_PANELS = 4000  # for one frequency; more are only chasing rounding errors
_ROUNDING = 2e-14
_AT_ONCE = 1000  # panels, so that the arrays stay in the cache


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
        integral, error = _adaptive(
            integrand, np.append(_FIRST_BREAKS, beyond), len(omega), tolerance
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


def _adaptive(
    integrand: Callable[[np.ndarray, np.ndarray], np.ndarray],
    breaks: np.ndarray,
    count: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` integrals at once, each halving its own panels. The tolerance is on 1 + Re."""

    def rule(which: np.ndarray, start: np.ndarray, width: np.ndarray) -> np.ndarray:
        t = start[:, None] + width[:, None] * (_NODES + 1) / 2
        chunks = (slice(k, k + _AT_ONCE) for k in range(0, len(t), _AT_ONCE))
        return (
            width / 2 * np.concatenate([integrand(which[c, None], t[c]) @ _WEIGHTS for c in chunks])
        )

    def summed(which: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(which, values, count)

    which = np.repeat(np.arange(count), len(breaks) - 1)
    start, width = np.tile(breaks[:-1], count), np.tile(np.diff(breaks), count)
    whole, total, error = rule(which, start, width), np.zeros(count, complex), np.zeros(count)
    for level in range(_MOST_HALVINGS + 1):
        halves = np.array([rule(which, start + k * width / 2, width / 2) for k in (0, 1)])
        value, rounding = halves.sum(axis=0), _ROUNDING * np.abs(halves).sum(axis=0)
        size = np.abs(1 + total.real + summed(which, value.real)) + 1e-3
        miss = np.abs(value - whole)
        done = (miss <= tolerance * size[which] / len(breaks) + rounding) | (
            level == _MOST_HALVINGS
        )
        done |= np.bincount(which, minlength=count)[which] > _MOST_PANELS
        total += summed(which, done * value.real) + 1j * summed(which, done * value.imag)
        error += summed(which, done * (miss + rounding))
        if done.all():
            break
        start, whole = np.append(start[~done], (start + width / 2)[~done]), halves[:, ~done].ravel()
        which, width = np.tile(which[~done], 2), np.tile(width[~done] / 2, 2)
    return total, error
