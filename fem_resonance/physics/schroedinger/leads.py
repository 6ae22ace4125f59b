"""The two leads, and the cuts that run down from their thresholds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.contours import Rectangle
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.model import Search

_GAP = 1e-4  # of the band, on each side of a cut


@dataclass(frozen=True)
class Lead:
    """Calling a lead gives i·c·k / m, the coefficient of the boundary term."""

    potential: complex
    mass: float
    kinetic: float
    scaled: bool

    @property
    def thresholds(self) -> list[complex]:
        if not self.scaled:
            return [self.potential]
        root = complex(np.sqrt(self.potential + 0j))
        return [root, -root] if root else []

    def wavenumber(self, z: Any) -> Any:
        roots = [np.sqrt(-1j * (z - start)) * np.exp(0.25j * np.pi) for start in self.thresholds]
        return np.sqrt(self.mass / self.kinetic) * (np.prod(roots, axis=0) if roots else z)

    def __call__(self, z: Any) -> Any:
        return 1j * self.kinetic / self.mass * self.wavenumber(z)

    def incoming(self, z: np.ndarray) -> np.ndarray:
        """Returns the load of a wave of amplitude 1 where it enters."""
        return 2 * self(z)[None]

    def flux(self, z: np.ndarray) -> np.ndarray:
        is_open = (z**2 if self.scaled else z) > self.potential.real
        return np.abs(self(z + 0j)) * is_open


def clear_of_cuts(
    search: Search, leads: list[Lead], where: Where
) -> tuple[Domain, list[Singularity]]:
    whole, cuts = Domain(search.contour), []
    far = 1j * (abs(search.contour.center) + 2 * search.contour.scale)
    gap = _GAP * np.ptp(search.real_range)
    for start in dict.fromkeys(start for lead in leads for start in lead.thresholds):
        text = (
            "the branch cut that runs down from a lead's threshold at "
            f"{start.real if not start.imag else start:.6g}{'' if leads[0].scaled else ' eV'}"
        )
        bottom = start - gap - far - 1j * abs(start)
        rim = search.outline(500)
        crossed = (rim.real - start.real) * (np.roll(rim.real, 1) - start.real) <= 0
        beside = np.abs(rim.real - start.real) < gap
        if not np.any((crossed | beside) & (rim.imag < start.imag + gap)):
            continue
        if search.min_q is None:
            where.refuse(None, f"the circle crosses {text}. Move it to one side, or give a `band`")
        strip = Rectangle(bottom, start + gap + far + 1j * abs(start))
        cuts.append(Singularity(start, strip, text, reason=None))
    seams = tuple(cut.center.real for cut in cuts)
    return replace(whole, holes=tuple(cut.shape for cut in cuts), seams=seams), cuts
