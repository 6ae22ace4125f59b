"""The wave function on one mesh: its operator, its errors and the transmission."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_banded
from skfem import BilinearForm, CellBasis, MeshLine

from fem_resonance.fem.elements import ElementLineH1
from fem_resonance.physics.channel import Channel, Readout
from fem_resonance.physics.field import LineField
from fem_resonance.physics.sampling import Grid
from fem_resonance.physics.schroedinger.leads import Lead
from fem_resonance.riesz.operators import Monomial, SplitOperator, SplitVector
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.solvers import factorize

Profile = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_SAFETY = 1.5  # two more orders remove nearly all of the error
_ROUNDING = 1e-15  # of the transmission, for each unknown


class Discretized:
    """Holds T = −A₀ + Σ lead·A₁ + E·A₂, with the paper's signs."""

    def __init__(self, nodes: np.ndarray, order: int, profile: Profile, leads: list[Lead]) -> None:
        self.basis = basis = CellBasis(
            MeshLine(nodes), ElementLineH1(order), intorder=2 * order + 6
        )
        potential, mass = profile(basis.global_coordinates()[0])
        stiffness = leads[0].kinetic / mass
        hamiltonian = BilinearForm(
            lambda u, v, _: stiffness * u.grad[0] * v.grad[0] + potential * u * v,
            dtype=potential.dtype,
        ).assemble(basis)
        overlap = BilinearForm(lambda u, v, _: u * v).assemble(basis)
        ends = [sp.csr_matrix(([1.0], ([k], [k])), overlap.shape) for k in (0, len(nodes) - 1)]
        if leads[0] == leads[1]:
            ends, leads = [ends[0] + ends[1]], leads[:1]
        energy = Monomial(1, 2 if leads[0].scaled else 1)
        self.operator = SplitOperator(
            [hamiltonian, *ends, overlap], [Monomial(-1, 0), *leads, energy]
        )
        self._order = order

    @cached_property
    def _bands(self) -> np.ndarray:
        """Gives the terms with their unknowns in order from left to right, in LAPACK's band
        storage.
        """
        dofs, order, size = self.basis.element_dofs, self._order, self.operator.size
        place = np.empty(size, int)
        place[dofs] = (
            order * np.arange(dofs.shape[1]) + np.array([0, order, *range(1, order)])[:, None]
        )
        bands = np.zeros((len(self.operator.matrices), 2 * order + 1, size), complex)
        for band, matrix in zip(bands, map(sp.coo_matrix, self.operator.matrices), strict=True):
            band[order + place[matrix.row] - place[matrix.col], place[matrix.col]] = matrix.data
        return bands

    def across(self, points: np.ndarray) -> np.ndarray:
        """Returns ψ at one end for a unit load at the other.

        Elimination in order keeps all its digits.
        """
        load, width = np.eye(self.operator.size, 1)[:, 0], (self._order, self._order)
        matrices = (np.tensordot(f, self._bands, 1) for f in self.operator.coefficients(points).T)
        return np.array(
            [solve_banded(width, m, load + 0j, True, True, False)[-1] for m in matrices]
        )


class Transmission(Readout):
    """The detector reads ψ where the wave leaves. Its error is the change at a higher order."""

    name, is_exact = "transmission", True

    def __init__(self, own: Discretized, finer: Discretized, leads: list[Lead]) -> None:
        self._own, self._finer, self._leads = own, finer, leads

    def gain(self, points: np.ndarray) -> np.ndarray:
        entering, leaving = (lead.flux(points) for lead in self._leads)
        return np.divide(leaving, entering, out=np.zeros(len(points)), where=entering > 0)

    def exact(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gain = np.sqrt(self.gain(points))
        is_open, values = gain > 0, np.zeros((2, len(points)))
        strength = (gain * self._leads[0].incoming(points + 0j)[0])[is_open]
        for row, model in zip(values, (self._own, self._finer), strict=True):
            row[is_open] = np.abs(strength * model.across(points[is_open])) ** 2
        rounding = _ROUNDING * self._own.operator.size * values[0] + np.finfo(float).tiny * is_open
        return values[0], _SAFETY * np.abs(values[1] - values[0]) + rounding


class Wave(Channel):
    """Stands for the wave function on one mesh.

    `heading` is 1 for a wave from the left, −1 for one from the right, and 0 for none.
    """

    readout: Transmission

    def __init__(
        self,
        nodes: np.ndarray,
        order: int,
        profile: Profile,
        leads: list[Lead],
        heading: int,
        grid: Grid,
    ) -> None:
        self._nodes, self._grid = nodes, grid
        self._own, self._finer = (Discretized(nodes, p, profile, leads) for p in (order, order + 2))
        self._basis, self.operator = self._own.basis, self._own.operator
        self.weights = np.sqrt(self.operator.matrices[-1].diagonal())
        self._leads, self._ends = leads[:: heading or 1], [0, len(nodes) - 1][:: heading or 1]
        self._waves = [
            SplitVector((np.arange(self.operator.size) == end)[:, None] + 0j, lead.incoming)
            for lead, end in zip(self._leads, self._ends, strict=True)
        ]
        self.readout = Transmission(self._own, self._finer, self._leads)
        if heading:
            self.readout.source = self._waves[0]
            self.readout.detector = SplitVector.constant(self._waves[1].vectors)

    @property
    def loads(self) -> list[SplitVector]:
        return self._waves

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, list[Any], list[Any]]:
        """Gives two more orders: their unknowns (cells, 2), and T's blocks new × old and new ×
        new.
        """
        dofs, old = self._finer.basis.element_dofs, np.empty(self.operator.size, int)
        old[self._basis.element_dofs], new = dofs[:-2], dofs[-2:].T
        rows = [matrix[new.ravel()] for matrix in self._finer.operator.matrices]
        return new, [row[:, old] for row in rows], [row[:, new.ravel()] for row in rows]

    def _errors(self, points: np.ndarray, vectors: np.ndarray, duals: np.ndarray) -> np.ndarray:
        new, coupling, own = self._blocks
        errors = []
        for factors, u, w in zip(
            self.operator.coefficients(points).T, vectors.T, duals.T, strict=True
        ):
            block, square = (
                sum(f * m for f, m in zip(factors, ms, strict=True)) for ms in (coupling, own)
            )
            errors.append((block @ w * factorize(square)(block @ u)).reshape(new.shape).sum(axis=1))
        return np.reshape(errors, (len(points), len(new)))

    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates the cells' errors.

        `solutions` holds the waves from both sides: the second is the adjoint of the first.
        """
        forward, backward = np.split(solutions, 2, axis=1)
        strength = np.abs(self._leads[1].incoming(points + 0j)[0]) + 1e-300
        slope = 2 * self.readout.gain(points) * np.abs(forward[self._ends[1]]) / strength
        driven = slope[:, None] * np.abs(self._errors(points, forward, backward))
        return _SAFETY * self._errors(pairs.values, pairs.vectors, pairs.left), _SAFETY * driven

    def fields(self, z: np.ndarray, vectors: np.ndarray, driven: bool = False) -> list[LineField]:
        dofs, element = self._basis.element_dofs, self._basis.elem
        x = np.polynomial.legendre.leggauss(len(dofs))[0]
        table = np.transpose([element.lbasis((x[None] + 1) / 2, k)[0] for k in range(len(dofs))])
        to_legendre = np.linalg.solve(np.polynomial.legendre.legvander(x, len(dofs) - 1), table)
        return [LineField(self._grid, self._nodes, to_legendre @ one[dofs]) for one in vectors.T]
