"""Turns a Maxwell study, open or periodic, into its first problem."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from fem_resonance.geometry.corners import Corner, find_corners
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell import conductors, notes, support
from fem_resonance.physics.maxwell.excitations.excitation import Excitation, Surroundings
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.exteriors.pml import Pml
from fem_resonance.physics.maxwell.media import Media, WaveVector, as_seen
from fem_resonance.physics.maxwell.meshing import grading
from fem_resonance.physics.maxwell.meshing.crevices import find_crevices
from fem_resonance.physics.maxwell.meshing.first import first_mesh, graded
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan, length_scale
from fem_resonance.physics.maxwell.orders import first_orders
from fem_resonance.physics.maxwell.problem import RANDOM_AMPLITUDE, MaxwellProblem
from fem_resonance.physics.maxwell.singularities import material_poles, plasmonic_points
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.observable import Observable
from fem_resonance.physics.singularity import Singularity, cut_out
from fem_resonance.physics.start import MeshStart
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.checks import unit_vector
from fem_resonance.spec.model import Study

# Each one's file and class. A run imports only its own.
EXCITATIONS = {
    "dipole": "Dipole",
    "magnetic_dipole": "MagneticDipole",
    "plane_wave": "PlaneWave",
    "conical_wave": "ConicalWave",
    "beam": "Beam",
    "spherical_waves": "SphericalWaves",  # of `tmatrix`, and not for a study file
}
_ROUGHEST_SEARCH = 3e-3


def excitation_of(study: Study) -> Excitation:
    source = study.table.source
    if not (name := "conical_wave" if study.table.is_conical else source and source.type):
        return Excitation(study.table.problem, source)
    module = import_module(f"fem_resonance.physics.maxwell.excitations.{name}")
    return getattr(module, EXCITATIONS[name])(study.table.problem, source)


def stack_of(study: Study, excitation: Excitation, names: tuple[str, ...], scale: float) -> Stack:
    """Returns the study's layers, with its materials and its wave vector."""
    geometry, problem = study.geometry, study.table.problem
    assert geometry.metres is not None
    materials = tuple(as_seen(study.materials[name], problem.polarization) for name in names)
    stack = Stack.of(geometry, names, Media(materials, scale * geometry.metres), scale)
    wave = WaveVector(cover=stack.half_space(excitation.side), sine_z=excitation.sines[1])
    if geometry.lattice:
        fixed = complex(*np.atleast_1d(problem.bloch or 0)) * 2 * np.pi / abs(geometry.lattice[0])
        wave = replace(wave, is_periodic=True, fixed=fixed * scale, sine_x=excitation.sines[0])
    return replace(stack, media=replace(stack.media, wave=wave))


def surroundings_of(study: Study, excitation: Excitation) -> Surroundings:
    geometry = study.geometry
    scale = length_scale(geometry, study.search.real_range[1], study.where / "geometry")
    names = geometry.mesh.names if geometry.mesh else tuple(study.materials)
    stack = stack_of(study, excitation, names, scale)
    support.check_media(study, names, stack)
    walls = conductors.impedance_regions(
        geometry, names, stack.media, scale, support.real_band(study)
    )
    return Surroundings(
        names, replace(stack, media=replace(stack.media, impedance_walls=walls)), scale
    )


def maxwell_problem(study: Study, most_mirrors: int, start: MeshStart | None) -> MaxwellProblem:
    """Raises InputError if the study is not supported, or would be too large."""
    geometry, goals, excitation = study.geometry, study.goals, excitation_of(study)
    around = surroundings_of(study, excitation)
    stack, media, band = around.stack, around.stack.media, support.real_band(study)
    whole = Domain(study.search.contour, study.search.squared, quadratic=not media.wave.sine_x)
    poles = material_poles(media, around.names, study.search, study.where / "materials")
    domain, holes = _without(study, whole, list(poles))
    omega = np.concatenate([domain.boundary(8), goals.real_points() if goals.driven else []])
    plan = MeshPlan(study, excitation, around, omega, most_mirrors)
    first = first_mesh(plan, start)
    mesh = first.mesh
    support.check_mesh(study, mesh, media)
    bodies, host = Bodies(mesh, stack, omega, geometry.axisymmetric), _host(first, media)
    remarks = excitation.check(study, bodies, host)
    exterior: MaxwellExterior = Pml(stack, first.cutoffs)
    if mesh.lattice:
        from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts

        exterior = FloquetPorts.of(study, stack, mesh, omega)
    observables, more = excitation.observables(study, bodies, exterior)
    observables += _probes(study, excitation, first, media.materials[host])
    corners = find_corners(mesh, geometry.axisymmetric)
    corners = [one for one in corners if mesh.points[one.vertex].imag not in exterior.open_heights]
    domain, met = _without(study, domain, _plasmonic_points(plan, mesh, corners))
    domain, cuts = exterior.clear_of_cuts(domain, np.append(band, omega.real))
    domain, of_the_load = cut_out(domain, excitation.singularities(stack, omega))
    alpha = np.array([grading.exponent(one, media, omega, plan.along_wire) for one in corners])
    field_accuracy, narrowest = _field_accuracy(plan, mesh), _narrowest(plan, mesh)
    problem = MaxwellProblem(
        domain=domain,
        order=first.order,
        search_accuracy=_search_accuracy(plan, field_accuracy, narrowest),
        narrowest=narrowest,
        field_accuracy=field_accuracy,
        singularities=holes + met + cuts + of_the_load,
        warnings=[
            *notes.singularity_notes(holes + met),
            *more,
            *conductors.notes(geometry, around.names, media),
            *notes.mesh_notes(study.where, geometry.regions, mesh, media, first.hides_modes),
            *exterior.notes(omega),
            *first.notes,
            *remarks,
        ],
        unreliable=first.unreliable,
        observables=observables,
        geometry=geometry,
        accuracy=study.table.accuracy,
        excitation=excitation,
        exterior=exterior,
        stack=stack,
        mesh=mesh if first.is_refined else graded(plan, first, corners, alpha),
        stretch=first.stretch,
        scale=around.scale,
        omega=omega,
        singular=np.array([corner.vertex for corner in corners], int),
        alpha=alpha,
        crevices=()
        if plan.along_wire
        else tuple(find_crevices(mesh, corners, media, band, around.scale)),
        ball=first.ball,
        host=host,
        series=first_orders(plan),
        include_pml=study.table.output.include_pml,
        origin=first.origin,
        is_moved=bool(start and first.is_refined and len(mesh.cuts) == len(start.mesh.cuts)),
    )
    problem.require_affordable(study.where)
    return problem


def _probes(
    study: Study, excitation: Excitation, first: FirstMesh, host: Material
) -> list[Observable]:
    if not first.sensors or (source := study.table.source) is None:
        return []
    if source.is_dipole and not host.is_isotropic:
        (
            study.where / "probes" if study.table.probes else study.where / "source" / "moment"
        ).refuse(
            None,
            "the Lamb shift and the coupling of dipoles are not supported in an anisotropic host. "
            "Put the dipole in a small isotropic shape, or leave this out",
        )
    from fem_resonance.physics.maxwell.observables.probes import Probes

    moment = unit_vector(source) if source.is_dipole and not source.is_average else None
    magnetic, is_series = source.type == "magnetic_dipole", excitation.orders is None
    return [Probes(first.sensors, moment, magnetic, is_series, study.goals.tolerance)]


def _host(first: FirstMesh, media: Media) -> int:
    """Returns the region around a dipole, or else the one that a wave comes from."""
    if first.ball is None:
        return media.wave.cover
    return int(first.mesh.regions[first.mesh.locate(np.array([first.ball.center]))[1][0]])


def _plasmonic_points(plan: MeshPlan, mesh: CurvedMesh, corners: list[Corner]) -> list[Singularity]:
    if plan.along_wire:
        return []
    return list(plasmonic_points(plan.media, mesh, corners, plan.study.search, plan.geometry))


def _without(
    study: Study, domain: Domain, singularities: list[Singularity]
) -> tuple[Domain, list[Singularity]]:
    domain, met = cut_out(domain, singularities)
    if not len(domain.boundary()):
        (study.where / "search").refuse(
            None,
            "the whole contour lies where a material's eigenvalues accumulate (a pole or zero of "
            "ε, the surface plasmon limit, or a sharp metal corner's range). Widen or move it, or "
            "round the corners",
        )
    return domain, met


def _field_accuracy(plan: MeshPlan, mesh: CurvedMesh) -> float:
    """The readout converges with the square of the field's error, and all else with that error."""
    study, on_layers = plan.study, plan.follows_layers and plan.geometry.layers
    sees_fields = len(study.goals.fields_at) or study.table.far_field or on_layers or mesh.lattice
    sees_fields = sees_fields or study.table.reads_fields or plan.excitation.sees_fields
    return study.goals.spectrum_tolerance if sees_fields else _ROUGHEST_SEARCH


def _narrowest(plan: MeshPlan, mesh: CurvedMesh) -> float:
    """Returns the least half width of a mode that a source ranks. Absorption keeps it up."""
    if not plan.study.goals.driven or mesh.lattice:
        return np.inf
    inner = set(mesh.regions.tolist()) - set(mesh.regions[mesh.in_pml].tolist())
    band = plan.study.goals.real_points() + 0j
    epsilon = np.array([plan.media.materials[k].mean_epsilon(band) for k in inner])
    loss = np.min(epsilon.imag / (np.abs(epsilon) + 1), initial=1 if inner else 0)
    return plan.omega.real.min() * max(loss, 1e-8) / 20


def _search_accuracy(plan: MeshPlan, roughest: float, narrowest: float) -> float:
    """Returns the relative amplitude of the weakest mode that must be found.

    Amplitudes go as √(coupling · width).
    """
    if narrowest == np.inf:
        return min(RANDOM_AMPLITUDE, roughest)
    widest = max(-plan.omega.imag.min(), narrowest)
    coupling = max(plan.study.goals.min_coupling, 1e-10)
    return min(float(0.5 * np.sqrt(coupling * narrowest / widest)), roughest)
