"""The Purcell factor of a dipole in a bare stack, as an integral over the wavenumber β along it.

The path is a ray below the real axis, clear of the guided waves. A backward wave has its pole
below the axis, but no nearer to it than the metals' loss allows: with A = ∫|H|²/ε dy, the wave
equation gives Im(β²A) ≥ 0, and Re A < 0 then makes |arg β²| ≥ arctan min(Im ε / |Re ε|).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.base.quadrature import integrals
from fem_resonance.physics.maxwell.media import Constants
from fem_resonance.physics.maxwell.stack.bulk import bulk_emission
from fem_resonance.physics.maxwell.stack.stack import Stack

_STEEPEST = 0.5  # radians; evanescent waves have their poles near −π/2
_LEAST_LOSS = 1e-8  # lent to a lossless metal, so that its backward waves leave the axis
_DARK = 1e-3  # below this Purcell factor an error counts as absolute
_DECAYED = 45  # the exponent at which an evanescent wave's way there and back ends the path
# In the largest wavenumber. At a cutoff of quality Q the integrand peaks within 1 / √Q of zero.
_FIRST_BREAKS = np.array([0, 1e-7, 2e-6, 4e-5, 7e-4, 0.01, 0.06, 0.2, 0.45, 0.8, 1.3])


@dataclass(frozen=True)
class BareDipole:
    """Describes a point dipole if `axisymmetric`, otherwise a line; `direction` has length 1."""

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
        """Returns the values and their absolute errors."""
        if not self.stack.heights:
            return np.ones(len(omega)), np.zeros(len(omega))
        parts = [
            self._purcell(some, tolerance) for some in np.array_split(omega, 1 + len(omega) // 500)
        ]
        values, errors = np.hstack(parts)
        return values, errors

    def _purcell(self, omega: np.ndarray, tolerance: float) -> np.ndarray:
        k0, materials = self.stack.media.vacuum_wavenumber(omega), self.stack.media.materials
        angle = np.full(len(omega), _STEEPEST)
        lent = np.zeros(len(omega))
        top = k0
        epsilon = {r: materials[r].tensor(omega + 0j) for r in set(self.stack.regions)}
        for region in (r for r in epsilon if not materials[r].is_conductor):
            value, metal = epsilon[region], epsilon[region].real < 0
            lent = np.maximum(lent, np.any(np.abs(value.imag) < -_LEAST_LOSS * value.real, axis=0))
            epsilon[region] = value = np.where(
                metal, value.real + 1j * np.maximum(value.imag, -_LEAST_LOSS * value.real), value
            )
            angle = np.minimum(angle, np.where(metal, (np.pi - np.angle(value)) / 4, 1).min(axis=0))
            squared = value.real.max(axis=0) * max(np.abs(materials[region].mu))
            top = np.maximum(top, k0 * np.sqrt(np.maximum(squared, 1)))
        bulk = bulk_emission(self.stack.media, self.host, omega, self.direction, self.axisymmetric)
        heading = top * np.exp(-1j * angle)

        def integrand(which: np.ndarray, t: np.ndarray) -> np.ndarray:
            own = {region: value[:, which] for region, value in epsilon.items()}
            return (heading / bulk)[which] * self._spectral(k0[which], own, t * heading[which])

        slant = min(
            self.stack.media.constants(self.host, omega, tm).slant.real.min()
            for tm in (False, True)
        )
        reach = 3 + _DECAYED / (2 * self.clearance * top.min() * slant)
        beyond = np.geomspace(2.2, reach, int(np.log(reach)) + 2)
        integral, error = integrals(
            integrand,
            [np.append(_FIRST_BREAKS, beyond)] * len(omega),
            tolerance,
            lambda total: np.abs(1 + total.real) + _DARK,
        )
        return np.array([1 + integral.real, error + 10 * _LEAST_LOSS * lent * np.abs(integral)])

    def _spectral(
        self, k0: np.ndarray, epsilon: dict[int, np.ndarray], beta: np.ndarray
    ) -> np.ndarray:
        """The real part is what the waves of each β add to Im G at the dipole."""
        mu: dict[int, Any] = {region: self.stack.media.materials[region].mu for region in epsilon}
        if self.stack.media.is_dual:
            epsilon, mu = mu, epsilon
        x, y, z = np.square(self.direction)
        if self.axisymmetric:
            x = z = (x + z) / 2

        def returned(media: dict[int, Constants]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Gives F and its slope, over what the dipole sends out; and the host's admittance."""
            normal = {r: 1j * np.sqrt(-own.normal_squared(k0, beta)) for r, own in media.items()}
            below, above = self.stack.reflections(self.height, media, normal)
            even, odd = (
                (s * (below + above) + 2 * below * above) / (1 - below * above) for s in (1, -1)
            )
            return even, odd, normal[self.host] / media[self.host].xx

        total = np.zeros_like(beta)
        if z:
            even, _, admittance = returned(
                {r: Constants(e[2], *mu[r][:2]) for r, e in epsilon.items()}
            )
            total += z * even / admittance
        if x or y:
            even, odd, admittance = returned(
                {r: Constants(mu[r][2], *e[:2]) for r, e in epsilon.items()}
            )
            across = (beta / epsilon[self.host][1]) ** 2 / admittance
            total += (x * odd * admittance + y * even * across) / k0**2
        return total * (beta / (4 * np.pi) if self.axisymmetric else 1 / (2 * np.pi))
