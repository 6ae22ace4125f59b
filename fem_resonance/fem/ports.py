"""An operator with many terms of low rank on a few unknowns, such as those of an open boundary."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.fem.assembly import CellMatrices, Part
from fem_resonance.fem.operator import Batch, CellOperator
from fem_resonance.fem.space import Space
from fem_resonance.riesz.operators import Operator, ScalarFunction


@dataclass(frozen=True)
class Port:
    """Holds terms on a whole boundary.

    `matrices` (functions, dofs, dofs) act on unknowns of the skeleton.
    """

    dofs: np.ndarray
    functions: Sequence[ScalarFunction]
    matrices: np.ndarray


class PortOperator(CellOperator):
    """A port is factorised as one more cell. Its terms never touch a whole vector."""

    def __init__(
        self,
        space: Space,
        parts: Sequence[Part],
        functions: Sequence[ScalarFunction],
        ports: Sequence[Port],
    ) -> None:
        self._ports = ports
        self._starts = np.cumsum([len(functions), *(len(p.functions) for p in ports)])
        super().__init__(space, parts, [*functions, *(f for port in ports for f in port.functions)])

    def _assembled(self, space: Space, parts: Sequence[Part]) -> list[Batch]:
        batches = super()._assembled(space, parts)
        for port, start in zip(self._ports, self._starts.tolist(), strict=False):
            span, outer = slice(0, len(port.dofs)), np.zeros(len(port.dofs), bool)
            terms = [
                CellMatrices(start + k, span, one[None]) for k, one in enumerate(port.matrices)
            ]
            batches.append(Batch(terms, port.dofs[None], outer, space.skeleton_size))
        return batches

    @cached_property
    def _cells(self) -> "PortOperator":
        """Gives the operator without the ports."""
        other = copy(self)
        other.functions = self.functions[: self._starts[0]]
        other._batches = self._batches[: len(self._batches) - len(self._ports)]
        return other

    @cached_property
    def transposed(self) -> Operator:
        if self.symmetric:
            return self
        other = self._turned()
        other._ports = [Port(p.dofs, p.functions, p.matrices.swapaxes(1, 2)) for p in self._ports]
        vars(other).pop("_cells", None)
        return other

    def apply_spanned(
        self, terms: np.ndarray, rows: np.ndarray, coordinates: np.ndarray
    ) -> np.ndarray:
        inner = terms < self._starts[0]
        total = Operator.apply_spanned(self._cells, terms[inner], rows, coordinates[:, inner])
        for port, start, stop in zip(self._ports, self._starts, self._starts[1:], strict=False):
            own = (terms >= start) & (terms < stop)
            local = np.tensordot(rows[:, port.dofs], coordinates[:, own], (0, 0))
            total[port.dofs] += np.sum(
                port.matrices[terms[own] - start] @ local.swapaxes(0, 1), axis=0
            )
        return total

    def project_terms(self, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        at_ports = (rows[:, p.dofs] @ (p.matrices @ vectors[p.dofs]) for p in self._ports)
        return np.concatenate([CellOperator.project_terms(self._cells, rows, vectors), *at_ports])
