"""Designs the perfectly matched layer: a complex stretch that is the same at every frequency."""

from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.physics.maxwell.media import Media

_STEEPEST = np.radians(80)
_CLEARANCE = np.radians(12)
_MOST_GRAZING = 20  # the factor on the PML's thickness; enough for a span of thousands of waves
# At microwave frequencies a metal has an ε that is huge, and nearly imaginary.
_GOOD_CONDUCTOR, _CONDUCTING = 1e3, 1.0


@dataclass(frozen=True)
class Absorber:
    """Holds the stretch's direction, and the wavenumbers that it must absorb."""

    direction: complex
    wavenumbers: np.ndarray
    hides_modes: bool

    @classmethod
    def design(
        cls, media: Media, outer: list[int], omega: np.ndarray, stretch: complex | None
    ) -> "Absorber":
        """Chooses a stretch that turns the PML's own modes well past the contour's lowest Q."""
        outer = [region for region in outer if not media.is_wall(region)] or outer
        k = np.concatenate([media.in_plane(media.wavenumbers(r, omega), omega) for r in outer])
        vacuum = np.broadcast_to(media.vacuum_wavenumber(omega), k.shape)
        # Fields die out in a metal by themselves; what runs along its surface is like light.
        epsilon = (k / vacuum) ** 2
        opaque = epsilon.real < _CONDUCTING * epsilon.imag * (np.abs(epsilon) > _GOOD_CONDUCTOR)
        # Below a line of ε its phase turns without bound, and the root may be the incoming one.
        k = np.where((k / vacuum).real < 0, -k, k)
        k = vacuum.ravel() if opaque.all() else k[~opaque]
        angle = np.clip(np.pi / 4 - np.angle(k).min(), np.radians(60), _STEEPEST)
        if opaque.any():
            angle = max(np.radians(55), min(angle, _CLEARANCE * 2 - np.angle(k).min()))
        angle = angle if stretch is None else np.angle(stretch)
        visible = np.angle(k) + angle > _CLEARANCE
        k = np.where(visible, k, np.abs(k) * np.exp(1j * (_CLEARANCE - angle)))
        return cls(complex(np.exp(1j * angle)), k, not visible.all())

    def length(self, tolerance: float, gap: float) -> float:
        """Returns the |stretch|·thickness whose echo stays well below the tolerance."""
        growth = np.maximum(-self.wavenumbers.imag * gap, 0)
        return float(np.max((0.5 * np.log(5 / tolerance) + growth) / self._decay))

    def for_grazing_waves(self, span: float, tolerance: float, gap: float) -> "Absorber":
        """Adds the slow normal components of waves that run along the PML for the length `span`.

        Their echo comes from an image source, at a complex distance, and spreads on its way.
        """
        k, plain = np.abs(self.wavenumbers).min(), self.length(tolerance, gap)
        lengths = plain * np.geomspace(1, _MOST_GRAZING, 40)
        distances = np.sqrt(span**2 + 4 * (gap + self.direction * lengths) ** 2)
        echoes = np.exp(-k * distances.imag) / np.sqrt(1 + k * span)
        needed = lengths[echoes <= tolerance].min(initial=lengths[-1])
        if needed <= plain:
            return self
        slowest = 0.5 * np.log(5 / tolerance) / (needed * self.direction.imag)
        return replace(self, wavenumbers=np.append(self.wavenumbers, np.geomspace(slowest, k, 4)))

    @property
    def _decay(self) -> np.ndarray:
        return (self.wavenumbers * self.direction).imag

    def cell_size(self, depth: float, phase: float, order: int) -> float:
        """A wave that has decayed matters less, so cells may grow with the stretched depth."""
        allowance = np.exp(np.minimum(self._decay * depth / order, 50))
        return float(np.min(phase * allowance / np.abs(self.wavenumbers)))

    def layers(self, length: float, radius: float, phase: float, order: int) -> np.ndarray:
        """Returns the stretched depths of the layers of cells, up to `length`."""
        depths = [0.0]
        while depths[-1] < length and len(depths) < 200:
            step = min(self.cell_size(depths[-1], phase, order), 0.6 * radius + depths[-1])
            depths.append(depths[-1] + step)
        depths[-1] = max(length, (depths[-1] + depths[-2]) / 2)
        return np.array(depths[1:])
