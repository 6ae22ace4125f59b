"""What a valid .msh file may do that its author did not mean."""

from collections.abc import Iterator

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.msh_format import MshFile

_STRAIGHT = 1e-4  # radians; less is rounding in the coordinates
_CORNER = np.radians(55)  # Gmsh gives a circle at least seven sides, which turn by 51°


def doubts(file: MshFile, mesh: CurvedMesh, axisymmetric: bool) -> Iterator[str]:
    on_axis = axisymmetric & np.all(mesh.points[mesh.edges].real <= 0, axis=1)
    rim = (mesh.edge_cells[:, 1] < 0) & ~on_axis
    walls = rim & ~mesh.in_pml[mesh.edge_cells[:, 0]] & (not mesh.lattice)
    if not (mesh.in_pml.any() or mesh.lattice):
        yield (
            "there is no region whose name begins with 'pml' or whose material is \"pml\", so the "
            "outer boundary is a perfect conductor and nothing radiates"
        )
    elif walls.any():
        z = mesh.points[mesh.edges[walls.argmax()]].mean()
        yield (
            f"the PML does not close the mesh, so {walls.sum()} edges, the first near "
            f"({z.real:.6g}, {z.imag:.6g}), are a perfect conductor. For an open problem, draw the "
            "PML all round and fill any hole"
        )
    if file.periodic and walls.any():
        yield "its $Periodic section is ignored, since it shifts no planar side onto another"
    outline = walls | mesh.interfaces & ~mesh.in_pml[mesh.edge_cells].any(axis=1)
    bends = _bends(file, mesh, mesh.edges[outline]) if mesh.order == 1 else {}
    if bends:
        z = mesh.points[vertex := max(bends, key=bends.__getitem__)]
        yield (
            f"its cells are of first order, so a curve near ({z.real:.6g}, {z.imag:.6g}) has "
            f"become straight sides that turn by {np.degrees(bends[vertex]):.2g}°. That may shift "
            f"a mode by {bends[vertex] ** 2 / 12:.1g} of its frequency, which the error does not "
            "cover. Export the mesh with Mesh.ElementOrder = 4; or give the .geo"
        )


def _bends(file: MshFile, mesh: CurvedMesh, edges: np.ndarray) -> dict[int, float]:
    """Returns the angles at those vertices of an outline that stand for a smooth curve."""
    ends, others = edges.ravel(), edges[:, ::-1].ravel()
    chosen = np.flatnonzero(np.bincount(ends, minlength=1)[ends] == 2)
    chosen = chosen[np.argsort(ends[chosen])]
    vertices, neighbours = ends[chosen[::2]], others[chosen].reshape(-1, 2)
    arms = mesh.points[neighbours] - mesh.points[vertices, None]
    turn = np.abs(np.angle(-arms[:, 0] / arms[:, 1]))
    bent = turn > _STRAIGHT
    if file.corner_tags:
        corners = file.coordinates[file.rows(np.array(file.corner_tags)), :2] @ [1, 1j]
        bent &= ~np.isin(mesh.points[vertices], corners)
    else:  # a true corner lies between straight stretches, or is sharp
        bent &= turn < _CORNER
        bent &= np.isin(neighbours, vertices[bent]).all(axis=1)
    return dict(zip(vertices[bent].tolist(), turn[bent].tolist(), strict=True))
