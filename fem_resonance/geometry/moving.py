"""Takes a triangulation to borders that have moved, so that a similar structure has the same cells.

The vertices on the borders keep their places along the exact curves, and the others follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fem_resonance.geometry.arrangement import Border
from fem_resonance.geometry.mesh import cross
from fem_resonance.geometry.sizing import Sizes, faithful
from fem_resonance.riesz.solvers import factorize

_MOST_STRAIN = 1.5  # the factor by which a cell may grow or shrink, along any direction
_MOST_COARSENING = 1.15  # of the cells, beside the wavelength; the error goes as a high power of it
_LESS_DARK = 0.97  # the coarse cells near the axis must stay where no wave is


@dataclass(frozen=True)
class Triangulation:
    """Holds straight cells. The first nodes lie on the borders, at the parameters `divisions`."""

    borders: Sequence[Border]
    sizes: Sizes
    divisions: list[np.ndarray]
    nodes: np.ndarray
    triangles: np.ndarray

    def suits(self, borders: Sequence[Border], sizes: Sizes) -> bool:
        """Says whether the borders meet as its own do, and its edges can follow their curves."""

        def layout(borders: Sequence[Border], sizes: Sizes) -> tuple[object, ...]:
            sides = [(one.ends, one.left, one.right, one.curve.straight) for one in borders]
            return sides, sizes.order, sizes.stretch, sizes.angle, list(sizes.by_region)

        is_lit_alike = sizes.dark >= self.sizes.dark * _LESS_DARK
        return (
            is_lit_alike
            and layout(borders, sizes) == layout(self.borders, self.sizes)
            and all(
                one.curve.straight or len(faithful(one.curve, t, sizes)) == len(t)
                for one, t in zip(borders, self.divisions, strict=True)
            )
        )

    def moved(self, outline: np.ndarray, sizes: Sizes) -> np.ndarray | None:
        """Returns the nodes for these on the borders, or None if that would spoil a cell."""
        nodes = np.append(outline, self._inner_nodes(outline))
        old, new = (np.diff(z[self.triangles]).T for z in (self.nodes, nodes))
        # A cell's map is z ↦ az + b·conj z, which stretches by |a| + |b| and |a| − |b|.
        area = 2j * cross(old[0], old[1])
        a = np.abs((new[1] * old[0].conj() - new[0] * old[1].conj()) / area)
        b = np.abs((new[0] * old[1] - new[1] * old[0]) / area)
        wanted = np.array(
            [sizes.by_region[k] / v for k, v in self.sizes.by_region.items() if v < np.inf]
        )
        is_sound = (a + b).max() < _MOST_STRAIN * wanted.min() and (
            a - b
        ).min() > wanted.max() / _MOST_STRAIN
        is_fine = np.average(a, weights=np.abs(area)) < _MOST_COARSENING * wanted.min()
        return nodes if is_sound and is_fine else None

    def _inner_nodes(self, outline: np.ndarray) -> np.ndarray:
        """The edges are springs, short ones stiff. A change of scale alone is followed exactly."""
        count, nodes = len(outline), self.nodes
        if count == len(nodes):
            return nodes[count:]
        slope, offset = np.polyfit(nodes[:count], outline, 1)
        ends = self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        entries = (np.abs(np.diff(nodes[ends])) ** -0.5 * [1, -1]).ravel()
        springs = sp.csr_matrix((entries, ends.ravel(), 2 * np.arange(len(ends) + 1)))
        stiffness = sp.csc_matrix(springs.T @ springs, dtype=complex)[count:]
        rest = outline - (slope * nodes[:count] + offset)
        return (
            slope * nodes[count:]
            + offset
            - factorize(stiffness[:, count:])(stiffness[:, :count] @ rest)
        )
