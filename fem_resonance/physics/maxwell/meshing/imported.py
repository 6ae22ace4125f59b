"""Makes a user's finished mesh fine enough, and finds a stretch for its PML."""

from dataclasses import replace

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import bisect
from fem_resonance.physics.maxwell.excitations.placement import ball_in_mesh
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan

_FINE_ALREADY = 0.5  # of the cell size that an order allows
_TOO_COARSE = 1.5  # the same; halving such a cell leaves it about right
_MOST_HALVINGS = 12


def imported(plan: MeshPlan, given: CurvedMesh) -> FirstMesh:
    for key in ("padding", "pml_thickness", "cells_per_circle"):
        if value := getattr(plan.accuracy, key):
            (plan.where / "accuracy" / key).refuse(value, "the .msh file fixes this. Leave it out")
    scale, order = plan.scale, plan.orders[-1]
    mesh = replace(
        given, points=given.points / scale, bends=given.bends / scale, depth=given.depth / scale
    )

    def excess(mesh: CurvedMesh, order: int) -> np.ndarray:
        return mesh.sizes / plan.resolutions(order)[0][mesh.regions]

    while not plan.accuracy.order and order > 2 and excess(mesh, order - 1).max() <= _FINE_ALREADY:
        order -= 1
    plan.require_affordable(np.sum(np.maximum(excess(mesh, order), 1) ** 2), order)
    absorber, stretch = _absorber(plan, mesh) if mesh.in_pml.any() else (None, 1 + 0j)
    for _ in range(_MOST_HALVINGS):
        coarse = excess(mesh, order) > _TOO_COARSE
        if absorber is not None:
            depth = abs(stretch) * np.abs(mesh.depth[mesh.triangles[mesh.in_pml]])
            allowed = [absorber.cell_size(d, plan.phase(order), order) for d in depth.min(axis=1)]
            coarse[mesh.in_pml] |= np.ptp(depth, axis=1) > _TOO_COARSE * np.array(allowed)
        if not coarse.any():
            break
        mesh = bisect(mesh, np.flatnonzero(coarse))
        plan.require_affordable(len(mesh.triangles), order)
    ball = None
    if plan.dipole is not None:
        ball, _, mesh = ball_in_mesh(mesh, plan.placement(plan.dipole))
    return FirstMesh(mesh, order, stretch, ball, absorber is not None and absorber.hides_modes)


def _absorber(plan: MeshPlan, mesh: CurvedMesh) -> tuple[Absorber, complex]:
    outer = np.unique(mesh.regions[mesh.in_pml]).tolist()
    absorber = Absorber.design(plan.media, outer, plan.omega, plan.stretch)
    depths = np.abs(mesh.depth[mesh.edges[mesh.edge_cells[:, 1] < 0]])
    rim = depths.min(axis=1)
    thickness = np.median(rim[rim > 0]) if rim.any() else depths.max()
    length = absorber.length(plan.tolerance, np.ptp(mesh.points[mesh.depth == 0].real) / 4)
    return absorber, plan.stretch or absorber.direction * length / thickness
