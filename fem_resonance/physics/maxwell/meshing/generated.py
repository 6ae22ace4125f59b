"""Meshes bodies and layers, with the space and the PML around them."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from fem_resonance.geometry import curves
from fem_resonance.geometry.arrangement import Border, arrange
from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.gmsh_runner import GmshFailure
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import heights, stacked
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import Symmetry, with_images
from fem_resonance.geometry.sizing import Sizes, TooManyEdges
from fem_resonance.geometry.surroundings import Surroundings, surround, with_pml
from fem_resonance.geometry.triangulate import Unmeshable, triangulate
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.placement import (
    BALL_REGION,
    Placement,
    ball_among,
    merged_with_host,
)
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.meshing.margins import margins
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan
from fem_resonance.physics.maxwell.meshing.symmetry import find_symmetry
from fem_resonance.physics.resolution import dark_radius, pml_gap

_CELLS_PER_EDGE = 2.5  # on both sides of a border, with those that fill the gaps
_COST = 2.5  # the power of the order with which a cell's time grows
_MANY_CURVES = 48  # from here on, outlines rather than waves may fix the number of cells
_CELL_AREA = 0.45  # over the square of its size
_PER_CIRCLE, _PER_PLASMONIC_CIRCLE = 8, 24  # without a source, plasmons of high order count too
_CROWDED = 1.6  # the contrast −ε₁/ε₂ below which those plasmons lie

_BLOCH, _ACROSS = np.pi, 0.34  # per period; and the largest cell, which must not meet itself
_OUTLINE_SHARE = 0.02  # of the tolerance


def generated(plan: MeshPlan) -> FirstMesh:
    """Meshes the bodies and adds the PML.

    The work is done in the frame of the symmetry, where mirrors lie along the axes.
    """
    geometry, bodies = plan.geometry, [b.in_frame(0, plan.scale) for b in plan.geometry.bodies]
    symmetry = find_symmetry(plan, bodies)
    bodies = [body.in_frame(symmetry.origin, symmetry.turn) for body in bodies]
    dipole = None if plan.dipole is None else symmetry.onto_mirrors(plan.dipole)
    points = np.append(
        symmetry.local(geometry.points / plan.scale), [dipole] * (dipole is not None)
    )
    points = np.append(points, symmetry.local(with_images(plan.probes, symmetry.mirrors)))
    levels = np.array(heights(geometry.layers)) / plan.scale
    points = np.append(points, points.real.mean() + 1j * levels)
    outer = [plan.names.index(name) for name in (BACKGROUND, *(p.region for p in geometry.layers))]
    absorber = Absorber.design(plan.media, outer, plan.omega, plan.stretch)
    gap = _gap(plan, absorber)
    dark = dark_radius(plan.lowest_order, plan.wavenumbers)
    area = _area(plan, bodies, points, gap, dark) / 2 ** len(symmetry.mirrors)
    order = plan.orders[-1]  # the whispering galleries of a large, simple body need it for their Q
    if dark or sum(len(body.curves) for body in bodies) >= _MANY_CURVES:
        order = min(plan.orders, key=lambda order: order**_COST * _cells(plan, order, bodies, area))
        plan.require_affordable(
            _cells(plan, order, bodies, area) / 2 ** len(symmetry.mirrors), order
        )
    sizes = plan.resolutions(order)[0]
    plan.require_affordable(np.sum(area / (_CELL_AREA * sizes**2)), order)
    # Where the rim is dark, its corners need only stay near the circle.
    side = max(sizes[outer].min(), np.sqrt(2 * dark * gap))
    around = surround(points, gap, side, symmetry, bool(geometry.layers))
    beneath = [Body(BACKGROUND, curves.polygon(around.corners)), *slabs(plan, around)]
    drawn, kept = beneath + bodies, len(beneath) * plan.follows_layers
    place = None if dipole is None else plan.placement(dipole, 0.4 * gap)
    vertices, borders, ball = _arranged(drawn, kept, place)
    mesh = triangulated(plan, order, vertices, borders, dark, symmetry)
    plan.require_affordable(len(mesh.triangles), order)
    rim = margins(plan, order, absorber, gap, around, sizes[outer].min())
    return FirstMesh(
        with_pml(mesh, around, rim.sides, rim.ends).placed_in(symmetry),
        order,
        rim.stretch,
        ball and replace(ball, center=plan.dipole or 0),
        absorber.hides_modes,
        rim.cutoffs,
        rim.unreliable,
        rim.notes,
    )


def _gap(plan: MeshPlan, absorber: Absorber) -> float:
    """Returns the distance between the bodies and the PML."""
    if plan.accuracy.padding:
        return plan.accuracy.padding / plan.scale
    radii = [(k, x if plan.geometry.axisymmetric else min(x, y)) for k, x, y in plan.resonators]
    # Waves that graze the layers need a third of a wavelength to turn into the PML.
    grazing = 2 * np.pi / np.abs(absorber.wavenumbers).min() / 3 if plan.geometry.layers else 0
    return max(pml_gap(absorber.wavenumbers, radii), grazing)


def _area(
    plan: MeshPlan, bodies: list[Body], points: np.ndarray, gap: float, dark: float
) -> np.ndarray:
    """Returns, roughly, each region's area in which waves must be resolved."""

    def illuminated(z: np.ndarray, margin: float) -> float:
        x = np.maximum(z.real, dark) if plan.geometry.axisymmetric else z.real
        return float((np.ptp(x) + 2 * margin) * (np.ptp(z.imag) + 2 * margin))

    area = np.zeros(len(plan.names))
    for body in bodies:
        area[plan.names.index(body.region)] += illuminated(body.outline, 0) / 4
    area[plan.names.index(BACKGROUND)] = illuminated(points, gap)
    return area


def _cells(plan: MeshPlan, order: int, bodies: list[Body], area: np.ndarray) -> float:
    """Returns a rough number of cells.

    Where many small shapes fix the number of cells, a high order is wasted.
    """
    sizes = plan.resolutions(order)[0]
    edges = sum(
        max(1 if curve.straight else _PER_CIRCLE / 4, curve.length / size)
        for body in bodies
        for size in [sizes[plan.names.index(body.region)]]
        for curve in body.curves
    )
    return _CELLS_PER_EDGE * edges + float(np.sum(area / (_CELL_AREA * sizes**2)))


def slabs(plan: MeshPlan, around: Surroundings) -> list[Body]:
    x, y = np.real(around.corners), np.imag(around.corners)
    return [
        replace(layer, bottom=layer.bottom / plan.scale, top=layer.top / plan.scale).within(
            complex(x.min(), y.min()), complex(x.max(), y.max())
        )
        for layer in stacked(plan.geometry.layers, BACKGROUND)
        if layer.region != BACKGROUND
    ]


def _arranged(
    drawn: list[Body], kept: int, place: Placement | None
) -> tuple[np.ndarray, list[Border], Ball | None]:
    """Returns vertices and borders, with those of the dipole's ball."""
    vertices, borders = arrange(drawn, kept)
    if place is None:
        return vertices, borders, None
    interfaces = [b.curve.polyline for b in borders if len({b.left, b.right, None}) == 3]
    ball, body = ball_among(place, interfaces, drawn)
    return *arrange([*drawn, body], kept), ball


def triangulated(
    plan: MeshPlan,
    order: int,
    vertices: np.ndarray,
    borders: list[Border],
    dark: float,
    symmetry: Symmetry,
    lattice: tuple[complex, ...] = (),
) -> CurvedMesh:
    largest = plan.resolutions(order)[0]
    if lattice:
        # The periodic part of a field has the Bloch number added to its waves' own.
        shortest = min(map(abs, lattice))
        largest = np.minimum(
            1 / (1 / largest + _BLOCH / shortest / plan.phase(order)), _ACROSS * shortest
        )
    sizes = dict(zip(plan.names, largest.tolist(), strict=True))
    sizes |= {} if plan.dipole is None else {BALL_REGION: np.inf}
    pairs = combinations(range(len(plan.names)), 2)
    crowded = not plan.study.goals.driven and any(
        plan.changes_sign(*pair, _CROWDED) for pair in pairs
    )
    per_circle = plan.accuracy.cells_per_circle or (
        _PER_PLASMONIC_CIRCLE if crowded else _PER_CIRCLE
    )
    rules = Sizes(
        sizes,
        2 * np.pi / per_circle,
        max(order + 2, 5),
        _OUTLINE_SHARE * plan.tolerance,
        dark or -np.inf,
        plan.paraxial_stretch,
        lattice,
    )
    try:
        mesh, plan.triangulation = triangulate(vertices, borders, rules, plan.triangulation)
    except TooManyEdges:
        plan.refuse_size("too many cells along its borders, as a very thin gap or layer does")
    except GmshFailure as failure:
        (plan.where / "geometry").refuse(
            None,
            f"this could not be meshed by any of Gmsh's methods ({failure}). Look for shapes that "
            "all but touch, and let them overlap or part them",
        )
    except Unmeshable as failure:
        where = (symmetry.origin + symmetry.turn * failure.where) * plan.scale
        (plan.where / "geometry").refuse(
            None,
            f"no valid mesh was found near ({where.real:.6g}, {where.imag:.6g}). "
            "Let shapes that touch there overlap, or part them",
        )
    return mesh if plan.dipole is None else merged_with_host(mesh)
