"""Where a mesh differs from its bare stack. These cells are the bodies, slits and holes too."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import with_images
from fem_resonance.physics.maxwell.backgrounds.stack import Stack


@dataclass(frozen=True)
class Contrast:
    """Of a region within one layer. It multiplies the quantity E, or F for a flowing current."""

    stack: Stack
    region: int
    layer: int
    quantity: str

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        materials = self.stack.media.materials
        if self.quantity == "F":
            return materials[self.region].drude[0](omega)
        bare = materials[self.stack.regions[self.layer]]
        return materials[self.region].local_epsilon(omega) - bare.epsilon(omega)


def cell_layers(mesh: CurvedMesh, stack: Stack) -> np.ndarray:
    centers = mesh.map(slice(None), np.full((1, 2), 1 / 3))[0, :, 0]
    return np.searchsorted(stack.heights, centers.imag)


def in_bodies(mesh: CurvedMesh, stack: Stack) -> np.ndarray:
    materials = stack.media.materials
    differs = np.array([[one != materials[bare] for bare in stack.regions] for one in materials])
    return differs[mesh.regions, cell_layers(mesh, stack)] & ~mesh.in_pml


def contrasts(mesh: CurvedMesh, stack: Stack, omega: np.ndarray) -> list[Contrast]:
    """A metal may differ from its surroundings by its current alone."""
    pairs = np.column_stack([mesh.regions, cell_layers(mesh, stack)])[in_bodies(mesh, stack)]
    found = []
    for region, layer in np.unique(pairs, axis=0).tolist():
        local, flowing = Contrast(stack, region, layer, "E"), region in stack.media.flowing
        found += [local] * (not flowing or bool(local(omega).any()))
        found += [Contrast(stack, region, layer, "F")] * flowing
    return found


def points_by_layer(mesh: CurvedMesh, stack: Stack, chosen: np.ndarray) -> dict[int, np.ndarray]:
    """Points all over the chosen cells and their mirror images."""
    layers, reference = cell_layers(mesh, stack), lattice(3)[0]
    return {
        layer: with_images(
            mesh.map(np.flatnonzero(chosen & (layers == layer)), reference)[0].ravel(), mesh.mirrors
        )
        for layer in np.unique(layers[chosen]).tolist()
    }
