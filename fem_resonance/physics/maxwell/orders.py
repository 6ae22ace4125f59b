"""The azimuthal orders of a study, and the matrices that all orders m ≠ 0 share."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fem_resonance.fem.assembly import Part, Term
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.space import Space
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.formulations import OVER_M
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan
from fem_resonance.riesz.operators import ScalarFunction
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.schema import MAX_ORDERS

_HIGHEST_Q = 1e12  # a narrower mode is ranked as if it had this
_FEWEST = 3  # the decay of the last three tells what the rest would add


def first_orders(plan: MeshPlan, stack: Stack, min_coupling: float) -> list[int]:
    """Those that a source off the axis needs for sure; none if it needs no series.

    Its order m goes as Jₘ(reach), which falls fast beyond m = reach. A whispering gallery makes up
    for that by its Q, but a body holds none beyond m = kR.
    """
    if not (plan.source and plan.geometry.axisymmetric) or azimuthal_orders(plan.source):
        return []
    from scipy.special import jv

    k = plan.wavenumbers
    if plan.dipole is None:
        x, y, _ = unit_direction(plan.source)
        lit = np.abs(k[stack.half_space(1 if y < 0 else -1)]).max()
        reach = lit * abs(x) * plan.geometry.points.real.max() / plan.scale
    else:
        reach = np.abs(k[np.abs(k.imag) < 0.3 * k.real]).max(initial=0) * plan.dipole.real
    gallery = max((inner * radius for inner, radius, _ in plan.resonators), default=0)
    m = np.arange(int(reach) + 1, max(int(gallery), int(reach) + 1) + 1)
    last = m[_HIGHEST_Q * jv(m, reach) ** 2 > min_coupling].max(initial=m[0])
    if last >= MAX_ORDERS:
        (plan.where / "source").refuse(
            None,
            f"this excites some {last:,} azimuthal orders, over the limit of {MAX_ORDERS:,}. Leave "
            "it out, and list the orders in `azimuthal_order`",
        )
    return list(range(max(last + 1, _FEWEST)))


class SharedOrders:
    """T for the order m is A + B / m², and is assembled once. `space` is that of m = 1."""

    def __init__(
        self, space: Space, parts: Sequence[Part], functions: Sequence[ScalarFunction]
    ) -> None:
        self.space, self._parts, self._functions = space, parts, functions
        self._both: CellOperator | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedOrders, (self.space, self._parts, self._functions)

    def _halves(self, term: Term) -> list[Term]:
        axes, scaled = set(term.axes or range(3)), set(OVER_M[term.quantity])
        return [
            replace(term, axes=tuple(axes - scaled)),
            replace(term, axes=tuple(axes & scaled), function=term.function + len(self._functions)),
        ]

    def operator(self, m: int) -> CellOperator:
        with self._lock:
            if self._both is None:
                parts = [
                    Part(part.cells, [half for term in part.terms for half in self._halves(term)])
                    for part in self._parts
                ]
                self._both = CellOperator(self.space, parts, [*self._functions] * 2)
            both = self._both
        return both.folded(1 / m**2)

    def free(self) -> None:
        self._both = None
