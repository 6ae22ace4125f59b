"""Finds the mirrors that a structure shares with its source. Each halves the mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.mirror import Mirror, Symmetry
from fem_resonance.geometry.nearby import bounds_of, meeting_pairs
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan

_CHECKED = [0.0, 0.2113, 0.5, 0.8571, 1.0]  # along a line or an arc; a spline needs all its points


def find_symmetry(plan: MeshPlan, bodies: Sequence[Body]) -> Symmetry:
    """Finds the mirrors that bodies and source share.

    The bodies are in the mesh's unit. An axis counts as one of the plan's `most_mirrors`.
    """
    # Far too little to shift a mode, or to let the source see one of the other parity.
    slack = np.clip(1e-4 * plan.tolerance, 1e-14, 1e-9)
    frame, dipole = Symmetry(axis=plan.geometry.axisymmetric), plan.dipole
    if plan.most_mirrors and not frame.axis:
        first = next(
            (m for m in _candidates(plan, bodies) if _is_symmetric(bodies, m, slack)), None
        )
        if first is None:
            return frame
        frame = Symmetry(first.origin, first.normal, across=True)
    if dipole is None or plan.geometry.layers or plan.most_mirrors < 2:
        return frame
    x, y, z = plan.excitation.direction
    if frame.axis and dipole.real and y and (x or z):  # one order would have both parities
        return frame
    if _is_symmetric(bodies, Mirror(dipole, 1j * frame.turn), slack):
        return replace(frame, origin=1j * dipole.imag if frame.axis else dipole, level=True)
    return frame


def _candidates(plan: MeshPlan, bodies: Sequence[Body]) -> list[Mirror]:
    """Returns the source's mirrors that the layers, the media and any derivatives allow."""
    ends = [end for body in bodies for curve in body.curves for end in curve.polyline[[0, -1]]]
    mirrors = list(plan.excitation.mirrors(np.mean(ends or [plan.dipole or 0]), plan.dipole))
    if plan.geometry.layers:
        return [Mirror(one.origin.real, 1) for one in mirrors if not one.normal.imag][:1]
    isotropic = all(material.is_isotropic for material in plan.media.materials)
    may_slant = isotropic and not plan.study.table.sensitivity
    return [one for one in mirrors if may_slant or not (one.normal**2).imag]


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
    """Returns a box within the polygon's bounds. Those of polygons that only touch do not meet."""
    z = body.outline
    if all(curve.straight for curve in body.curves):
        return bounds_of(z, -slack)
    return bounds_of(z, 0.01 * np.abs(z - z[0]).max())
