"""Places where two surfaces touch, and the gap between them squeezes a plasmon without end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.geometry.corners import Corner
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.meshing.grading import sizes_at

_REACH = 2  # edges of the mesh before it is graded
_HOPELESS = 5000  # times the error that is allowed; a refinement gains only about ten there


@dataclass(frozen=True)
class Crevice:
    point: complex
    reach: float
    advice: str


def find_crevices(
    mesh: CurvedMesh, corners: Sequence[Corner], media: Media, band: np.ndarray, scale: float
) -> Iterator[Crevice]:
    """A gap of width d guides the wavenumber k for which its walls' reflections make exp(2kd)."""

    def reflection(wall: int | None, gap: int) -> np.ndarray:
        if wall is None:
            return np.ones(len(band))
        outer, inner = (media.materials[k].local_epsilon(band + 0j) for k in (wall, gap))
        return (outer - inner) / (outer + inner + 1e-300)

    for corner in corners:
        for first, gap, second in corner.cusps:
            flows = {first, gap, second} & set(media.hydrodynamic)
            if flows or (reflection(first, gap) * reflection(second, gap)).real.max() <= 1:
                continue
            point = complex(mesh.points[corner.vertex])
            x, y = (np.round(value, 9) * scale + 0.0 for value in (point.real, point.imag))
            walls = ("a conductor" if k is None else repr(mesh.names[k]) for k in (first, second))
            advice = (
                f"{' touches '.join(walls)} at ({x:.4g}, {y:.4g}). The sliver of "
                f"{mesh.names[gap]!r} there holds ever shorter plasmons, which no mesh resolves. "
                "Part them by a real gap, such as 1 nm, or let them overlap well."
            )
            size = float(sizes_at(mesh, np.array([corner.vertex]))[0])
            yield Crevice(point, _REACH * size, advice)


def are_hopeless(crevices: Sequence[Crevice], mesh: CurvedMesh, errors: np.ndarray) -> bool:
    """Says whether most of the excess `errors` (goals, cells) lies in crevices."""
    centers = mesh.points[mesh.triangles].mean(axis=1)
    near = np.zeros(len(centers), bool)
    for crevice in crevices:
        near |= np.abs(centers - crevice.point) < crevice.reach
    return bool(np.any(errors.reshape(-1, len(near))[:, near].sum(axis=1) > _HOPELESS))
