"""Refuses the Maxwell problems that the formulations do not cover."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import stacked
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.backgrounds.contrast import Bodies, points_by_layer
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Geometry, Goals
from fem_resonance.spec.schema import SourceTable

_MOST_SKIN_DEPTHS = 150  # beyond, the grids that carry a wave would be huge
_OPAQUE = 0.5  # Im ε / Re ε at which light is absorbed within a third of its wavelength


def check_media(
    where: Where,
    geometry: Geometry,
    names: tuple[str, ...],
    media: Media,
    spectrum: np.ndarray,
    band: np.ndarray,
) -> None:
    """`where` is the table of materials."""
    unbounded = (
        {BACKGROUND, *(layer.region for layer in geometry.layers)}
        if geometry.mesh is None
        else set()
    )
    if geometry.lattice and unbounded:  # with no PML, only the half spaces are
        stack = stacked(geometry.layers, BACKGROUND)
        unbounded = {stack[0].region, stack[-1].region} if len(geometry.lattice) == 1 else set()
    for name, material in zip(names, media.materials, strict=True):
        with np.errstate(all="ignore"):
            epsilon = np.abs(material.tensor(spectrum + 0j))
        if not np.all(epsilon < 1e12) and not material.is_conductor:
            (where / name).refuse(
                None,
                "ε is infinite or undefined at a frequency of the spectrum. "
                "Add damping, or move the spectrum",
            )
        if name in unbounded:
            check_unbounded(where / name, material, geometry.axisymmetric, band)


def check_unbounded(where: Where, material: Material, axisymmetric: bool, band: np.ndarray) -> None:
    if material.hydrodynamic:
        _refuse_unbounded(where)
    (x, _, z), mu = material.principal, material.mu
    if axisymmetric and (x != z or mu[0] != mu[2]):
        where.refuse(
            None,
            "x is radial and z azimuthal here, so a layer or a host must be alike along both. "
            "Put the crystal's own axis along y",
        )
    epsilon = material.tensor(band + 0j).real
    if np.any(opposed := epsilon[0] * epsilon[1] < 0):
        where.refuse(
            None,
            f"this is hyperbolic near {nanometres(band[opposed][0]):.5g} nm, so no PML absorbs its "
            "waves. Draw it as a bounded shape, or move the band",
        )


def _refuse_unbounded(where: Where) -> None:
    (where / "hydrodynamic").refuse(
        None, "an unbounded hydrodynamic metal is not supported. Leave this key out"
    )


def check_mesh(
    where: Where, mesh: CurvedMesh, media: Media, axisymmetric: bool, band: np.ndarray
) -> None:
    for region in np.unique(mesh.regions[mesh.in_pml]).tolist():
        check_unbounded(where / mesh.names[region], media.materials[region], axisymmetric, band)
    for a, b in neighbours(mesh):
        if a in media.flowing and b in media.flowing:
            (where / mesh.names[a]).refuse(
                None,
                f"it touches {mesh.names[b]!r}, and current between two hydrodynamic regions is "
                "not supported. Give both shapes the same region, or part them",
            )


def check_open(where: Where, what: str, mesh: CurvedMesh, stack: Stack, axisymmetric: bool) -> None:
    """An incident wave and a far field need to know all that lies around a user's mesh."""
    if not mesh.in_pml.any():
        where.refuse(None, f"{what} needs an open domain. Add a region named 'pml' to the mesh")
    touching = np.isin(mesh.triangles, mesh.triangles[mesh.in_pml]).any(axis=1)
    host, materials = stack.media.materials[stack.regions[0]], stack.media.materials
    if any(materials[k] != host for k in np.unique(mesh.regions[touching])):
        where.refuse(
            None,
            f"{what} on a mesh whose layers or bodies touch the PML is not supported. "
            "Give shapes and `layers`, or a .geo",
        )
    if mesh.walls(axisymmetric).any():
        where.refuse(
            None,
            f"{what} on conducting walls or holes is not supported. Close the PML, and fill them "
            'with a region of "pec"',
        )


def check_wave(top: Where, source: SourceTable, stack: Stack, omega: np.ndarray) -> None:
    where, (_, rise, _) = top / "source" / "direction", unit_direction(source)
    side = 1 if rise < 0 else -1
    if stack.heights and not rise:
        where.refuse(source.direction, "a wave along the layers comes from neither side. Tilt it")
    if side not in stack.open_sides(omega):
        where.refuse(
            source.direction,
            "the wave would come through a half space that absorbs it. Light the other side",
        )
    if not stack.is_isotropic(side):
        where.refuse(
            source.direction,
            "a wave that comes out of a crystal is not supported. Light an isotropic side",
        )


def check_bodies(where: Where, bodies: Bodies, lit: bool) -> None:
    """For a wave or a far field. `where` is the table of materials."""
    mesh, stack = bodies.mesh, bodies.stack
    if lit and not bodies.contrasts:
        where.refuse(None, "every body has the material around it, so nothing scatters. Change one")
    for layer, z in points_by_layer(mesh, stack, bodies.scattering).items():
        k = stack.media.wavenumber(stack.regions[layer], bodies.omega)
        if np.abs(k.imag).max() * np.ptp(z.imag) > _MOST_SKIN_DEPTHS:
            (where / mesh.names[stack.regions[layer]]).refuse(
                None,
                f"a body cuts over {_MOST_SKIN_DEPTHS} skin depths into this layer, which a wave "
                'or a far field cannot follow. Make the layer "pec"',
            )


def host_notes(where: Where, material: Material, is_dipole: bool, goals: Goals) -> list[str]:
    """Refuses a metallic host, and says when the loss of a dielectric one matters."""
    quantity = "the Purcell factor" if is_dipole else "a cross section"
    omega = np.append(goals.fields_at, goals.points)
    epsilon = material.mean_epsilon(omega + 0j)
    metallic = ~(np.abs(epsilon.imag) < _OPAQUE * epsilon.real)
    if metallic.any() or material.hydrodynamic:
        where.refuse(
            None,
            f"{quantity} is not defined in a metallic or opaque host, and this one has ε = "
            f"{epsilon[metallic.argmax()]:.4g}. Give the host a dielectric, or move the source",
        )
    if not material.is_isotropic and (
        material.tensor(omega + 0j).imag.any() or np.imag(material.mu).any()
    ):
        where.refuse(
            None,
            f"{quantity} in a crystal that absorbs is not supported. Give it real constants, or "
            "put the dipole in a small isotropic shape",
        )
    loss = np.abs(epsilon.imag) / epsilon.real + abs(np.angle(material.mu[0]))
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
