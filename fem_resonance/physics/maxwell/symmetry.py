"""Finds the mirrors that a structure shares with its source. Each halves the mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.mirror import Mirror, Symmetry
from fem_resonance.geometry.nearby import bounds_of, meeting_pairs
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import SourceTable

_CHECKED = [0.0, 0.2113, 0.5, 0.8571, 1.0]  # along a line or an arc; a spline needs all its points


def find_symmetry(
    source: SourceTable,
    bodies: Sequence[Body],
    dipole: complex | None,
    geometry: Geometry,
    tolerance: float,
    most: int,
    upright: bool,
) -> Symmetry:
    """For bodies and a dipole in units of the bodies' size. An axis counts as one of the `most`."""
    # Far too little to shift a mode, or to let the source see one of the other parity.
    slack = np.clip(1e-4 * tolerance, 1e-14, 1e-9)
    layered = bool(geometry.layers)
    frame = Symmetry(axis=geometry.axisymmetric)
    if not frame.axis:
        candidates = _of_the_source(source, bodies, dipole, layered)
        candidates = (one for one in candidates if not upright or not (one.normal**2).imag)
        first = next((one for one in candidates if _is_symmetric(bodies, one, slack)), None)
        if first is None:
            return frame
        frame = Symmetry(first.origin, first.normal, across=True)
    if dipole is None or layered or most < 2:
        return frame
    x, y, z = unit_direction(source)
    if frame.axis and dipole.real and y and (x or z):  # one order would have both parities
        return frame
    if _is_symmetric(bodies, Mirror(dipole, 1j * frame.turn), slack):
        return replace(frame, origin=1j * dipole.imag if frame.axis else dipole, level=True)
    return frame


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
    for body, outline, middle in zip(bodies, outlines, middles, strict=True):
        points = [c.polyline if c.is_spline else c.at(_CHECKED) for c in body.curves]
        image = mirror.image(np.concatenate(points))
        near = (
            np.abs(middles - _middle(mirror.image(outline))) < 0.01 * np.abs(outline - middle).max()
        )
        matches = (
            k
            for k in np.flatnonzero(near).tolist()
            if bodies[k].region == body.region and bodies[k].distance(image).max() <= slack
        )
        if (partner := next(matches, None)) is None:
            return False
        partners.append(partner)
    # A later body covers an earlier one, so the images of two that overlap must keep their order.
    boxes = np.reshape([_core(body, slack) for body in bodies], (-1, 4))
    return not any(
        partners[i] >= partners[j] and bodies[i].region != bodies[j].region
        for i, j in meeting_pairs(boxes)
    )


def _middle(z: np.ndarray) -> complex:
    return complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2


def _core(body: Body, slack: float) -> list[float]:
    """A box around it. Those of polygons that only touch do not meet."""
    z = body.outline
    if all(curve.straight for curve in body.curves):
        return bounds_of(z, -slack)
    return bounds_of(z, 0.01 * np.abs(z - z[0]).max())
