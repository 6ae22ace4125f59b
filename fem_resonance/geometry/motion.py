"""How a mesh moves with its outlines: they fix the normal velocity, and the rest follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fem_resonance.base.polynomials import lobatto
from fem_resonance.geometry.curves import Curve
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import Mirror

_ON_A_CURVE = 0.05, 1e-4  # of an edge's length, and of the bodies' size
_PARALLEL = 0.3  # the sine between an edge and its curve
_CORNER = 1e-4  # the squared sine from which two normals fix a vertex
_COINCIDENT, _TORN = 1e-8, 1e-3  # a distance; and a difference of velocities, over the largest
_ANCHOR = 1e-9  # ties a mesh that could drift as a whole


@dataclass(frozen=True)
class Moving:
    """Holds a curve, and for each parameter the same a step before and a step after."""

    curve: Curve
    shifted: Sequence[tuple[Curve, Curve]]

    def normal_motion(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns unit normals, and for each parameter the way along them in one step."""
        heading = self.curve.velocity(t)
        normal = 1j * heading / np.abs(heading)
        ways = [
            ((after.at(t) - before.at(t)) / (2 * normal)).real for before, after in self.shifted
        ]
        return normal, np.array(ways)


def tears(outlines: Sequence[Moving]) -> np.ndarray:
    """Says, for each parameter, whether it parts curves that lie on each other."""
    t = np.array([0.02, 0.4631, 0.98])
    points = np.concatenate([one.curve.at(t) for one in outlines])
    normals, ways = (
        np.concatenate(x, axis=-1)
        for x in zip(*(o.normal_motion(t) for o in outlines), strict=True)
    )
    torn = np.zeros(len(ways), bool)
    largest = np.abs(ways).max(axis=1, keepdims=True)
    for one in outlines:
        near = one.curve.near(points)
        at, distance = one.curve.project(points[near])
        near = near[distance < _COINCIDENT]
        normal, way = one.normal_motion(at[distance < _COINCIDENT])
        turn = normal / normals[near]
        apart = np.abs(way * turn.real - ways[:, near]) * (np.abs(turn.imag) < 1e-6)
        torn |= np.any(apart > _TORN * largest + 1e-14, axis=1)
    return torn


def _along_edges(outlines: Sequence[Moving], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns normals and ways at the points (edges, n); normals are 0 on edges that follow no
    curve.
    """
    chords, middles = z[:, -1] - z[:, 0], z[:, z.shape[1] // 2]
    best = np.dot(np.abs(chords), _ON_A_CURVE[0]) + _ON_A_CURVE[1]
    owners = np.full(len(z), -1)
    for k, one in enumerate(outlines):
        near = one.curve.near(middles)
        t, distance = one.curve.project(middles[near])
        turn = one.curve.velocity(t) / chords[near]
        nearer = (distance < best[near]) & (np.abs(turn.imag) < _PARALLEL * np.abs(turn))
        best[near[nearer]], owners[near[nearer]] = distance[nearer], k
    normals = np.zeros(z.shape, complex)
    ways = np.zeros((len(outlines[0].shifted), *z.shape))
    for k in np.unique(owners[owners >= 0]).tolist():
        own = owners == k
        t = outlines[k].curve.project(z[own].ravel())[0].reshape(-1, z.shape[1])
        normals[own], ways[:, own] = outlines[k].normal_motion(t)
    return normals, ways


def _reflected(vectors: np.ndarray, mirror: Mirror) -> np.ndarray:
    return replace(mirror, origin=0).image(vectors)


def _symmetric(
    outlines: Sequence[Moving], z: np.ndarray, mirrors: Sequence[Mirror]
) -> tuple[np.ndarray, np.ndarray]:
    """To first order, a mode that has a parity feels only the symmetric part of a motion."""
    if not mirrors:
        return _along_edges(outlines, z)
    normals, ways = _symmetric(outlines, z, mirrors[1:])
    images, others = _symmetric(outlines, mirrors[0].image(z), mirrors[1:])
    return normals, (ways + others * (_reflected(images, mirrors[0]) * normals.conj()).real) / 2


def motions(
    mesh: CurvedMesh,
    outlines: Sequence[Moving],
    axisymmetric: bool,
    ends: np.ndarray,
    lattice_steps: np.ndarray,
    rigid: np.ndarray,
    rigid_steps: np.ndarray,
) -> list[CurvedMesh]:
    """Returns, for each parameter, a mesh whose points and bends are the ways of this one's in one
    step.

    The edges of the open `ends` stay, but for the lattice's own change (parameters, vectors). The
    `rigid` vertices move together.
    """
    on_axis = axisymmetric & np.all(mesh.points.real[mesh.edges] <= 0, axis=1)
    free = mesh.interfaces | (mesh.edge_cells[:, 1] < 0) & ~(
        on_axis | mesh.seams.any(axis=0) | mesh.repeats
    )
    free[ends] = False
    edges, t = np.flatnonzero(free), lobatto(mesh.order)
    z = mesh.edge_points(edges, t)
    normals, ways = _symmetric(outlines, z, mesh.mirrors)

    def stretched(points: np.ndarray) -> np.ndarray:
        if not mesh.lattice:
            return np.zeros((len(ways), *points.shape), complex)
        return np.tensordot(lattice_steps, coordinates(points, mesh.lattice), axes=1)

    ways -= (stretched(z) * normals.conj()).real
    for mirror in mesh.mirrors:
        rigid_steps = (rigid_steps + _reflected(rigid_steps, mirror)) / 2
    slides = [(mesh.edges[on_axis], 1 + 0j), (mesh.edges[ends], 1 + 0j), (mesh.edges[ends], 1j)]
    slides += [(mesh.edges[on], m.normal) for on, m in zip(mesh.seams, mesh.mirrors, strict=True)]
    conditions = [
        (
            mesh.edges[edges].ravel(),
            normals[:, [0, -1]].ravel(),
            ways[..., [0, -1]].reshape(len(ways), -1),
        ),
        *((v.ravel(), np.full(v.size, n), np.zeros((len(ways), v.size))) for v, n in slides),
        *(
            (rigid, np.full(len(rigid), n), np.outer((rigid_steps / n).real, np.ones(len(rigid))))
            for n in (1 + 0j, 1j)
        ),
    ]
    vertices, directions, amounts = (
        np.concatenate(part, axis=-1) for part in zip(*conditions, strict=True)
    )
    found = []
    steps = _smooth(mesh, mesh.masters[vertices], directions, amounts)[:, mesh.masters]
    for way, points, shift, bend in zip(
        ways, steps, stretched(mesh.points), stretched(mesh.bends), strict=True
    ):
        straight = points[mesh.edges[edges]] @ np.array([1 - t, t])
        samples = straight + normals * (way - (straight * normals.conj()).real)
        samples -= (samples - straight)[:, [0, -1]] @ np.array([1 - t, t])
        own = CurvedMesh.from_edges(
            points, mesh.triangles, mesh.regions, mesh.names, mesh.edges[edges], samples
        )
        found.append(replace(own, points=points + shift, bends=own.bends + bend))
    return found


def _smooth(
    mesh: CurvedMesh, vertices: np.ndarray, normals: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """The edges are springs, short ones stiff, so that graded and thin cells keep their shape."""
    count = len(mesh.points)
    n = np.column_stack([normals.real, normals.imag])
    squares = np.zeros((count, 2, 2))
    loads = np.zeros((count, 2, len(amounts)))
    np.add.at(squares, vertices, n[:, :, None] * n[:, None])
    np.add.at(loads, vertices, n[:, :, None] * amounts.T[:, None])
    sizes, axes = np.linalg.eigh(squares)
    fixed = sizes > _CORNER
    known = (axes.swapaxes(1, 2) @ loads) * (fixed / np.maximum(sizes, _CORNER))[..., None]
    turn = sp.bsr_matrix((axes, np.arange(count), np.arange(count + 1)), (2 * count, 2 * count))
    ends = mesh.masters[mesh.edges]
    entries = np.outer(mesh.edge_lengths**-0.5, [1, -1]).ravel()
    springs = sp.csr_matrix(
        (entries, ends.ravel(), 2 * np.arange(len(ends) + 1)), (len(ends), count)
    )
    stiffness = sp.csr_matrix(turn.T @ sp.kron(springs.T @ springs, sp.eye(2)) @ turn)
    steps = known.reshape(2 * count, -1)
    loose = np.flatnonzero(~fixed.ravel())
    matrix = stiffness[loose][:, loose] + _ANCHOR * sp.eye(len(loose))
    steps[loose] = splu(sp.csc_matrix(matrix)).solve(-(stiffness @ steps)[loose])
    x, y = (turn @ steps).reshape(count, 2, -1).transpose(1, 2, 0)
    return x + 1j * y
