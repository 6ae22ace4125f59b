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
    """Bodies and layers, or a finished mesh, in the study's unit; `metres` is None when scaled."""

    unit: str
    metres: float | None
    bodies: tuple[Body, ...] = ()
    layers: tuple[Layer, ...] = ()
    mesh: CurvedMesh | None = None

    @property
    def regions(self) -> list[str]:
        """Those of the layers and the bodies."""
        return [layer.region for layer in self.layers] + [body.region for body in self.bodies]


@dataclass(frozen=True)
class Potential:
    """Its values at a segment's two ends, or a function of x; in eV unless the study is scaled."""

    values: tuple[complex, complex] | Callable[[Any], Any]
    mass: float


@dataclass(frozen=True)
class Search:
    """The contour, in the plane of the eigenvalue or of its square."""

    contour: Contour
    squared: bool
    automatic: bool
    real_range: tuple[float, float]

    def outline(self, per_side: int = 32) -> np.ndarray:
        points = self.contour.outline(per_side)
        return np.sqrt(points) if self.squared else points


@dataclass(frozen=True)
class Study:
    """What `load_study` returns. Treat it as opaque: pass it to `run_study` or `run_sweep`."""

    name: str
    where: Where
    table: StudyTable
    geometry: Geometry
    materials: dict[str, Any]
    search: Search
    spectrum: np.ndarray
    fields_at: np.ndarray
    warnings: tuple[str, ...]
    resolved: dict[str, Any]
    attachments: dict[str, bytes]
    raw: dict[str, Any]
    folder: Path
    used_parameters: frozenset[str]

    @property
    def axis_unit(self) -> str:
        if self.table.problem.type != "schroedinger":
            return "rad/s"
        return "1" if self.geometry.metres is None else "eV"

    @property
    def spectrum_tolerance(self) -> float:
        """The relative error allowed in a spectrum, away from its peaks."""
        return max(5 * self.table.accuracy.tolerance, 1e-6)

    @property
    def names_its_points(self) -> bool:
        """Whether the spectrum is a short list, each value of which is to be checked."""
        return self.table.spectrum.at is not None and len(self.spectrum) <= 12

    @property
    def real_points(self) -> np.ndarray:
        """Real frequencies that stand for the spectrum, however many points it has."""
        if self.names_its_points:
            return np.unique(np.concatenate([self.spectrum, self.fields_at]))
        ends = self.spectrum.min(), self.spectrum.max()
        return np.unique(np.concatenate([np.linspace(*ends, 12), self.fields_at]))
