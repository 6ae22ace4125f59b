"""Turns a Maxwell study into its first problem."""

from dataclasses import replace

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.geometry.corners import find_corners
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell import conductors, grading, support
from fem_resonance.physics.maxwell.backgrounds.contrast import Bodies
from fem_resonance.physics.maxwell.backgrounds.cutoffs import Cutoff, oblique_resonances
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.crevices import find_crevices
from fem_resonance.physics.maxwell.media import Media, as_seen
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.maxwell.meshing.first import first_mesh, graded
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan, length_scale
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.request import detector_of
from fem_resonance.physics.maxwell.orders import first_orders
from fem_resonance.physics.maxwell.problem import MaxwellProblem
from fem_resonance.physics.maxwell.singularities import material_poles, plasmonic_points
from fem_resonance.physics.maxwell.sources.placement import Misplaced, resolving
from fem_resonance.physics.singularity import MATERIAL, Singularity, cut_out
from fem_resonance.riesz.domain import Domain, Window
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.model import Geometry, Goals, Study
from fem_resonance.spec.schema import StudyTable

_RANDOM_AMPLITUDE = 1e-5  # a random load gives every mode an amplitude near 1 / √unknowns
_ROUGHEST_SEARCH = 3e-3
_BAND_POINTS = 200
# Of the ball's radius. The orders' large fields in its ring must cancel across the axis.
_CELLS_IN_A_RING = 0.55
_KINDS = "pole of ε", "zero of ε", "surface plasmon limit", "hyperbolic range"


def media_of(study: Study) -> tuple[tuple[str, ...], Media, float]:
    """The regions, their media, and the mesh's unit of length in the study's."""
    geometry, table = study.geometry, study.table
    assert geometry.metres is not None
    scale = length_scale(geometry, study.search.real_range[1], study.where / "geometry")
    names = geometry.mesh.names if geometry.mesh else tuple(study.materials)
    media = media_for(study, names, scale)
    spectrum = study.goals.points if table.source else np.zeros(0)
    support.check_media(
        study.where / "materials", geometry, names, media, spectrum, real_band(study)
    )
    skinned = conductors.skinned_regions(geometry, names, media, scale, real_band(study))
    return names, replace(media, skinned=skinned), scale


def media_for(study: Study, names: tuple[str, ...], scale: float) -> Media:
    assert study.geometry.metres is not None
    materials = (as_seen(study.materials[name], study.table.problem.polarization) for name in names)
    return Media(tuple(materials), scale * study.geometry.metres)


def real_band(study: Study) -> np.ndarray:
    band = np.linspace(*study.search.real_range, _BAND_POINTS)
    return np.append(band, study.goals.real_points(_BAND_POINTS) if study.table.source else [])


def wave_kinds(table: StudyTable) -> tuple[bool, ...]:
    """Which guided waves the problem has: False for TE, True for TM."""
    if table.problem.polarization:
        return (table.problem.polarization == "Hz",)
    return (True,) if table.source and azimuthal_orders(table.source) == [0] else (False, True)


def maxwell_problem(study: Study, most_mirrors: int) -> MaxwellProblem:
    where, table, geometry, goals = study.where, study.table, study.geometry, study.goals
    (names, media, scale), along_wire = media_of(study), table.problem.polarization == "Ez"
    whole = Domain(study.search.contour, study.search.squared, quadratic=True)
    domain, met = cut_out(whole, material_poles(media, names, study.search, where / "materials"))
    require_some(where, domain)
    omega = np.concatenate([domain.boundary(8), goals.real_points() if table.source else []])
    plan = MeshPlan(
        where,
        geometry,
        source=table.source,
        kinds=wave_kinds(table),
        along_wire=along_wire,
        azimuthal_order=0 if table.source else min(map(abs, table.problem.orders), default=0),
        most_mirrors=most_mirrors,
        follows_layers=table.far_field is not None
        or bool(table.source and table.source.type == "plane_wave"),
        upright=bool(table.sensitivity) or not all(one.is_isotropic for one in media.materials),
        accuracy=table.accuracy,
        names=names,
        media=media,
        scale=scale,
        omega=omega,
    )
    try:
        first = first_mesh(plan)
    except Misplaced as reason:
        assert table.source and table.source.position
        (where / "source" / "position").refuse(list(table.source.position), str(reason))
    sums_fields = (
        first.ball and geometry.axisymmetric and first.ball.center.real and len(goals.fields_at)
    )
    if first.ball and sums_fields:
        first = replace(first, mesh=resolving(first.mesh, first.ball, _CELLS_IN_A_RING))
    mesh = first.mesh
    support.check_mesh(where / "materials", mesh, media, geometry.axisymmetric, real_band(study))
    stack = _background(geometry, mesh, names, media, scale)
    detector, notes = _detector(study, Bodies(mesh, stack, omega, geometry.axisymmetric))
    corners = find_corners(mesh, geometry.axisymmetric)
    if not along_wire:
        planar = not geometry.axisymmetric
        points = plasmonic_points(media, mesh, corners, study.search, 1.0, planar)
        domain, more = cut_out(domain, points)
        require_some(where, domain)
        met += more
    domain, more = cut_out(domain, _stack_resonances(table, stack, first.cutoffs, omega))
    met += more
    alpha = np.array([grading.exponent(corner, media, omega, along_wire) for corner in corners])
    # The main observable converges with the square of the field's error, and all else with itself.
    sees_fields = len(goals.fields_at) or detector and (detector.wanted or stack.heights)
    field_accuracy = goals.spectrum_tolerance if sees_fields else _ROUGHEST_SEARCH
    problem = MaxwellProblem(
        domain,
        first.order,
        met,
        singularity_notes(met)
        + notes
        + conductors.notes(geometry, names, media)
        + mesh_notes(where, geometry.regions, mesh, media, first.hides_modes),
        first.unreliable,
        branch_points=np.array(
            [*(cutoff.value for cutoff in first.cutoffs), *(line.pole for line in stack.lines)],
            complex,
        ),
        stack=stack,
        detector=detector,
        geometry=geometry,
        equation=table.problem,
        source=table.source,
        accuracy=table.accuracy,
        include_pml=table.output.include_pml,
        weakest_amplitude=min(_weakest_amplitude(goals, mesh, media, omega), field_accuracy),
        mesh=graded(plan, first, corners, alpha),
        stretch=first.stretch,
        media=media,
        scale=scale,
        omega=omega,
        dipole=first.ball,
        singular=np.array([corner.vertex for corner in corners], int),
        alpha=alpha,
        crevices=()
        if along_wire
        else tuple(find_crevices(mesh, corners, media, real_band(study), scale)),
        orders=first_orders(plan, stack, goals.min_coupling),
    )
    if table.source:
        host, is_dipole = problem.host, table.source.type == "dipole"
        problem.warnings += support.host_notes(
            where / "materials" / names[host], media.materials[host], is_dipole, goals
        )
    if sums_fields:
        problem.warnings.append(
            "Close to a dipole off the axis, the sum over azimuthal orders does not converge. The "
            "driven fields hold NaN there."
        )
    require_affordable(where, problem)
    return problem


def _stack_resonances(
    table: StudyTable, stack: Stack, cutoffs: list[Cutoff], omega: np.ndarray
) -> list[Singularity]:
    """Its branch points, and the poles of its response at a wave's angle."""
    found = [cutoff.singularity() for cutoff in cutoffs]
    if table.source and table.source.type == "plane_wave":
        direction = complex(*unit_direction(table.source)[:2])
        magnetic = table.problem.polarization != "Ez" and table.source.polarization != "s"
        found += oblique_resonances(stack, Window.around(omega), direction, magnetic)
    return found


def require_affordable(where: Where, problem: MeshedProblem) -> None:
    if problem.unknowns > (limit := problem.accuracy.max_unknowns):
        (where / "accuracy" / "max_unknowns").refuse(
            limit,
            f"the first mesh has about {problem.unknowns:,} unknowns. "
            "Raise this, or loosen the tolerance",
        )


def _background(
    geometry: Geometry, mesh: CurvedMesh, names: tuple[str, ...], media: Media, scale: float
) -> Stack:
    if geometry.mesh is None:
        return Stack.of(geometry.layers, names, media, scale)
    return Stack(media, (int(mesh.regions[mesh.in_pml.argmax()]),), ())


def _detector(study: Study, bodies: Bodies) -> tuple[Detector | None, list[str]]:
    where, table, geometry, stack = study.where, study.table, study.geometry, bodies.stack
    wave = table.source if table.source and table.source.type == "plane_wave" else None
    if wave is None and table.far_field is None:
        return None, []
    if geometry.mesh is not None:
        key, what = (
            (where / "source" / "type", "a plane wave")
            if wave
            else (where / "far_field", "a far field")
        )
        support.check_open(key, what, geometry.mesh, stack, geometry.axisymmetric)
    if wave:
        support.check_wave(where, wave, stack, study.goals.real_points(40))
    support.check_bodies(where / "materials", bodies, wave is not None)
    return detector_of(table.far_field, stack, study.goals, wave is not None, where)


def require_some(where: Where, domain: Domain) -> None:
    if not len(domain.boundary()):
        (where / "search").refuse(
            None,
            "the whole contour lies where a material's eigenvalues accumulate (a pole or zero of "
            "ε, the surface plasmon limit, or a sharp metal corner's range). Widen or move it, or "
            "round the corners",
        )


def _weakest_amplitude(goals: Goals, mesh: CurvedMesh, media: Media, omega: np.ndarray) -> float:
    """Amplitudes go as √(coupling · width), and absorption keeps a mode from being narrow."""
    if not goals.driven:
        return _RANDOM_AMPLITUDE
    inner = set(mesh.regions.tolist()) - set(mesh.regions[mesh.in_pml].tolist())
    epsilon = np.array(
        [media.materials[region].mean_epsilon(goals.real_points() + 0j) for region in inner]
    )
    loss = np.min(epsilon.imag / (np.abs(epsilon) + 1), initial=1 if inner else 0)
    narrowest = omega.real.min() * max(loss, 1e-8) / 20
    widest = max(-omega.imag.min(), narrowest)
    return float(0.5 * np.sqrt(max(goals.min_coupling, 1e-10) * narrowest / widest))


def singularity_notes(met: list[Singularity]) -> list[str]:
    """One line for all the points of the materials, and one for each range of a sharp corner."""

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
