"""Refuses the Maxwell problems that the formulations do not cover."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.backgrounds.contrast import in_bodies
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Geometry, Goals
from fem_resonance.spec.schema import SourceTable

_OPAQUE = 0.5  # Im ε / Re ε at which light is absorbed within a third of its wavelength


def check_media(
    where: Where, geometry: Geometry, names: tuple[str, ...], media: Media, spectrum: np.ndarray
) -> None:
    """`where` is the table of materials."""
    unbounded = (
        {BACKGROUND, *(layer.region for layer in geometry.layers)} if geometry.mesh is None else {}
    )
    for region in media.flowing:
        if geometry.axisymmetric:
            (where / names[region] / "hydrodynamic").refuse(
                None,
                "hydrodynamic metal is not supported in axisymmetric problems. "
                "Leave it out, or use a planar one",
            )
        if names[region] in unbounded:
            _refuse_unbounded(where / names[region])
    for name, material in zip(names, media.materials, strict=True):
        with np.errstate(all="ignore"):
            epsilon = np.abs(material.epsilon(spectrum + 0j))
        if not np.all(epsilon < 1e12):
            (where / name).refuse(
                None,
                "ε is infinite or undefined at a frequency of the spectrum. "
                "Add damping, or move the spectrum",
            )


def _refuse_unbounded(where: Where) -> None:
    (where / "hydrodynamic").refuse(
        None, "an unbounded hydrodynamic metal is not supported. Leave this key out"
    )


def check_mesh(where: Where, mesh: CurvedMesh, media: Media) -> None:
    for region in set(mesh.regions[mesh.in_pml].tolist()) & set(media.flowing):
        _refuse_unbounded(where / mesh.names[region])
    for a, b in neighbours(mesh):
        if a in media.flowing and b in media.flowing:
            (where / mesh.names[a]).refuse(
                None,
                f"it touches {mesh.names[b]!r}, and current between two hydrodynamic regions is "
                "not supported. Give both shapes the same region, or part them",
            )


def check_open(where: Where, what: str, mesh: CurvedMesh, stack: Stack, axisymmetric: bool) -> None:
    """An incident wave and a far field need to know all that lies around the bodies."""
    if not mesh.in_pml.any():
        where.refuse(None, f"{what} needs an open domain. Add a region named 'pml' to the mesh")
    touching = np.isin(mesh.triangles, mesh.triangles[mesh.in_pml]).any(axis=1)
    host, materials = stack.media.materials[stack.regions[0]], stack.media.materials
    if not stack.heights and any(materials[k] != host for k in np.unique(mesh.regions[touching])):
        where.refuse(
            None,
            f"{what} on a mesh whose layers or bodies touch the PML is not supported. "
            "Give shapes and `layers`, or a .geo",
        )
    walls = mesh.edges[(mesh.edge_cells[:, 1] < 0) & ~mesh.seams.any(axis=0)]
    off_axis = (mesh.points[walls].real.max(axis=1) > 0) | (not axisymmetric)
    if np.any(off_axis & np.all(mesh.depth[walls] == 0, axis=1)):
        where.refuse(
            None,
            f"{what} on conducting walls or holes is not supported. Fill them, and close the PML",
        )


def check_wave(
    top: Where, source: SourceTable, mesh: CurvedMesh, stack: Stack, omega: np.ndarray
) -> None:
    where, (_, rise, _) = top / "source" / "direction", unit_direction(source)
    if stack.heights and not rise:
        where.refuse(source.direction, "a wave along the layers comes from neither side. Tilt it")
    if (1 if rise < 0 else -1) not in stack.open_sides(omega):
        where.refuse(
            source.direction,
            "the wave would come through a half space that absorbs it. Light the other side",
        )
    if not in_bodies(mesh, stack).any():
        (top / "materials").refuse(
            None, "every body has the material around it, so nothing scatters. Change one"
        )


def host_notes(where: Where, material: Material, is_dipole: bool, goals: Goals) -> list[str]:
    """Refuses a metallic host, and says when the loss of a dielectric one matters."""
    quantity = "the Purcell factor" if is_dipole else "a cross section"
    omega = np.append(goals.fields_at, goals.points)
    epsilon = material.epsilon(omega + 0j)
    metallic = ~(np.abs(epsilon.imag) < _OPAQUE * epsilon.real)
    if metallic.any() or material.hydrodynamic:
        where.refuse(
            None,
            f"{quantity} is not defined in a metallic or opaque host, and this one has ε = "
            f"{epsilon[metallic.argmax()]:.4g}. Give the host a dielectric, or move the source",
        )
    loss = np.abs(epsilon.imag) / epsilon.real
    if loss.max() <= goals.spectrum_tolerance:
        return []
    meaning = (
        "The Purcell factor leaves out what the dipole's near field loses in it"
        if is_dipole
        else "Cross sections refer to the intensity at the origin, and do not add up exactly"
    )
    return [
        f"{where}: the host absorbs, with Im ε / Re ε up to {loss.max():.2g} at "
        f"{nanometres(omega[loss.argmax()]):.5g} nm. {meaning}."
    ]
