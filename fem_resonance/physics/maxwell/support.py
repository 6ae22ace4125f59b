"""Refuses the Maxwell problems that the formulations do not cover."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.spec.model import Geometry, Goals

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


def check_plane_wave(top: Where, mesh: CurvedMesh, media: Media, axisymmetric: bool) -> None:
    kind, where, outer = (
        top / "source" / "type",
        top / "materials",
        mesh.regions[mesh.in_pml].tolist(),
    )
    if not outer:
        kind.refuse(
            "plane_wave", "a plane wave needs an open domain. Add a region named 'pml' to the mesh"
        )
    host = media.materials[outer[0]]
    touching = np.isin(mesh.triangles, mesh.triangles[mesh.in_pml]).any(axis=1)
    if any(media.materials[region] != host for region in np.unique(mesh.regions[touching])):
        kind.refuse(
            "plane_wave",
            "a plane wave on layers, or on bodies that touch the PML, is not supported. "
            "Use a dipole",
        )
    if all(media.materials[region] == host for region in np.unique(mesh.regions)):
        where.refuse(
            None, "every region has the background's material, so nothing scatters. Change one"
        )
    walls = mesh.edges[(mesh.edge_cells[:, 1] < 0) & ~mesh.seams.any(axis=0)]
    off_axis = (mesh.points[walls].real.max(axis=1) > 0) | (not axisymmetric)
    if np.any(off_axis & np.all(mesh.depth[walls] == 0, axis=1)):
        kind.refuse(
            "plane_wave",
            "a plane wave on conducting walls or holes is not supported. "
            "Fill them, and close the PML",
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
