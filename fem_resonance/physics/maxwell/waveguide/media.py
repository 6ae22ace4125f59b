"""The materials of a waveguide at its one frequency.

The variable that the Maxwell layer calls ω is here the effective index n, with kz = k₀n.
"""

from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.media import Media, WaveVector
from fem_resonance.riesz.operators import Monomial

_ANY_INDEX = np.array([0.0, 1e9])


def frozen(material: Material, omega: float) -> Material:
    """Returns a material with the constant ε of one frequency, and with its misfit there."""
    if material.axes:
        return replace(material, axes=tuple(frozen(axis, omega) for axis in material.axes))
    if material.is_conductor:
        return material
    epsilon, fit = complex(material.epsilon(omega)), material.fit
    if fit:
        order = np.argsort(fit.omega)
        misfit = np.interp(
            omega, fit.omega[order], (fit.epsilon - material.epsilon(fit.omega))[order]
        )
        fit = replace(fit, omega=_ANY_INDEX, epsilon=np.full(2, epsilon + misfit))
    return Material(epsilon, mu=material.mu, fit=fit)


@dataclass(frozen=True)
class GuidedMedia(Media):
    """Holds the `dispersive` materials, and as `materials` their values at the `frequency`."""

    wave: WaveVector = WaveVector(sine_z=1.0)
    dispersive: tuple[Material, ...] = ()
    frequency: float = 0.0

    def at(self, frequency: float) -> "GuidedMedia":
        materials = tuple(frozen(one, frequency) for one in self.dispersive)
        return replace(self, materials=materials, frequency=frequency)

    @property
    def k0(self) -> float:
        return self.frequency * self.metres / LIGHT_SPEED

    def vacuum_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        return self.k0 + 0 * omega

    def over_k0(self, axis: str, omega: np.ndarray) -> np.ndarray:
        return omega * (axis == "z") * self.wave.sine_z

    @property
    def minus_k0_squared(self) -> Monomial:
        return Monomial(-(self.k0**2), 0)
