"""The discretisation that a solved study ended with, from which a similar study may start."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.moving import Triangulation
from fem_resonance.spec.schema import AccuracyTable


@dataclass(frozen=True)
class Origin:
    """Describes a mesh before any refinement: its `triangles`, its order and its PML's stretch.

    It suits only studies with the same settings of `accuracy`.
    """

    triangulation: Triangulation | None
    triangles: np.ndarray
    order: int
    stretch: complex
    accuracy: AccuracyTable


@dataclass(frozen=True)
class MeshStart:
    """Holds a refined mesh with its order and stretch. With no `origin` it is taken as it is."""

    mesh: CurvedMesh
    order: int
    stretch: complex
    origin: Origin | None
