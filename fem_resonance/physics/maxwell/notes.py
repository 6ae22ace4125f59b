"""Words what a user should know about the first mesh and the search's holes."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.singularity import MATERIAL, Singularity

_KINDS = "pole of ε", "zero of ε", "surface plasmon limit", "hyperbolic range"


def singularity_notes(met: list[Singularity]) -> list[str]:
    """Returns one line for all the points of the materials, and one for each range of a sharp
    corner.
    """

    def place(one: Singularity) -> str:
        digits = np.format_float_positional(nanometres(one.center.real), 4, False, False, "-")
        return f"{digits} nm"

    notes = [
        f"The search leaves out {one.description}, near {place(one)}."
        for one in met
        if one.spoils_spectrum
    ]
    points = [one for one in met if one.reason == MATERIAL and not one.spoils_spectrum]
    if len(points) == 1:
        width = abs((points[0].box.high - points[0].box.low).real / 2 / points[0].center)
        notes.append(
            f"The contour holds {points[0].description}, near {place(points[0])}. Eigenvalues "
            f"accumulate there, so modes within {width:.1e} of that frequency are left out."
        )
    elif points:
        kinds = [kind for kind in _KINDS if any(kind in one.description for one in points)]
        notes.append(
            f"Eigenvalues accumulate at {len(points)} points of the materials "
            f"({', '.join(kinds)}). Modes beside them are left out: see `rejected`."
        )
    return notes


def mesh_notes(
    where: Where, drawn: list[str], mesh: CurvedMesh, media: Media, hides_modes: bool
) -> list[str]:
    notes = [
        f"{where / 'geometry'}: the region {name!r} has no cells, since later shapes cover it. "
        "Draw it last, or cut it out of them."
        for index, name in enumerate(mesh.names)
        if name in set(drawn) - {BACKGROUND}
        and index not in mesh.regions
        and not media.is_wall(index)
    ]
    if hides_modes:
        notes.append(
            "The contour reaches so far below the real axis that the PML hides modes there. "
            "Raise it."
        )
    return notes
