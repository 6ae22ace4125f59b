"""The multipoles of the bodies' currents, from their far field in the upper medium alone."""

from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.base.harmonics import angular_functions
from fem_resonance.physics.maxwell.observables.meter import Meter
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator

_SPARE_ANGLES = 8  # beyond those that the degree and the bodies' size ask for


@dataclass(frozen=True)
class Multipoles(Meter):
    """Expands up to a `degree`, about a `centre` in the mesh's unit."""

    stem: str
    degree: int
    centre: complex
    axisymmetric: bool

    @property
    def kinds(self) -> list[str]:
        if not self.axisymmetric:
            return [f"multipole_{n}" for n in range(self.degree + 1)]
        degrees = range(1, self.degree + 1)
        return [f"{kind}_{n}" for n in degrees for kind in ("electric", "magnetic")]

    @property
    def names(self) -> list[str]:
        return [f"{self.stem}_{kind}" for kind in self.kinds]

    def _far_field(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns θ, the weights of a power, and s and p with their phases from the centre."""
        stack = radiator.stack
        upper = replace(stack, regions=(stack.regions[-1],) * len(stack.regions))
        k = stack.media.vacuum_wavenumber(omega) * stack.index(1, omega).real
        points = [x[[0, -1], None] + 1j * y[[0, -1]] for x, y in radiator.grids.values()]
        phase = np.abs(k).max() * np.abs(np.ravel(points) - self.centre).max(initial=0)
        count = _SPARE_ANGLES + int(phase + self.degree / 2)
        if self.axisymmetric:
            cosines, weights = (one[count:] for one in np.polynomial.legendre.leggauss(2 * count))
            half, weights = np.arccos(cosines), weights * np.pi * (1 if radiator.m else 2)
        else:
            weights = np.full(2 * count, np.pi / (2 * count))
            half = np.cumsum(weights) - weights / 2 - np.pi / 2
        sines, alone = np.tile(np.sin(half), (len(omega), 1)), replace(radiator, stack=upper)
        fields = np.dstack([alone.amplitudes(omega, sines, side, currents) for side in (1, -1)])
        theta = np.append(half, np.pi - half)
        way = self.centre.real * np.sin(theta) + self.centre.imag * np.cos(theta)
        return theta, np.tile(weights, 2), fields * np.exp(1j * np.outer(k, way))

    def _projected(
        self, m: int | None, theta: np.ndarray, weights: np.ndarray, fields: np.ndarray
    ) -> np.ndarray:
        if m is None:
            turns = np.multiply.outer(np.arange(self.degree + 1), [1, -1])[..., None]
            waves = np.exp(1j * turns * theta) * weights / np.sqrt(2 * np.pi * (1 + (turns == 0)))
            return np.einsum("dsa,pna->dspn", waves, fields).reshape(len(turns), 4, -1)
        rows = np.zeros((self.degree, 2, fields.shape[1]), complex)
        s, p = fields * weights / np.sqrt(weights.sum() / 2)
        for n in range(max(abs(m), 1), self.degree + 1):
            _, pi, tau = angular_functions(n, abs(m), np.cos(theta))
            rows[n - 1] = p @ tau + s @ pi, p @ pi + s @ tau
        return rows.reshape(2 * self.degree, 1, -1)

    def amplitudes(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, driven: bool
    ) -> tuple[np.ndarray, np.ndarray | float]:
        if abs(radiator.m or 0) > self.degree:
            return np.zeros((len(self.kinds), 1, len(omega))), 0.0
        return self._projected(radiator.m, *self._far_field(radiator, omega, currents)), 0.0

    def powers(self, radiator: Radiator, omega: complex, currents: Currents) -> np.ndarray:
        """Returns the power of each kind, and last that of all degrees together."""
        theta, weights, fields = self._far_field(radiator, np.array([omega]), currents)
        parts = np.abs(self._projected(radiator.m, theta, weights, fields)) ** 2
        return np.append(parts.sum(axis=(1, 2)), np.sum(weights * np.abs(fields) ** 2))
