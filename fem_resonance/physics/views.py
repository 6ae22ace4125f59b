"""What a picture of a problem needs to know, as plain records."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.spec.model import Geometry


@dataclass(frozen=True)
class CrossSection:
    """Describes a 2D problem. `scale` takes the mesh's unit of length to the study's.

    The `outlines` are edges of the mesh, and `shifts` place the copies of a unit cell. The dipole's
    position is in the mesh's unit. A mesh `has_holes` where conductors were left out of it.
    """

    geometry: Geometry
    mesh: CurvedMesh
    scale: float
    outlines: np.ndarray
    shifts: np.ndarray
    dipole: complex | None
    has_holes: bool


@dataclass(frozen=True)
class Landscape:
    """Describes a 1D problem.

    The `potential` holds in the left lead, between the x, and in the right one.
    """

    x: np.ndarray
    potential: np.ndarray
    nodes: np.ndarray
    unit: str
