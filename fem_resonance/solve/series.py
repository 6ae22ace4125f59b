"""Solves the channels of one discretisation: one by one, on two threads, or on an executor.

Of a long series only some orders are searched at first, the anchors. Where two of them have no
pole, the orders between are solved in the anchors' basis. Where that fails, the middle of the gap
becomes an anchor too.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from time import perf_counter
from typing import Any

from threadpoolctl import threadpool_limits

from fem_resonance.base.threads import side_by_side
from fem_resonance.riesz.parallel import SharedMap
from fem_resonance.riesz.slicing import TWO_AT_ONCE
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.solve.between import solved_between
from fem_resonance.solve.channels import MANY, Solved, Task

# Channels that start from the same knowledge, however many cores there are. Each half of them
# shares one estimate.
_GROUP = 8
_NARROWEST, _WIDEST = 3, 12  # orders from one anchor to the next; a narrower gap saves nothing
_ANCHORS = 8  # that share a basis: more make it larger, and no better
_NEW = 1e-6  # of an anchor's solution: with less that is new, it adds no vector


@dataclass(frozen=True)
class _Run:
    """Holds neighbouring orders, each as its channels, and the places of the anchors among them."""

    orders: list[list[int]]
    anchors: list[int]


@dataclass
class _Series:
    """Holds the channels that are solved so far, by their index."""

    task: Task
    executor: Any
    done: dict[int, Solved | None] = field(default_factory=dict)

    def each(self, function: Any, items: Sequence[Any]) -> list[Any]:
        each = side_by_side if self.task.problem.unknowns < TWO_AT_ONCE.stop else map
        return list(each(function, items))

    def search(self, indices: Sequence[int], basis: Subspace | None = None) -> None:
        """Searches the channels that are not yet done, and adds their solutions to the basis."""
        effort, channels = self.task.effort, self.task.problem.channels
        waiting = [index for index in indices if index not in self.done]
        for group in _in_parts(waiting, _GROUP if self.executor is None else len(waiting) + 1):
            task = replace(self.task, anchors=basis is not None)
            if effort.is_slow:
                effort.say(f"Solving the order m = {channels[group[0]].azimuthal_order}")
            if self.executor is None:
                halves = _in_parts(group, (len(group) + 1) // 2)
                solved = dict(zip(group, sum(self.each(task.solve, halves), []), strict=True))
            else:
                solved = _on_workers(task, group, self.executor)
            for index, one in solved.items():
                if basis and one and one.solutions is not None:
                    basis.absorb(one.solutions, _NEW)
                self.done[index] = one and replace(one, solutions=None)
            peaks = [one.strongest for one in solved.values() if one]
            self.task = replace(self.task, strongest=max([self.task.strongest, *peaks]))

    def solve(self, run: _Run) -> None:
        """Solves the anchors and the orders between them, adding anchors as they are needed."""
        orders, gaps, new = run.orders, list(pairwise(run.anchors)), run.anchors
        with self.task.effort.while_time_lasts():
            middle = self.task.problem.channels[orders[len(orders) // 2][0]]
            basis = Subspace(copy(middle.operator), middle.weights)
            while gaps and not self.task.effort.out_of_time():
                self.search([index for k in new for index in orders[k]], basis)
                _ = basis.terms  # now, so that the threads only read them
                found = self.each(partial(self._between, orders, basis), gaps)
                self.done |= {index: one for solved in found for index, one in solved.items()}
                failed = [gap for gap, solved in zip(gaps, found, strict=True) if not solved]
                failed = [(a, b) for a, b in failed if b - a >= 2 * _NARROWEST]
                new = [(a + b) // 2 for a, b in failed]
                gaps = [pair for a, b in failed for pair in pairwise((a, (a + b) // 2, b))]

    def _between(
        self, orders: list[list[int]], basis: Subspace, gap: tuple[int, int]
    ) -> dict[int, Solved]:
        ends = [self.done[index] for k in gap for index in orders[k]]
        return solved_between(self.task, ends, sum(orders[gap[0] + 1 : gap[1]], []), basis)


def _in_parts(indices: list[int], size: int) -> list[list[int]]:
    return [indices[k : k + size] for k in range(0, len(indices), size)]


def _elsewhere(task: Task, indices: list[int]) -> list[Solved | None]:
    task = replace(task, effort=replace(task.effort, start=perf_counter()))
    with threadpool_limits(1):
        return [one for part in _in_parts(indices, _GROUP // 2) for one in task.solve(part)]


def _on_workers(task: Task, indices: list[int], executor: Any) -> dict[int, Solved | None]:
    spread = SharedMap(executor, replace(task, effort=task.effort.silent()))
    task.effort.say(f"Solving {len(indices)} azimuthal parts on {spread.workers} workers")
    shares = [indices[k :: spread.workers] for k in range(min(spread.workers, len(indices)))]
    results = dict(zip(sum(shares, []), sum(spread(_elsewhere, shares), []), strict=True))
    task.effort.out_of_time()
    return results


def _runs(task: Task, indices: Sequence[int]) -> list[_Run]:
    """Returns runs of neighbouring orders, from the highest down, each with its anchors."""
    problem, by_order = task.problem, dict[int, list[int]]()
    # The basis gives the readout to the square of the fields' error, but the fields too roughly.
    if not problem.is_series or problem.observables or len(task.goals.fields_at):
        return []
    for index in indices:
        channel = problem.channels[index]
        if channel.azimuthal_order and channel.readout.is_own_dual:
            by_order.setdefault(channel.azimuthal_order, []).append(index)
    runs = []
    while by_order:
        anchors = [max(by_order)]
        while len(anchors) < _ANCHORS:
            m = anchors[-1]
            # Each family of modes lies in the band at one anchor at least.
            reach = min(_WIDEST, int(problem.orders_per_band(m)))
            step = next((k for k in range(reach) if m - k - 1 not in by_order), reach)
            if step < _NARROWEST:
                break
            anchors.append(m - step)
        orders = [by_order.pop(m) for m in range(anchors[0], anchors[-1] - 1, -1)]
        if len(anchors) > 2:
            runs.append(_Run(orders, [anchors[0] - m for m in anchors]))
    return runs


def solve_channels(task: Task, indices: Sequence[int], executor: Any) -> list[Solved | None]:
    """Solves from the last one back, since beside the sharp modes of high orders most others are
    too weak to need an estimate.
    """
    if len(task.problem.channels) < MANY:
        return [one for index in indices for one in task.solve([index])]
    series = _Series(task, executor)
    for run in _runs(task, indices):
        series.solve(run)
    series.search(indices[::-1])
    return [series.done[index] for index in indices]
