"""Turns a periodic study into its first problem."""

import numpy as np

from fem_resonance.geometry.corners import find_corners
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell import conductors, grading, setup, support
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.crevices import find_crevices
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.meshing.first import graded, with_surface_cells
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan
from fem_resonance.physics.maxwell.periodic.channel import End
from fem_resonance.physics.maxwell.periodic.equation import Bloch, Equation
from fem_resonance.physics.maxwell.periodic.meshing import cell_mesh
from fem_resonance.physics.maxwell.periodic.ports import Order, orders_of, split_at_anomalies
from fem_resonance.physics.maxwell.periodic.problem import PeriodicProblem
from fem_resonance.physics.maxwell.singularities import material_poles, plasmonic_points
from fem_resonance.physics.singularity import cut_out
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Start, Study

_ECHO = 3e-3  # of the tolerance, from the orders that are left out
# Of the tolerance, for the first mesh. A cell is small, and a second search dearer than more cells.
_LIT_SHARE, _DARK_SHARE = 0.1, 0.5
_BEYOND = 0.05  # of the band: so far out, too, an order's branch must be right
_MOST_ORDERS = 400  # at one end
_AMPLITUDE = 1e-5  # a random load gives every mode an amplitude near 1 / √unknowns
_MOST_GROWTH = 4  # e-folds of a mode between the structure and an end. By 6 the search misses it
_TOO_TALL = (
    "The mesh reaches so far beyond the grating that modes of low Q may be missed. End it closer "
    "to the grating, or raise `min_q`."
)


def periodic_problem(study: Study, start: Start | None = None) -> PeriodicProblem:
    where, table, geometry, goals = study.where, study.table, study.geometry, study.goals
    (names, media, scale), along_wire = setup.media_of(study), table.problem.polarization == "Ez"
    turns = bool(_sine(study))
    whole = Domain(study.search.contour, study.search.squared, quadratic=not turns)
    domain, met = cut_out(whole, material_poles(media, names, study.search, where / "materials"))
    setup.require_some(where, domain)
    omega = np.concatenate([domain.boundary(8), goals.real_points() if table.source else []])
    tighter = table.accuracy.tolerance * (_LIT_SHARE if table.source else _DARK_SHARE)
    accuracy = table.accuracy.model_copy(update={"tolerance": tighter})
    plan = MeshPlan(
        where,
        geometry,
        source=table.source,
        kinds=(not along_wire,),
        along_wire=along_wire,
        azimuthal_order=0,
        most_mirrors=0,
        follows_layers=False,
        upright=True,
        accuracy=accuracy,
        names=names,
        media=media,
        scale=scale,
        omega=omega,
    )
    if start is None:
        mesh, order = cell_mesh(plan)
        mesh = with_surface_cells(plan, mesh, order)
    else:
        mesh, order = start
    support.check_mesh(where / "materials", mesh, media, False, setup.real_band(study))
    corners = find_corners(mesh, False)
    heights = _open_heights(study, mesh, media, scale)
    corners = [one for one in corners if mesh.points[one.vertex].imag not in heights.values()]
    band = setup.real_band(study)
    crevices = () if along_wire else tuple(find_crevices(mesh, corners, media, band, scale))
    if not along_wire:
        domain, more = cut_out(
            domain, plasmonic_points(media, mesh, corners, study.search, 1.0, True)
        )
        setup.require_some(where, domain)
        met += more
    alpha = np.array([grading.exponent(corner, media, omega, along_wire) for corner in corners])
    if start is None:
        mesh = graded(plan, FirstMesh(mesh, order, 1, None, False), corners, alpha)
    stack = _half_spaces(study, mesh, media, names, scale, heights)
    bloch = bloch_of(study, media, stack.half_space(_lit_side(study)), scale)
    equation = Equation(media, not along_wire, bloch)
    ends = _ends(study, equation, mesh, stack, heights, omega)
    orders = [order for end in ends for order in end.orders]
    domain, anomalies = split_at_anomalies(
        domain, orders, (min(band.min(), omega.real.min()), max(band.max(), omega.real.max()))
    )
    lit = None
    if table.source:
        side = _lit_side(study)
        lit = next(one for one in orders if one.side == side and not one.number)
    notes = setup.singularity_notes(met) + conductors.notes(geometry, names, media)
    notes += setup.mesh_notes(where, geometry.regions, mesh, media, False)
    notes += [
        f"The {'upper' if end.orders[0].side > 0 else 'lower'} half space absorbs, so what goes "
        "there counts as absorptance."
        for end in ends
        if lit and not end.is_clear and any(one.travels(band).any() for one in end.orders)
    ]
    notes += [_TOO_TALL] * any(_hides_modes(end, omega) for end in ends)
    problem = PeriodicProblem(
        domain,
        order,
        met + anomalies,
        notes,
        geometry=geometry,
        equation=table.problem,
        source=table.source,
        accuracy=table.accuracy,
        weakest_amplitude=min(_AMPLITUDE, goals.spectrum_tolerance),
        mesh=mesh,
        media=media,
        scale=scale,
        omega=omega,
        singular=np.array([corner.vertex for corner in corners], int),
        alpha=alpha,
        crevices=crevices,
        wave_equation=equation,
        ends=ends,
        lit=lit,
    )
    setup.require_affordable(where, problem)
    return problem


def _hides_modes(end: End, omega: np.ndarray) -> bool:
    growth = max(-order.wavenumber(omega).imag.min() for order in end.orders)
    return bool(growth * end.gap > _MOST_GROWTH)


def _sine(study: Study) -> float:
    source, angle = study.table.source, study.table.problem.angle
    return unit_direction(source)[0] if source else float(np.sin(np.radians(angle or 0)))


def _lit_side(study: Study) -> int:
    return -1 if study.table.source and unit_direction(study.table.source)[1] > 0 else 1


def bloch_of(study: Study, media: Media, cover: int, scale: float) -> Bloch:
    fixed = complex(*np.atleast_1d(study.table.problem.bloch or 0))
    return Bloch(
        media, fixed * 2 * np.pi * scale / abs(study.geometry.lattice[0]), _sine(study), cover
    )


def _open_heights(study: Study, mesh: CurvedMesh, media: Media, scale: float) -> dict[int, float]:
    """By side. Beyond a conductor there is none."""
    geometry, y = study.geometry, mesh.points.imag
    if len(geometry.lattice) == 2:
        return {}
    heights = {1: float(y.max()), -1: float(y.min())}
    if geometry.mesh is not None:
        whole = geometry.mesh.points.imag / scale
        return {
            side: y for side, y in heights.items() if np.isclose(y, side * (side * whole).max())
        }
    stack = Stack.of(geometry.layers, mesh.names, media, scale)
    return {side: y for side, y in heights.items() if not media.is_wall(stack.half_space(side))}


def _half_spaces(
    study: Study,
    mesh: CurvedMesh,
    media: Media,
    names: tuple[str, ...],
    scale: float,
    heights: dict[int, float],
) -> Stack:
    """A stack that has the right ones, which are checked."""
    where, geometry, table = study.where, study.geometry, study.table
    stack = (
        Stack.of(geometry.layers, names, media, scale)
        if geometry.mesh is None
        else Stack(media, (0,), ())
    )
    if geometry.mesh is not None and heights:
        found = {}
        for side, edges in zip(heights, open_ends(mesh, list(heights.values())), strict=True):
            regions = np.unique(mesh.regions[mesh.edge_cells[edges, 0]]).tolist()
            whole = np.isclose(mesh.edge_lengths[edges].sum(), mesh.lattice[0].real)
            if len(regions) != 1 or not whole:
                (where / "geometry" / "file").refuse(
                    table.geometry.file,
                    "the top and the bottom of a grating's mesh go on as half spaces, so each must "
                    "be flat and of one region. Add a layer of the medium there",
                )
            found[side] = regions[0]
            support.check_unbounded(
                where / "materials" / names[regions[0]],
                media.materials[regions[0]],
                False,
                setup.real_band(study),
            )
        stack = Stack(media, (found.get(-1, regions[0]), found.get(1, regions[0])), (0.0,))
    if table.source:
        lit = Stack(media, (stack.regions[0], stack.regions[-1]), (0.0,))
        if _lit_side(study) not in heights:
            (where / "source" / "direction").refuse(
                table.source.direction,
                "the wave would come through a conductor. Light the other side",
            )
        support.check_wave(where, table.source, lit, study.goals.real_points(40))
    elif _sine(study) and not (
        1 in heights
        and stack.is_isotropic(1)
        and np.all(stack.index(1, setup.real_band(study)).real > 0.1)
    ):
        (where / "problem" / "angle").refuse(
            table.problem.angle,
            "the upper half space is a metal or a crystal, so it has no angle. Give `bloch`",
        )
    return stack


def _ends(
    study: Study,
    equation: Equation,
    mesh: CurvedMesh,
    stack: Stack,
    heights: dict[int, float],
    omega: np.ndarray,
) -> list[End]:
    real = np.append(setup.real_band(study), omega.real)
    band = (1 - _BEYOND) * real.min(), (1 + _BEYOND) * real.max()
    clear = Stack(stack.media, (stack.regions[0], stack.regions[-1]), (0.0,)).open_sides(real)
    inner = mesh.interfaces | mesh.walls(False)
    for edges in open_ends(mesh, list(heights.values())):
        inner[edges] = False
    features, ends = mesh.edge_points(np.flatnonzero(inner), 33).imag, []
    for side, height in heights.items():
        period = mesh.lattice[0].real
        gap = np.abs(features - height).min() if features.size else np.ptp(mesh.points.imag) / 2
        zeroth = Order(equation, period, side, stack.half_space(side), 0, band)
        orders = orders_of(zeroth, omega, np.clip(gap, 1e-4, period), _ECHO * study.goals.tolerance)
        if len(orders) > _MOST_ORDERS:
            (study.where / "geometry").refuse(
                None,
                f"this needs {len(orders):,} diffraction orders, over the limit of {_MOST_ORDERS}. "
                "Check the period's unit, and leave room between the bodies and a mesh's ends",
            )
        ends.append(End(height, float(gap), orders, side in clear))
    return ends
