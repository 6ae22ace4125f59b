"""The first mesh, with thin cells along metal surfaces and rings of cells at corners."""

from dataclasses import replace

import numpy as np

from fem_resonance.base.graphs import components
from fem_resonance.geometry.corners import Corner, find_corners
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.nearby import pairs_within
from fem_resonance.geometry.refine import bisect, grade, refined_like
from fem_resonance.geometry.strips import with_strips
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.placement import Misplaced, resolving
from fem_resonance.physics.maxwell.meshing import grading
from fem_resonance.physics.maxwell.meshing.generated import generated
from fem_resonance.physics.maxwell.meshing.imported import imported
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan
from fem_resonance.physics.maxwell.meshing.sensors import with_sensors
from fem_resonance.physics.maxwell.meshing.unit_cell import cell_mesh
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.start import MeshStart, Origin

_CHEAP = 0.03  # of all cells: halving so few costs far less than a second round
_CLOSE = 0.3  # of a cell's size; the cells of a ring are about as close to their corner
_PLASMONIC = 12  # the contrast −ε₁/ε₂ up to which an uneven mesh has false surface modes
# Of the ball's radius. The orders' large fields in its ring must cancel across the axis.
_CELLS_IN_A_RING = 0.55


def first_mesh(plan: MeshPlan, start: MeshStart | None) -> FirstMesh:
    """Returns the mesh before its corners are graded, or with the refinement of the `start`."""
    if start and not start.origin:
        return FirstMesh(start.mesh, start.order, start.stretch, is_refined=True)
    drawn = plan.geometry.mesh
    earlier = (
        start.origin if start and start.origin and start.origin.accuracy == plan.accuracy else None
    )
    plan.triangulation = earlier.triangulation if earlier else None
    try:
        if plan.geometry.lattice:
            first = cell_mesh(plan)
        else:
            first = generated(plan) if drawn is None else imported(plan, drawn)
    except Misplaced as reason:
        position = plan.excitation.source and plan.excitation.source.position
        (plan.where / "source" / "position").refuse(list(position or ()), str(reason))
    mesh = replace(with_surface_cells(plan, first.mesh, first.order), cuts=())
    first = replace(
        first,
        origin=Origin(
            plan.triangulation, mesh.triangles, first.order, first.stretch, plan.accuracy
        ),
    )
    is_alike = (
        earlier
        and earlier.order == first.order
        and np.array_equal(earlier.triangles, mesh.triangles)
    )
    if start and earlier and is_alike:
        mesh, stretch = (
            refined_like(mesh, start.mesh),
            first.stretch * start.stretch / earlier.stretch,
        )
        first = replace(first, order=start.order, stretch=stretch, is_refined=True)
    if first.ball and plan.excitation.orders is None and len(plan.study.goals.fields_at):
        mesh = resolving(mesh, first.ball, _CELLS_IN_A_RING)
    if first.ball and not first.is_refined:
        mesh = _with_finer_cavity(mesh, first.ball)
    return with_sensors(plan, replace(first, mesh=mesh))


def _with_finer_cavity(mesh: CurvedMesh, ball: Ball) -> CurvedMesh:
    """A cavity between mirrors has few cells and most of the error, so they are halved at once."""
    inner = mesh.edge_cells[(mesh.edge_cells[:, 1] >= 0) & ~mesh.interfaces]
    pieces = components(len(mesh.triangles), inner)
    own = pieces == pieces[mesh.locate(np.array([ball.center]))[1][0]]
    if own.mean() > _CHEAP:
        return mesh
    return bisect(mesh, np.flatnonzero(own & (mesh.sizes > mesh.sizes[own].max() / 2)))


def with_surface_cells(plan: MeshPlan, mesh: CurvedMesh, order: int) -> CurvedMesh:
    """Returns the mesh without the cells of conductors, whose surfaces become walls."""
    regions, media = np.unique(mesh.regions).tolist(), plan.media
    if set(regions) & set(media.impedance_walls):
        mesh = replace(
            mesh, solid=mesh.without([k for k in regions if k not in media.impedance_walls])
        )
    mesh = mesh.without(list(filter(media.is_wall, regions)))
    if not np.any(~mesh.in_pml):
        (plan.where / "materials").refuse(None, "all is a conductor. Leave room for light")
    skins = plan.resolutions(order)[1]
    for a, b in neighbours(mesh):
        mirrored = plan.changes_sign(a, b, _PLASMONIC)
        for pair in [(a, b)] if mirrored else [(a, b), (b, a)]:
            thickness = skins[list(pair[: 1 + mirrored])].min()
            if mirrored or thickness < np.inf:
                corners = [one.vertex for one in find_corners(mesh, plan.geometry.axisymmetric)]
                mesh = with_strips(mesh, pair, np.array(corners, int), thickness, mirrored)
    return mesh


def _with_finer_bystanders(mesh: CurvedMesh, corners: np.ndarray) -> CurvedMesh:
    """Halves long cells that pass close by a corner, as in a thin gap. Its rings miss those."""
    centres = mesh.points[mesh.triangles].mean(axis=1)
    near, cells = pairs_within(mesh.points[corners], centres, mesh.sizes)
    distances = np.abs(mesh.points[mesh.triangles[cells]] - mesh.points[corners[near], None]).min(
        axis=1
    )
    cells = np.unique(cells[(distances > 0) & (distances < _CLOSE * mesh.sizes[cells])])
    return bisect(mesh, cells) if 0 < len(cells) < _CHEAP * len(mesh.triangles) else mesh


def graded(
    plan: MeshPlan, first: FirstMesh, corners: list[Corner], alpha: np.ndarray
) -> CurvedMesh:
    mesh, vertices = first.mesh, np.array([corner.vertex for corner in corners], int)
    sizes = grading.sizes_at(mesh, vertices)
    _, skins = plan.resolutions(first.order)
    # Boundary layers taper off at a corner, so its rings must reach their thickness.
    thinnest = np.array([skins[corner.regions].min() for corner in corners])
    levels = np.maximum(
        grading.first_levels(alpha, sizes, first.order, plan.tolerance),
        grading.levels_for(sizes / thinnest, np.array(0.5)),
    )
    if plan.accuracy.corner_levels is not None:
        levels[:] = plan.accuracy.corner_levels
    else:
        mesh = _with_finer_bystanders(mesh, vertices[levels > 0])
    return grade(mesh, vertices, np.minimum(levels, grading.levels_left(mesh, vertices)))
