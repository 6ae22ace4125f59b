"""Hierarchical scikit-fem elements of any order."""

from functools import cache
from typing import Any

import numpy as np
from skfem.element import ElementH1, ElementHcurl
from skfem.refdom import RefLine, RefTri

from fem_resonance.base.polynomials import (
    CORNERS,
    EDGES,
    edge_functions,
    h1_table,
    hcurl_table,
    quadrature,
)


class HierarchicalTriangle:
    """The functions with `levels` ≤ p are, in their order, those of the element of order p."""

    refdom = RefTri
    order: int
    levels: np.ndarray
    nodal_dofs: int
    facet_dofs: int
    interior_dofs: int

    def table(self, points: np.ndarray) -> np.ndarray:
        """Gives three reference components of every function, with shape (3, points, functions)."""
        raise NotImplementedError

    def _describe(self, order: int, nodal: int, edge: list[int], interior: list[int]) -> None:
        self.order = self.maxdeg = order
        self.nodal_dofs = nodal
        self.facet_dofs = len(edge)
        self.interior_dofs = len(interior)
        self.levels = np.array([1] * 3 * nodal + edge * 3 + interior)
        self.dofnames = ["u"] * (nodal + len(edge) + len(interior))
        self.doflocs = np.full((len(self.levels), 2), np.nan)

    def _components(self, X: np.ndarray, i: int) -> np.ndarray:
        return self.table(X.reshape(2, -1).T)[:, :, i].reshape(3, *X.shape[1:])

    def gbasis(self, mapping: Any, X: np.ndarray, i: int, tind: Any = None) -> Any:
        # Neighbours agree on the direction of an edge only if both list their vertices in order.
        if np.any(np.diff(mapping.mesh.t, axis=0) < 0):
            raise ValueError("Hierarchical elements need the vertices of each cell sorted.")
        return super().gbasis(mapping, X, i, tind)  # type: ignore[misc]


class ElementTriH1(HierarchicalTriangle, ElementH1):
    """Spans the continuous polynomials of the given degree."""

    def __init__(self, order: int) -> None:
        interior = [p for p in range(3, order + 1) for _ in range(p - 2)]
        self._describe(order, 1, list(range(2, order + 1)), interior)

    def table(self, points: np.ndarray) -> np.ndarray:
        return h1_table(self.order, points)

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        components = self._components(X, i)
        return components[0], components[1:]


class ElementTriHcurl(HierarchicalTriangle, ElementHcurl):
    """Spans Nédélec's first family; order 1 is Whitney's element."""

    def __init__(self, order: int) -> None:
        interior = [p for p in range(2, order + 1) for _ in range(2 * p - 2)]
        self._describe(order, 0, list(range(1, order + 1)), interior)

    def table(self, points: np.ndarray) -> np.ndarray:
        return hcurl_table(self.order, points)

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        components = self._components(X, i)
        return components[:2], components[2]


@cache
def rule(degree: int, edge: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Returns points and weights in the reference triangle, or on one of its edges."""
    if edge is None:
        return quadrature(degree)
    t, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    start, stop = CORNERS[list(EDGES[edge])]
    return start + np.outer((t + 1) / 2, stop - start), weights / 2


@cache
def quadrature_table(kind: type, order: int, degree: int, edge: int | None = None) -> np.ndarray:
    """Returns an element's table at the points of that rule."""
    return kind(order).table(rule(degree, edge)[0])


class ElementLineH1(ElementH1):
    """Spans the continuous polynomials of the given degree on an interval."""

    refdom = RefLine
    nodal_dofs = 1

    def __init__(self, order: int) -> None:
        self.maxdeg, self.interior_dofs = order, order - 1
        self.dofnames = ["u"] * order
        self.doflocs = np.array([[0.0], [1.0]] + [[np.nan]] * (order - 1))

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        x = X[0] + 1e-30j
        value = (1 - x, x)[i] if i < 2 else edge_functions(i, 1 - x, x)[-1]
        return value.real, value.imag[None] / 1e-30
