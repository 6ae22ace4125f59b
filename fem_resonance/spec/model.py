"""A study that has been read and checked. It holds all its input, and pickles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.layers import Layer
from fem_resonance.riesz.contours import Contour
from fem_resonance.spec.schema import StudyTable

if TYPE_CHECKING:
    from fem_resonance.geometry.mesh import CurvedMesh


@dataclass(frozen=True)
class Geometry:
    """Holds bodies and layers, or a finished mesh, in the study's unit; `metres` is None when
    scaled.
    """

    unit: str
    metres: float | None
    bodies: tuple[Body, ...] = ()
    layers: tuple[Layer, ...] = ()
    mesh: CurvedMesh | None = None
    axisymmetric: bool = False
    lattice: tuple[complex, ...] = ()  # one vector along x, or two

    @property
    def points(self) -> np.ndarray:
        """Gives points of the bodies, or of the mesh outside its PML."""
        if self.mesh is not None:
            return self.mesh.points[self.mesh.depth == 0]
        z = np.concatenate([np.zeros(0, complex), *(body.outline for body in self.bodies)])
        return np.maximum(z.real, 0) + 1j * z.imag if self.axisymmetric else z

    @property
    def regions(self) -> list[str]:
        """Gives the regions of the layers and the bodies."""
        return [layer.region for layer in self.layers] + [body.region for body in self.bodies]


@dataclass(frozen=True)
class Potential:
    """Holds the potential at a segment's two ends, or a function of x; in eV unless the study is
    scaled.
    """

    values: tuple[complex, complex] | Callable[[Any], Any]
    mass: float


@dataclass(frozen=True)
class Search:
    """Holds the contour, in the plane of the eigenvalue or of its square.

    A band has a `min_q`. Unless the user wrote it, the search may stop short of that depth.
    `written_in` is the unit that the user chose.
    """

    contour: Contour
    squared: bool
    real_range: tuple[float, float]
    min_q: float | None = None
    may_stop_short: bool = False
    written_in: str = ""
    most_imag: float = np.inf  # of a waveguide's modes

    @property
    def lowest_q(self) -> float | None:
        """Gives a band's `min_q`, or the Q of the deepest point of a circle."""
        if np.isfinite(self.most_imag):
            return None
        rim = self.outline()
        deepest = rim[rim.imag.argmin()]
        if self.min_q is None and deepest.imag < 0 < deepest.real:
            return float(deepest.real / (-2 * deepest.imag))
        return self.min_q

    def outline(self, per_side: int = 32) -> np.ndarray:
        points = self.contour.outline(per_side)
        return np.sqrt(points) if self.squared else points


@dataclass(frozen=True)
class Goals:
    """Says what must be found, and how well. `points` are those of the spectrum, in `unit`.

    If `named`, they are a short list, each value of which is to meet the tolerance by itself.
    """

    tolerance: float
    min_coupling: float
    driven: bool
    unit: str
    points: np.ndarray
    named: bool
    fields_at: np.ndarray
    wants_far_field: bool = False
    wants_zeros: bool = False
    most_imag: float = np.inf  # a waveguide's modes of more loss are not listed

    @property
    def peak_tolerance(self) -> float:
        """Gives the relative error allowed in the height of a strong mode's peak."""
        return float(np.clip(100 * self.tolerance, 1e-4, 3e-3 if self.wants_far_field else 1e-2))

    @property
    def spectrum_tolerance(self) -> float:
        """Gives the relative error allowed in a spectrum, away from its peaks."""
        return max(5 * self.tolerance, 1e-6)

    def real_points(self, count: int = 12) -> np.ndarray:
        """Returns real frequencies that stand for the spectrum, however many points it has."""
        spread = (
            self.points if self.named else np.linspace(self.points.min(), self.points.max(), count)
        )
        return np.unique(np.concatenate([spread, self.fields_at]))


@dataclass(frozen=True)
class Study:
    """Holds a checked study with all its input."""

    name: str
    where: Where
    table: StudyTable
    geometry: Geometry
    materials: dict[str, Any]
    search: Search
    goals: Goals
    warnings: tuple[str, ...]
    resolved: dict[str, Any]
    attachments: dict[str, bytes]
    raw: dict[str, Any]
    folder: Path
    used_parameters: frozenset[str]
    frequency: float | None = None  # of a waveguide
