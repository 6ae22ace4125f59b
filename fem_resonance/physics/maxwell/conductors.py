"""Finds the metals whose skin is too thin to mesh. They become walls with an impedance."""

import numpy as np

from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import stacked
from fem_resonance.geometry.mesh import cross
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.spec.model import Geometry

_THINNEST_SKIN = 1e-3  # of the bodies' size: rounding errors swamp flatter cells
_THIN_IF_FLAT = 1e-2  # the same; the impedance of a plane is then right to its square
_LEAST_EPSILON = 1e5  # the impedance is right to the reciprocal of this
_OPAQUE = 12  # skin depths, across which a field falls by 6e-6


def impedance_regions(
    geometry: Geometry, names: tuple[str, ...], media: Media, scale: float, band: np.ndarray
) -> tuple[int, ...]:
    found = []
    for region, (name, material) in enumerate(zip(names, media.materials, strict=True)):
        if material.is_conductor or material.hydrodynamic or not material.is_isotropic:
            continue
        with np.errstate(all="ignore"):
            depth = 1 / np.abs(media.wavenumber(region, band + 0j).imag).min()
            conducts = np.abs(material.epsilon(band + 0j)).min() > _LEAST_EPSILON
        thin = depth < (_THIN_IF_FLAT if _is_flat(geometry, name) else _THINNEST_SKIN)
        if conducts and thin and _thinnest(geometry, name) > _OPAQUE * depth * scale:
            found.append(region)
    return tuple(found)


def _is_flat(geometry: Geometry, name: str) -> bool:
    """Says whether the region is only layers, into which no body cuts."""
    layers = [layer for layer in stacked(geometry.layers, BACKGROUND) if layer.region == name]
    for body in geometry.bodies:
        y = body.outline.imag
        margin = 1e-9 * np.ptp(y)
        cuts = (one.bottom + margin < y.max() and y.min() < one.top - margin for one in layers)
        if body.region == name or any(cuts):
            return False
    return geometry.mesh is None


def _thinnest(geometry: Geometry, name: str) -> float:
    """Returns the least thickness of the region's layers and bodies; for a body twice its area over
    its outline.
    """
    layers = stacked(geometry.layers, BACKGROUND)
    widths = [layer.top - layer.bottom for layer in layers if layer.region == name]
    for body in (body for body in geometry.bodies if body.region == name):
        z = body.outline
        widths.append(abs(cross(z, np.roll(z, -1)).sum()) / sum(c.length for c in body.curves))
    if geometry.mesh is not None:
        mesh = geometry.mesh
        widths.append(
            mesh.edge_lengths[mesh.cell_edges[mesh.regions == mesh.names.index(name)]].min()
        )
    return min(widths, default=np.inf)


def notes(geometry: Geometry, names: tuple[str, ...], media: Media) -> list[str]:
    """Returns warnings on the conductors' edges and bends."""
    return [
        f"{names[region]!r} is taken by the impedance of its surface. The error leaves out how its "
        "edges and bends change that: up to a few percent of its loss, at a sharp edge."
        for region in media.impedance_walls
        if not _is_flat(geometry, names[region])
    ]
