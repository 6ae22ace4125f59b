"""Parts of the complex plane that a search must keep clear of."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.riesz.contours import Contour, Rectangle
from fem_resonance.riesz.domain import Domain, Window

MATERIAL = "material singularity"
STACK = "resonance of the bare stack"
_LARGEST_EPSILON = 40  # of one pole's term, at the edge of its box


@dataclass(frozen=True)
class Singularity:
    """Holds a convex `shape` around the point `center`. `reason` lists it under `rejected`.

    `cuts` are the curves that run from a branch point.
    """

    center: complex
    shape: Contour
    description: str
    reason: str | None = MATERIAL
    spoils_spectrum: bool = False  # whether no mesh can resolve the response above it
    cuts: tuple[np.ndarray, ...] = ()

    @property
    def box(self) -> Window:
        return Window.around(self.shape.outline(1))


def box_around(points: np.ndarray | complex, margin: float, description: str) -> Singularity:
    box = Window.around(np.atleast_1d(points))
    shape = Rectangle(box.low - margin * (1 + 1j), box.high + margin * (1 + 1j))
    return Singularity((box.low + box.high) / 2, shape, description)


def margin_of_pole(pole: complex, residue: float) -> float:
    """Returns how far around a pole of ε the search leaves out."""
    return float(np.clip(residue / _LARGEST_EPSILON, 1e-4 * abs(pole), 0.1 * abs(pole)))


def cut_out(
    domain: Domain, singularities: Iterable[Singularity]
) -> tuple[Domain, list[Singularity]]:
    """Returns the domain without the singularities, and those that reach into it."""
    met = [one for one in singularities if domain.meets(one.shape)]
    return replace(domain, holes=(*domain.holes, *(one.shape for one in met))), met
