"""The azimuthal orders of a study, and the matrices that all orders m ≠ 0 share."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_resonance.fem.assembly import Part, Term
from fem_resonance.fem.operator import CellOperator
from fem_resonance.physics.maxwell.formulations.azimuthal import OVER_M
from fem_resonance.physics.maxwell.formulations.formulation import WeakForm
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan
from fem_resonance.riesz.operators import ScalarFunction
from fem_resonance.spec.schema import MAX_ORDERS

_HIGHEST_Q = 1e12  # a narrower mode is ranked as if it had this
_FEWEST = 3  # the decay of the last three tells what the rest would add


def first_orders(plan: MeshPlan) -> list[int]:
    """Returns those that a source off the axis needs for sure; none if it needs no series.

    Its order m goes as Jₘ(reach), which falls fast beyond m = reach. A whispering gallery makes up
    for that by its Q, but a body holds none beyond m = kR.
    """
    if plan.excitation.orders is not None:
        return []
    from scipy.special import jv

    radius = plan.geometry.points.real.max(initial=0) / plan.scale
    reach = plan.excitation.reach(plan.around, plan.wavenumbers, radius)
    gallery = max((inner * radius for inner, radius, _ in plan.resonators), default=0)
    m = np.arange(int(reach) + 1, max(int(gallery), int(reach) + 1) + 1)
    last = m[_HIGHEST_Q * jv(m, reach) ** 2 > plan.study.goals.min_coupling].max(initial=m[0])
    if last >= MAX_ORDERS:
        (plan.where / "source").refuse(
            None,
            f"this excites some {last:,} azimuthal orders, over the limit of {MAX_ORDERS:,}. Leave "
            "it out, and list the orders in `azimuthal_order`",
        )
    return list(range(max(last + 1, _FEWEST)))


@dataclass(frozen=True)
class _Over:
    """Stands for a function of ω over a number. Unlike a lambda, it pickles."""

    function: ScalarFunction
    divisor: int

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return self.function(omega) / self.divisor


class SharedOrders:
    """T for the order m is A + B / m², and is assembled once. `first` is the form of m = 1."""

    def __init__(self, first: WeakForm) -> None:
        self._first, self.space = first, first.space
        self._parts = [
            Part(part.cells, [half for term in part.terms for half in self._halves(term)])
            for part in first.parts
        ]
        self._both: CellOperator | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedOrders, (self._first,)

    def _halves(self, term: Term) -> list[Term]:
        axes, scaled = set(term.axes or range(3)), set(OVER_M[term.quantity])
        later = term.function + len(self._first.functions)
        return [
            replace(term, axes=tuple(axes - scaled)),
            replace(term, axes=tuple(axes & scaled), function=later),
        ]

    def form(self, m: int) -> WeakForm:
        """Returns the terms of A and of B, with the functions of one order."""
        own = self._first.functions
        functions: list[ScalarFunction] = [*own, *(_Over(function, m**2) for function in own)]
        return replace(self._first, parts=self._parts, functions=functions)

    def operator(self, m: int) -> CellOperator:
        functions = self.form(m).functions
        with self._lock:
            self._both = self._both or CellOperator(self.space, self._parts, functions)
            return self._both.with_functions(functions)

    def free(self) -> None:
        self._both = None
