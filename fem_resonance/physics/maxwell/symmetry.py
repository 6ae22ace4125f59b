"""Finds a mirror that a planar structure shares with its source, so that half a mesh will do."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.mirror import Mirror
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.schema import SourceTable

_MAX_CURVES = 400  # beyond it the comparison would cost more than it saves


def find_mirror(
    source: SourceTable,
    bodies: Sequence[Body],
    dipole: complex | None,
    layered: bool,
    tolerance: float,
) -> Mirror | None:
    """For bodies and a dipole in units of the bodies' size."""
    if sum(len(body.curves) for body in bodies) > _MAX_CURVES:
        return None
    # Far too little to shift a mode, or to let the source see one of the other parity.
    slack = np.clip(1e-4 * tolerance, 1e-14, 1e-9)
    mirrors = _of_the_source(source, bodies, dipole, layered)
    return next((mirror for mirror in mirrors if _is_symmetric(bodies, mirror, slack)), None)


def parity(source: SourceTable, along_wire: bool, mirror: Mirror) -> int:
    """+1 if the driven E is its own mirror image, and −1 if it is minus that."""
    if along_wire:
        return 1
    x, y, _ = unit_direction(source)
    field = complex(x, y) * (1j if source.type == "plane_wave" else 1)
    return -1 if abs((field / mirror.normal).real) > 0.5 else 1


def _of_the_source(
    source: SourceTable, bodies: Sequence[Body], dipole: complex | None, layered: bool
) -> Iterator[Mirror]:
    x, y, _ = unit_direction(source)
    heading = complex(x, y)
    ends = np.array([end for body in bodies for c in body.curves for end in c.polyline[[0, -1]]])
    if dipole is None:
        normals, origin = [1j * heading], complex(ends.mean())
    elif heading:
        normals, origin = [heading, 1j * heading], dipole
    else:
        offset = complex(ends.mean() - dipole) if len(ends) else 0
        normals, origin = [1, 1j, *([1j * offset / abs(offset)] if offset else [])], dipole
    if not layered:
        yield from (Mirror(origin, normal) for normal in normals)
    elif any(not normal.imag for normal in normals):
        yield Mirror(origin.real, 1)


def _is_symmetric(bodies: Sequence[Body], mirror: Mirror, slack: float) -> bool:
    outlines = [body.outline for body in bodies]
    middles = np.array([_middle(outline) for outline in outlines])
    partners = []
    for index, (body, outline) in enumerate(zip(bodies, outlines, strict=True)):
        between = np.concatenate([curve.at([0.2113, 0.5, 0.8571]) for curve in body.curves])
        image = mirror.image(np.concatenate([outline, between]))
        near = np.abs(middles - _middle(image)) < 0.01 * np.abs(outline - middles[index]).max()
        matches = (
            k
            for k in np.flatnonzero(near).tolist()
            if bodies[k].region == body.region and bodies[k].distance(image).max() <= slack
        )
        if (partner := next(matches, None)) is None:
            return False
        partners.append(partner)
    # A later body covers an earlier one, so the images of two that overlap must keep their order.
    return not any(
        partners[i] >= partners[j]
        and bodies[i].region != bodies[j].region
        and _may_overlap(outlines[i], outlines[j])
        for i, j in combinations(range(len(bodies)), 2)
    )


def _middle(z: np.ndarray) -> complex:
    return complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2


def _may_overlap(a: np.ndarray, b: np.ndarray) -> bool:
    return all(
        part(a).max() + 0.01 * np.ptp(part(a)) > part(b).min()
        and part(b).max() + 0.01 * np.ptp(part(b)) > part(a).min()
        for part in (np.real, np.imag)
    )
