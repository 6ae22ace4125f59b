"""Tells poles that stand for the continuum, or for the mesh, though the PML leaves them be."""

import numpy as np

from fem_resonance.fem.space import Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.backgrounds.contrast import cell_layers
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.singularities import neighbours

_UNRESOLVED = 1e-2  # a relative error that no mode has on a mesh which resolves its waves
_MOSTLY = 0.8
_TINY_CELL = 3e-3


def of_coarse_pml(mesh: CurvedMesh, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Deep in a PML cells are long, and carry waves of their own. `errors` is (poles, cells)."""
    within = errors[:, mesh.in_pml].sum(axis=1)
    return (within > _UNRESOLVED * np.abs(values)) & (within > _MOSTLY * errors.sum(axis=1))


def unheld_plasmons(
    space: Space,
    media: Media,
    stack: Stack,
    values: np.ndarray,
    vectors: np.ndarray,
    errors: np.ndarray,
) -> np.ndarray:
    """Slow plasmons of the layers die out before the PML, and stand between the cells instead.

    A bare stack has no mode, so a pole is one only if the bodies move it by more than its error.
    """
    if not stack.heights or not len(values):
        return np.zeros(len(values), bool)
    mesh, epsilon = space.mesh, np.array([one.mean_epsilon(values) for one in media.materials])
    metallic = np.any([one.real < 0 for one in stack.epsilons(values).values()], axis=0)
    bare = np.array(stack.regions)[cell_layers(mesh, stack)]
    shifts = np.zeros(len(values))
    for cells in space.chunks(np.flatnonzero((mesh.regions != bare) & metallic.any())):
        _, quantities, volume = space.at_quadrature(cells)
        field = space.values(quantities["E"], space.local(vectors, cells))
        energy = np.einsum("kcpn,cp->cn", np.abs(field) ** 2, np.abs(volume))
        shifts += np.sum(np.abs(epsilon[mesh.regions[cells]] - epsilon[bare[cells]]) * energy, 0)
    return metallic & (shifts * np.abs(media.vacuum_wavenumber(values)) ** 2 < errors)


def is_mesh_bound(mesh: CurvedMesh, media: Media, value: complex, errors: np.ndarray) -> bool:
    """An interface across which ε changes sign carries modes at the scale of its cells."""
    epsilon = [material.local_epsilon(value) for material in media.materials]
    sides = np.sort(mesh.regions[mesh.edge_cells], axis=1)
    on_interface = np.zeros(len(mesh.points), bool)
    for a, b in neighbours(mesh):
        if (epsilon[a] / epsilon[b]).real < 0:
            on_interface[mesh.edges[mesh.interfaces & np.all(sides == (a, b), axis=1)]] = True
    beside = on_interface[mesh.triangles].any(axis=1)
    return bool(np.abs(errors[beside]).sum() > 0.5 * np.abs(errors).sum())


def probe_sizes(space: Space) -> np.ndarray:
    """The tiny cells at a corner hold no mode of their own, only rounding errors."""
    sizes = np.ones(space.size + 1)
    np.minimum.at(sizes, space.cell_dofs, (space.mesh.sizes[:, None] / _TINY_CELL) ** 2)
    return sizes[:-1]
