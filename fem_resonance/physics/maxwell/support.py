"""Refuses the Maxwell problems that the formulations do not cover."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.maxwell.stack.contrast import Bodies, points_by_layer
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Study

_MOST_SKIN_DEPTHS = 150  # beyond, the grids that carry a wave would be huge
_OPAQUE = 0.5  # Im ε / Re ε at which light is absorbed within a third of its wavelength
_BAND_POINTS = 200
# The name of a quantity, and what it means in a host that absorbs.
PURCELL = (
    "the Purcell factor",
    "The Purcell factor leaves out what the dipole's near field loses in it",
)
CROSS_SECTION = (
    "a cross section",
    "Cross sections refer to the intensity at the origin, and do not add up exactly",
)


def real_band(study: Study) -> np.ndarray:
    """Samples the real frequencies of the search and of the spectrum."""
    band = np.linspace(*study.search.real_range, _BAND_POINTS)
    return np.append(band, study.goals.real_points(_BAND_POINTS) if study.goals.driven else [])


def check_media(study: Study, names: tuple[str, ...], stack: Stack) -> None:
    geometry, where, band = study.geometry, study.where / "materials", real_band(study)
    spectrum = study.goals.points if study.goals.driven else np.zeros(0)
    unbounded = {BACKGROUND, *(layer.region for layer in geometry.layers)}
    if geometry.mesh is not None or geometry.lattice:  # its PML or its ports are checked later
        unbounded = set()
    for name, material in zip(names, stack.media.materials, strict=True):
        with np.errstate(all="ignore"):
            epsilon = np.abs(material.tensor(spectrum + 0j))
        if not np.all(epsilon < 1e12) and not material.is_conductor:
            (where / name).refuse(
                None,
                "ε is infinite or undefined at a frequency of the spectrum. "
                "Add damping, or move the spectrum",
            )
        if name in unbounded:
            check_unbounded(study, name, material)
    angle = study.table.problem.angle
    if angle and not (stack.is_isotropic(1) and np.all(stack.index(1, band).real > 0.1)):
        (study.where / "problem" / "angle").refuse(
            angle, "the upper half space is a metal or a crystal, so it has no angle. Give `bloch`"
        )


def check_port(study: Study, mesh: CurvedMesh, edges: np.ndarray, material: Material) -> None:
    regions = np.unique(mesh.regions[mesh.edge_cells[edges, 0]])
    if len(regions) != 1 or not np.isclose(mesh.edge_lengths[edges].sum(), mesh.lattice[0].real):
        (study.where / "geometry" / "file").refuse(
            study.table.geometry.file,
            "the top and the bottom of a grating's mesh go on as half spaces, so each must be "
            "flat and of one region. Add a layer of the medium there",
        )
    check_unbounded(study, mesh.names[regions[0]], material)


def check_unbounded(study: Study, name: str, material: Material) -> None:
    where, band = study.where / "materials" / name, real_band(study)
    if material.hydrodynamic:
        (where / "hydrodynamic").refuse(
            None, "an unbounded hydrodynamic metal is not supported. Leave this key out"
        )
    if study.table.is_conical and not material.is_isotropic:
        where.refuse(
            None,
            "an anisotropic layer or host is not supported under a wave with a component along z. "
            "Draw it as a bounded shape, or keep the wave in the x-y plane",
        )
    (x, _, z), mu = material.principal, material.mu
    if study.geometry.axisymmetric and (x != z or mu[0] != mu[2]):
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


def check_mesh(study: Study, mesh: CurvedMesh, media: Media) -> None:
    for region in np.unique(mesh.regions[mesh.in_pml]).tolist():
        check_unbounded(study, mesh.names[region], media.materials[region])
    for a, b in neighbours(mesh):
        if a in media.hydrodynamic and b in media.hydrodynamic:
            (study.where / "materials" / mesh.names[a]).refuse(
                None,
                f"it touches {mesh.names[b]!r}, and current between two hydrodynamic regions is "
                "not supported. Give both shapes the same region, or part them",
            )


def check_open(where: Where, what: str, study: Study, bodies: Bodies) -> None:
    """An incident wave and a far field need to know all that lies around a user's mesh."""
    if (mesh := study.geometry.mesh) is None:
        return
    stack, axisymmetric = bodies.stack, bodies.axisymmetric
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


def check_wave(study: Study, stack: Stack) -> None:
    source, omega = study.table.source, study.goals.real_points(40)
    assert source is not None
    where, (_, rise, _) = study.where / "source" / "direction", unit_direction(source)
    side = 1 if rise < 0 else -1
    if stack.heights and not rise:
        where.refuse(source.direction, "a wave along the layers comes from neither side. Tilt it")
    if study.geometry.lattice and stack.media.is_wall(stack.half_space(side)):
        where.refuse(
            source.direction, "the wave would come through a conductor. Light the other side"
        )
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


def check_skin_depths(where: Where, bodies: Bodies) -> None:
    """A wave or a far field must be followed through the bodies. `where` is `[materials]`."""
    mesh, stack = bodies.mesh, bodies.stack
    for layer, z in points_by_layer(mesh, stack, bodies.scattering).items():
        k = stack.media.wavenumber(stack.regions[layer], bodies.omega)
        if np.abs(k.imag).max() * np.ptp(z.imag) > _MOST_SKIN_DEPTHS:
            (where / mesh.names[stack.regions[layer]]).refuse(
                None,
                f"a body cuts over {_MOST_SKIN_DEPTHS} skin depths into this layer, which a wave "
                'or a far field cannot follow. Make the layer "pec"',
            )


def is_opaque(material: Material, omega: np.ndarray) -> np.ndarray:
    """Says at which real frequencies a material is no host for an emitter."""
    epsilon = material.mean_epsilon(omega + 0j)
    return ~(np.abs(epsilon.imag) < _OPAQUE * epsilon.real) | bool(material.hydrodynamic)


def host_notes(study: Study, name: str, material: Material, wording: tuple[str, str]) -> list[str]:
    """Refuses a metallic host, and says when the loss of a dielectric one matters."""
    (quantity, meaning), goals, where = wording, study.goals, study.where / "materials" / name
    omega = np.append(goals.fields_at, goals.points)
    epsilon = material.mean_epsilon(omega + 0j)
    if (metallic := is_opaque(material, omega)).any():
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
    return [
        f"{where}: the host absorbs, with Im ε / Re ε up to {loss.max():.2g} at "
        f"{nanometres(omega[loss.argmax()]):.5g} nm. {meaning}."
    ]
