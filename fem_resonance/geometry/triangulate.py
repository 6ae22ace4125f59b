"""Fills the borders with triangles, through Gmsh, and bends the cells along curves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.base.graphs import components
from fem_resonance.base.polynomials import lobatto
from fem_resonance.geometry.arrangement import SNAP, Border
from fem_resonance.geometry.gmsh_runner import GmshFailure, run_gmsh
from fem_resonance.geometry.mesh import CUSP, CurvedMesh, cross, find_pairs
from fem_resonance.geometry.moving import Triangulation
from fem_resonance.geometry.msh_format import parse_msh
from fem_resonance.geometry.seeds import lattice_within
from fem_resonance.geometry.sizing import GROWTH, Sizes, divide
from fem_resonance.geometry.wedges import open_wedges, split_sides

_OPTIONS = """
Geometry.AutoCoherence = 0; Geometry.Tolerance = 1e-14; Mesh.ToleranceInitialDelaunay = 1e-14;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.Smoothing = 1; General.NumThreads = 1; Mesh.LcIntegrationPrecision = 1e-3;
"""
_METHODS = (  # each is tried when the one before has failed or stalled
    "Mesh.Algorithm = 5;",
    "Mesh.Algorithm = 6; Mesh.RandomSeed = 2; Mesh.RandomFactor = 1e-11;",
    "Mesh.Algorithm = 1; Mesh.RandomSeed = 3; Mesh.RandomFactor = 1e-7;",
)
_SKEW = 0.35  # radians off a right angle, up to which a diagonal is little longer than the sides
_MOST_SPLITS = 12  # each quarters the bulge of a side
TIME_LIMIT, _SECONDS_PER_POINT = 10.0, 2e-3  # Gmsh takes some 1e-4 s for a point


class Unmeshable(Exception):
    """No valid mesh was found near a point."""

    def __init__(self, where: complex) -> None:
        self.where = where


def triangulate(
    vertices: np.ndarray,
    borders: Sequence[Border],
    sizes: Sizes,
    earlier: Triangulation | None = None,
) -> tuple[CurvedMesh, Triangulation]:
    """Returns a mesh in which no cell is folded or overturned, or raises.

    It has the cells of the `earlier` triangulation if they can be moved to these borders.
    """
    if earlier and earlier.suits(borders, sizes):
        outline = _Outline.of(vertices, borders, sizes, earlier.divisions)
        if (nodes := earlier.moved(outline.points, sizes)) is not None:
            mesh = outline.filled(nodes, earlier.triangles)
            if not _are_bad(mesh).any():
                return mesh, earlier
    divisions, methods = divide(borders, sizes), list(_METHODS)
    for _ in range(_MOST_SPLITS):
        open_wedges(borders, divisions)
        outline = _Outline.of(vertices, borders, sizes, divisions)
        try:
            nodes, triangles = _attempt(outline, sizes, methods[0])
            mesh = outline.filled(nodes, triangles)
        except (GmshFailure, Unmeshable):
            if not (methods := methods[1:]):
                raise
            continue
        if not (is_bad := _are_bad(mesh)).any():
            return mesh, Triangulation(borders, sizes, divisions, nodes, triangles)
        corners = mesh.points[mesh.triangles]
        split_sides(borders, divisions, corners[is_bad])
    raise Unmeshable(corners[is_bad][0].mean())


def _are_bad(mesh: CurvedMesh) -> np.ndarray:
    """The straight cells do not overlap, so only their bent sides can do harm."""
    corners = mesh.points[mesh.triangles]
    is_bad = cross(*(corners[:, 1:] - corners[:, :1]).T) * mesh.orientation <= 0
    is_bad[np.union1d(mesh.creased(), mesh.overturned_corners(CUSP))] = True
    return is_bad


@dataclass(frozen=True)
class _Outline:
    """Holds the divided borders: each edge's ends, its regions, and if it is `bent` its samples."""

    names: tuple[str, ...]
    points: np.ndarray
    edges: np.ndarray
    sides: np.ndarray
    bent: np.ndarray
    samples: np.ndarray

    @classmethod
    def of(
        cls,
        vertices: np.ndarray,
        borders: Sequence[Border],
        sizes: Sizes,
        divisions: list[np.ndarray],
    ) -> "_Outline":
        names = tuple(sizes.by_region)
        used, numbers = np.unique([border.ends for border in borders], return_inverse=True)
        points, sides, curves, bent = list(vertices[used]), [], [], []
        pairs: list[tuple[int, int]] = []
        for border, (start, stop), t in zip(
            borders, numbers.reshape(-1, 2), divisions, strict=True
        ):
            chain = [start, *range(len(points), len(points) + len(t) - 2), stop]
            points += list(border.curve.at(t[1:-1]))
            pairs += zip(chain[:-1], chain[1:], strict=True)
            beside = [
                -1 if name is None else names.index(name) for name in (border.left, border.right)
            ]
            sides += [beside] * (len(t) - 1)
            bent += [not border.curve.straight] * (len(t) - 1)
            curves.append(
                border.curve.at(t[:-1, None] + np.diff(t)[:, None] * lobatto(sizes.order))
            )
        z, samples = np.array(points), np.concatenate(curves)[bent]
        z = np.where(np.abs(z.real) < SNAP, 1j * z.imag, z)
        return cls(names, z, np.array(pairs), np.array(sides), np.array(bent), samples)

    def filled(self, nodes: np.ndarray, triangles: np.ndarray) -> CurvedMesh:
        regions, curved = _regions(nodes, triangles, self.edges, self.sides), self.edges[self.bent]
        return CurvedMesh.from_edges(nodes, triangles, regions, self.names, curved, self.samples)


def _attempt(divided: _Outline, sizes: Sizes, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Returns the nodes and the triangles."""
    names, edges, regions_beside = divided.names, divided.edges, divided.sides
    outline, dark = sizes.squeezed(divided.points), sizes.dark / sizes.stretch
    spacings = [sizes.by_region[name] for name in names]
    counts = [np.sum(regions_beside == k, axis=1) for k in range(len(names))]
    seeds = [
        lattice_within(outline[edges[count == 1]], outline[edges[count == 2]], spacing, dark)
        for count, spacing in zip(counts, spacings, strict=True)
    ]
    inner = np.concatenate(seeds)
    spacing = np.repeat(spacings, [len(z) for z in seeds])
    # Cells grow into the dark from the last of the seeds.
    last = np.where(inner.real < dark + spacing, spacing, np.inf)
    try:
        nodes, triangles = _run(outline, edges, regions_beside, inner, last, method)
    except Unmeshable as failure:
        raise Unmeshable(complex(sizes.stretched(np.array(failure.where)))) from None
    nodes, triangles = _without_centres(nodes, triangles, len(outline), len(inner))
    return sizes.stretched(nodes), triangles


def _run(
    points: np.ndarray,
    edges: np.ndarray,
    sides: np.ndarray,
    seeds: np.ndarray,
    seed_sizes: np.ndarray,
    method: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Gmsh sees only numbers: one polygon, with the other edges and the seeds embedded in it."""
    lines = [_OPTIONS, method]
    lines += [
        f"Point({k + 1}) = {{{z.real!r}, {z.imag!r}, 0}};"
        for k, z in enumerate([*points.tolist(), *seeds.tolist()])
    ]
    outer = sides.min(axis=1) < 0
    edges = np.where(sides[:, :1] < 0, edges[:, ::-1], edges)
    lines += [f"Line({k + 1}) = {{{a + 1}, {b + 1}}};" for k, (a, b) in enumerate(edges.tolist())]
    leaving = {int(edges[k, 0]): int(k) for k in np.flatnonzero(outer)}
    loop = [int(np.argmax(outer))]
    while len(loop) < len(leaving):
        loop.append(leaving[int(edges[loop[-1], 1])])
    lines.append(f"Curve Loop(1) = {_listed(loop)}; Plane Surface(1) = {{1}};")
    if not outer.all():
        lines.append(f"Curve{_listed(np.flatnonzero(~outer))} In Surface{{1}};")
    if len(seeds):
        lines.append(f"Point{{{len(points) + 1}:{len(points) + len(seeds)}}} In Surface{{1}};")
    shortest = np.full(len(points), np.inf)
    np.minimum.at(shortest, edges, np.abs(np.diff(points[edges])))
    lines += _size_fields(np.append(shortest, seed_sizes), np.abs(points - points[0]).max())
    lines.append(f"Transfinite Curve{{1:{len(edges)}}} = 2; Mesh.MeshSizeMax = 1e22; Mesh 2;")
    limit = TIME_LIMIT + _SECONDS_PER_POINT * (len(points) + len(seeds))
    file = parse_msh(run_gmsh("\n".join(lines), limit).mesh())
    nodes = file.coordinates[:, 0] + 1j * file.coordinates[:, 1]
    cells = [block.nodes for block in file.blocks if block.kind == 2]
    if not cells or np.abs(nodes[: len(points)] - points).max() > SNAP:
        raise Unmeshable(points[edges[np.abs(np.diff(points[edges])).argmin(), 0]])
    return nodes, file.rows(np.concatenate(cells))


def _without_centres(
    nodes: np.ndarray, triangles: np.ndarray, borders: int, seeds: int
) -> tuple[np.ndarray, np.ndarray]:
    """In a thin layer Gmsh cuts each rectangle into four cells, where two resolve as much.

    The first nodes lie on the `borders`, and the `seeds` follow them.
    """
    ordered = np.sort(triangles, axis=1)
    valence = np.bincount(triangles.ravel())
    spokes = np.flatnonzero((ordered[:, 1] < borders) & (valence[ordered[:, 2]] == 4))
    spokes = spokes[ordered[spokes, 2] >= borders + seeds]
    spokes = spokes[np.bincount(ordered[spokes, 2])[ordered[spokes, 2]] == 4]
    fans = spokes[np.argsort(ordered[spokes, 2])].reshape(-1, 4)
    centres, rims = ordered[fans[:, 0], 2], np.sort(ordered[fans, :2].reshape(-1, 8))[:, ::2]
    rims = np.take_along_axis(rims, np.argsort(np.angle(nodes[rims] - nodes[centres, None])), 1)
    sides = nodes[np.roll(rims, -1, axis=1)] - nodes[rims]
    square = np.all(np.abs(np.angle(sides / np.roll(sides, 1, axis=1) / 1j)) < _SKEW, axis=1)
    halves = rims[square][:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    kept = np.ones(len(nodes), bool)
    kept[centres[square]] = False
    triangles = np.vstack([np.delete(triangles, fans[square].ravel(), axis=0), halves])
    return nodes[kept], (np.cumsum(kept) - 1)[triangles]


def _size_fields(sizes: np.ndarray, reach: float) -> list[str]:
    """Limits how fast cells grow away from the points, with one field for each octave of size."""
    octaves, lines = np.floor(np.log2(sizes)), []
    for k, octave in enumerate(np.unique(octaves[octaves < np.inf])):
        members = np.flatnonzero(octaves == octave)
        size = 1.5 * sizes[octaves == octave].mean()
        near, field = 2 * k + 2, 2 * k + 3
        lines.append(
            f"Field[{near}] = Distance; Field[{near}].PointsList = {_listed(members)}; "
            f"Field[{field}] = Threshold; Field[{field}].InField = {near}; "
            f"Field[{field}].DistMin = 0; "
            f"Field[{field}].DistMax = {reach:.6g}; Field[{field}].SizeMin = {size:.6g}; "
            f"Field[{field}].SizeMax = {size + GROWTH * reach:.6g};"
        )
    fields = _listed(2 * np.arange(len(lines)) + 2)
    return [*lines, f"Field[1] = Min; Field[1].FieldsList = {fields}; Background Field = 1;"]


def _listed(indices: Iterable[int]) -> str:
    return "{" + ", ".join(str(k + 1) for k in indices) + "}"


def _regions(
    nodes: np.ndarray, triangles: np.ndarray, edges: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Spreads the regions beside the borders to all cells that no border parts from them."""
    half_edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    cell = np.repeat(np.arange(len(triangles)), 3)
    tip = triangles[:, [2, 0, 1]].ravel()
    border = find_pairs(edges, half_edges)
    twin = find_pairs(half_edges, half_edges)
    labels = components(len(triangles), np.column_stack([cell, cell[twin]])[border < 0])
    on = np.flatnonzero(border >= 0)
    start, stop = nodes[edges[border[on]]].T
    region = sides[border[on], (cross(stop - start, nodes[tip[on]] - start) < 0).astype(int)]
    by_label = np.full(len(triangles), -1)
    by_label[labels[cell[on]]] = region
    wrong = (by_label[labels[cell[on]]] != region) | (region < 0)
    if wrong.any():
        raise Unmeshable(start[wrong][0])
    return by_label[labels]
