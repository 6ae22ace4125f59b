"""A user's finished mesh as the whole domain."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.base.graphs import components
from fem_resonance.base.polynomials import lobatto
from fem_resonance.geometry.groups import BACKGROUND, Groups
from fem_resonance.geometry.mesh import CUSP, CurvedMesh, cross
from fem_resonance.geometry.mesh_doubts import doubts
from fem_resonance.geometry.msh_format import ELEMENT_TYPES, MshError, MshFile, parse_msh
from fem_resonance.geometry.periodic import made_periodic

MAX_CELLS = 1_000_000


def import_mesh(
    content: bytes, label: str, groups: Groups, axisymmetric: bool
) -> tuple[CurvedMesh, set[str], list[str]]:
    """Returns the mesh in the file's unit, the names of all its groups, and warnings."""
    try:
        with np.errstate(invalid="ignore"):  # what is not finite is refused in words
            file = parse_msh(content)
            cells, names = _cells(file, groups)
            mesh, pml, inherits = _triangles(file, cells, groups, label)
        mesh = _checked(mesh, axisymmetric)
        if not axisymmetric and (cell := _unit_cell(file, mesh, pml)):
            mesh = cell
        elif pml.any():
            mesh = _with_depth(mesh, pml, inherits, axisymmetric)
    except MshError as error:
        raise InputError(f"{label}: {error}.") from None
    return mesh, names, [f"{label}: {text}." for text in doubts(file, mesh, axisymmetric)]


def _refuse(problem: str, where: complex, remedy: str) -> NoReturn:
    raise MshError(f"{problem} near ({where.real:.6g}, {where.imag:.6g}). {remedy}")


_Cells = dict[tuple[int, tuple[str, ...]], list[np.ndarray]]


def _cells(file: MshFile, groups: Groups) -> tuple[_Cells, set[str]]:
    """Returns node tags by element type and group names.

    Format 2.2 repeats a cell for each group.
    """
    blocks = [block for block in file.blocks if ELEMENT_TYPES[block.kind][0] == 2]
    count = sum(len(block.nodes) for block in blocks)
    if not count or not len(file.tags):
        raise MshError(
            "it has no triangles or quadrilaterals. "
            "Put the surfaces in physical groups and mesh in 2D"
        )
    if count > MAX_CELLS:
        raise MshError(
            f"{count:,} cells are over the limit of {MAX_CELLS:,}. A coarse mesh is enough"
        )
    named = {name for (dimension, _), name in file.names.items() if dimension == 2}
    only_background = set(groups.filled) == {BACKGROUND}
    if (
        file.version != "4.1"
        and named
        and not only_background
        and not any(b.groups for b in blocks)
    ):
        raise MshError(
            "it names physical surfaces, but no cell is in one: Mesh.SaveAll drops the groups in "
            "format 2.2. Export the mesh without that option, or in format 4.1"
        )
    merged: dict[tuple[int, ...], tuple[int, np.ndarray, tuple[str, ...]]] = {}
    for block in blocks:
        names = tuple(groups.names(file, block.groups))
        keys = np.sort(block.nodes[:, : ELEMENT_TYPES[block.kind][1]], axis=1)
        for key, nodes in zip(map(tuple, keys.tolist()), block.nodes, strict=True):
            merged[key] = block.kind, nodes, names + (merged[key][2] if key in merged else ())
    cells: _Cells = {}
    for kind, nodes, names in merged.values():
        cells.setdefault((kind, names), []).append(nodes)
    return cells, {name for _, names in cells for name in names}


def _triangles(
    file: MshFile, cells: _Cells, groups: Groups, label: str
) -> tuple[CurvedMesh, np.ndarray, np.ndarray]:
    """Returns the mesh, its PML cells, and those of them that take their neighbour's material."""
    points = file.coordinates[:, 0] + 1j * file.coordinates[:, 1]
    order = max(ELEMENT_TYPES[kind][2] for kind, _ in cells)
    triangles, labels, edges, samples = [], [], [], []
    for (kind, names), rows in cells.items():
        nodes = file.rows(np.array(rows))
        xyz = file.coordinates[nodes]
        if not np.all(np.abs(xyz) < 1e30):
            raise MshError("a node's coordinates are not finite. Export the mesh again")
        if np.abs(xyz[..., 2] - xyz[0, 0, 2]).max() > 1e-9 * np.ptp(xyz[..., :2]):
            raise MshError(
                "the mesh is 3D, or not in the x-y plane. Mesh the cross-section at z = 0"
            )
        _, corners, degree, _ = ELEMENT_TYPES[kind]
        sides = [_side(points, nodes, k, corners, degree, order) for k in range(corners)]
        edges += [nodes[:, [k, (k + 1) % corners]] for k in range(corners)]
        samples += sides
        new = nodes[:, :3]
        if corners == 4:
            new, diagonals, curves = _halved(points, nodes[:, :4], sides, order)
            edges.append(diagonals)
            samples.append(curves)
        triangles.append(new)
        is_pml = groups.is_pml(names)
        region = groups.region(names or (BACKGROUND,), label)
        if region is None and not is_pml:
            subject = f"the cells of {names[0]!r}" if names else "cells in no physical surface"
            remedy = f"Add {names[0]!r}" if names else "Put them in one, or add `background`"
            _refuse(
                f"{subject} have no material,",
                points[new[0]].mean(),
                f'{remedy} to [materials]; the value "pml" marks the absorber',
            )
        labels += [(region, is_pml)] * len(new)
    names = tuple(dict.fromkeys(region for region, _ in labels if region is not None))
    used, numbers = np.unique(np.concatenate(triangles), return_inverse=True)
    curves = np.concatenate(samples)
    chords = curves[:, :1] + (curves[:, -1:] - curves[:, :1]) * lobatto(order)
    bent = np.abs(curves - chords).max(axis=1) > 1e-9 * np.abs(curves[:, -1] - curves[:, 0])
    regions = np.array([-1 if region is None else names.index(region) for region, _ in labels])
    curved_edges = np.searchsorted(used, np.concatenate(edges)[bent])
    mesh = CurvedMesh.from_edges(
        points[used], numbers.reshape(-1, 3), regions, names, curved_edges, curves[bent]
    )
    return mesh, np.array([is_pml for _, is_pml in labels]), regions < 0


def _side(
    points: np.ndarray, nodes: np.ndarray, k: int, corners: int, degree: int, order: int
) -> np.ndarray:
    """Returns the side k of each cell at the Lobatto points.

    Inner nodes do not shape the domain.
    """
    inner = corners + k * (degree - 1) + np.arange(degree - 1)
    vander = np.polynomial.chebyshev.chebvander
    resample = vander(2 * lobatto(order) - 1, degree) @ np.linalg.inv(
        vander(np.linspace(-1, 1, degree + 1), degree)
    )
    return points[nodes[:, [k, *inner, (k + 1) % corners]]] @ resample.T


def _halved(
    points: np.ndarray, quads: np.ndarray, sides: list[np.ndarray], order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns two triangles for each quadrilateral, and a diagonal that bends as the sides do."""
    z, t = points[quads], lobatto(order)
    at_corner = cross(np.roll(z, -1, axis=1) - z, np.roll(z, 1, axis=1) - z)
    at_corner *= np.sign(at_corner.sum(axis=1, keepdims=True))
    turn = (at_corner[:, [0, 2]].min(axis=1) > at_corner[:, [1, 3]].min(axis=1)).astype(int)
    rows = np.arange(len(quads))[:, None]
    turned = (np.arange(4) + turn[:, None]) % 4
    quads, curves = quads[rows, turned], np.stack(sides, axis=1)[rows, turned]
    bulge = curves - (curves[..., :1] * (1 - t) + curves[..., -1:] * t)
    diagonal = points[quads[:, :1]] * (1 - t) + points[quads[:, 2:3]] * t
    diagonal += (1 - t) * (bulge[:, 0] + bulge[:, 3, ::-1]) + t * (bulge[:, 1] + bulge[:, 2, ::-1])
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), quads[:, [0, 2]], diagonal


def _unit_cell(file: MshFile, mesh: CurvedMesh, pml: np.ndarray) -> CurvedMesh | None:
    """Returns the mesh as a unit cell, if its sides repeat.

    A PML is taken off, since the ends are open without one.
    """
    steps = []
    for pairs in file.periodic if not pml.all() else ():
        if np.isin(pairs, file.tags).all():
            shifts = np.diff(file.coordinates[file.rows(pairs), :2] @ [1, 1j], axis=1)[:, 0]
            if np.abs(shifts - shifts[0]).max() < 1e-6 * abs(shifts[0]):
                steps.append(complex(shifts.mean()))
    if not steps:
        return None
    inner = replace(mesh, regions=np.where(pml, -1, mesh.regions)).without([-1])
    unit = abs(steps[0])
    small = replace(inner, points=inner.points / unit, bends=inner.bends / unit)
    steps = [step for step in steps if made_periodic(small, [step / unit]).repeats.any()]
    if not steps:
        return None
    first = min(steps, key=lambda step: abs(step.imag / abs(step)))
    lattice = [
        first * np.sign(first.real or 1),
        *(s for s in steps if abs((s / first).imag) > 1e-3),
    ][:2]
    lattice[0] = complex(lattice[0].real) if abs(first.imag) < 1e-6 * abs(first) else lattice[0]
    if len(lattice) == 1 and lattice[0].imag:
        raise MshError("it repeats in another direction than x. Turn it so that it repeats in x")
    cell = made_periodic(small, [step / unit for step in lattice])
    return replace(cell, points=cell.points * unit, bends=cell.bends * unit, lattice=tuple(lattice))


def _checked(mesh: CurvedMesh, axisymmetric: bool) -> CurvedMesh:
    if len(mesh.triangles) < 2:
        raise MshError("it has only one cell. Mesh it more finely")
    size = np.abs(mesh.points - mesh.points[0]).max()
    if axisymmetric:
        if mesh.points.real.min() < -1e-9 * size:
            where = mesh.points[mesh.points.real.argmin()]
            _refuse("x is the radius, but the mesh has x < 0", where, "Mesh only the half x ≥ 0")
        on_axis = mesh.points.real < 1e-9 * size
        mesh = replace(mesh, points=np.where(on_axis, 1j * mesh.points.imag, mesh.points))
    if len(bad := np.union1d(mesh.inverted(), mesh.overturned_corners(CUSP))):
        _refuse(
            f"{len(bad)} cells are inverted, flat or overlapping, the first",
            mesh.points[mesh.triangles[bad[0]]].mean(),
            "Mesh more finely there, or set Mesh.HighOrderOptimize = 2 in Gmsh",
        )
    rim = mesh.points[np.unique(mesh.edges[mesh.edge_cells[:, 1] < 0])]
    _, first, counts = np.unique(np.round(rim / size, 10), return_index=True, return_counts=True)
    pieces = components(len(mesh.points), mesh.edges)
    if counts.max() > 1 or pieces.any():
        where = rim[first[counts.argmax()]] if counts.max() > 1 else mesh.points[pieces.argmax()]
        _refuse(
            "the surfaces do not share their nodes",
            where,
            "Join them with BooleanFragments or Coherence in Gmsh",
        )
    return mesh


def _with_depth(
    mesh: CurvedMesh, pml: np.ndarray, inherits: np.ndarray, axisymmetric: bool
) -> CurvedMesh:
    """Finds whether the PML is a frame or a ring, and how deep in it each vertex lies."""
    inner = np.unique(mesh.triangles[~pml])
    outer = np.unique(mesh.triangles[pml])
    seam = mesh.points[np.intersect1d(inner, outer)]
    if not len(seam):
        raise MshError("every cell is in the PML. Name only the outer frame or ring 'pml…'")
    z, inside = mesh.points, mesh.points[inner]
    tolerance = 1e-6 * np.abs(inside - inside[0]).max()
    x = np.clip(z.real, inside.real.min(), inside.real.max())
    depth = z - (x + 1j * np.clip(z.imag, inside.imag.min(), inside.imag.max()))
    deep = np.setdiff1d(outer, inner)
    on_box = np.min(
        [np.abs(f(part(inside)) - part(seam)) for f in (min, max) for part in (np.real, np.imag)],
        axis=0,
    )
    if on_box.max() > tolerance or not np.all(depth[deep]):
        columns = [seam.real, seam.imag, np.ones(len(seam))]
        a, b, _ = np.linalg.lstsq(np.transpose(columns), np.abs(seam) ** 2)[0]
        center = complex(0 if axisymmetric else a / 2, b / 2)
        radius = np.abs(seam - center)
        if (
            np.ptp(radius) > tolerance
            or np.abs(z[deep] - center).min(initial=np.inf) < radius.max()
        ):
            raise MshError(
                "the PML is neither a rectangular frame nor a circular ring around the rest. "
                "Redraw it as one"
            )
        depth = np.zeros_like(z)
        depth[deep] = (z[deep] - center) * (1 - radius.mean() / np.abs(z[deep] - center))
    depth[inner] = 0
    if not depth.any():
        raise MshError("the PML has no thickness. Give it at least one layer of cells")
    first, second = mesh.edge_cells.T
    facing = np.flatnonzero((second >= 0) & (pml[first] != pml[second]))
    donors = np.where(pml[first], second, first)[facing]
    middles = z[mesh.edges[facing]].mean(axis=1)
    regions = mesh.regions.copy()
    for cell in np.flatnonzero(inherits):
        foot = (z - depth)[mesh.triangles[cell]].mean()
        regions[cell] = regions[donors[np.abs(middles - foot).argmin()]]
    return replace(mesh, depth=depth, regions=regions)
