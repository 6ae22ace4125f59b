"""Takes fields to a finer space, whose cells lie within the old ones."""

import numpy as np

from fem_resonance.fem.elements import ElementTriHcurl, HierarchicalTriangle, rule
from fem_resonance.fem.space import Space, real_times
from fem_resonance.geometry.refine import lineage


def prolonged(coarse: Space, fine: Space, vectors: np.ndarray) -> np.ndarray:
    """Returns the same fields in the fine space, whose mesh was refined from the coarse one's."""
    parents, corners = lineage(coarse.mesh, fine.mesh)
    places, kinds = np.unique(corners, axis=0, return_inverse=True)
    result = np.zeros((fine.size + 1, vectors.shape[1]), complex)
    inverses = [_inverse(element, fine.degree) for element in fine.elements]
    for kind, (a, b, c) in enumerate(places):
        own = np.flatnonzero(kinds == kind)
        affine = np.array([b - a, c - a, a])
        local = np.split(coarse.local(vectors, parents[own]), coarse.offsets[1:-1], axis=1)
        dofs = np.split(fine.cell_dofs[own], fine.offsets[1:-1], axis=1)
        for element, inverse, old, new in zip(coarse.elements, inverses, local, dofs, strict=True):
            result[new] = real_times(inverse @ _values(element, fine.degree, affine), old)
    return result[:-1]


def _inverse(element: HierarchicalTriangle, degree: int) -> np.ndarray:
    return np.linalg.pinv(_values(element, degree, np.eye(3, 2)))


def _values(element: HierarchicalTriangle, degree: int, affine: np.ndarray) -> np.ndarray:
    """Returns a parent's functions at a child's quadrature points, and along the child's axes."""
    table = element.table(rule(degree)[0] @ affine[:2] + affine[2])
    if isinstance(element, ElementTriHcurl):
        return np.tensordot(affine[:2], table[:2], axes=1).reshape(-1, table.shape[2])
    return table[0]
