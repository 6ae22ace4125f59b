"""Spreads batches of array work over the cores. NumPy lets go of the interpreter meanwhile."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from typing import TypeVar

from fem_resonance.base.deadline import check_time

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4  # beyond, memory is the limit
_FEWEST_BATCHES = 3  # with fewer, handing them over costs what it gains
# Threads for batches, and one for a second task. Each thread keeps a factorisation of its own.
_POOLS: ContextVar[tuple[ThreadPoolExecutor, ThreadPoolExecutor] | None] = ContextVar(
    "pools", default=None
)


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def on_all_cores() -> Iterator[None]:
    """Within this block, `mapped` and `side_by_side` use threads."""
    count = min(cores(), _MOST_THREADS)
    with ThreadPoolExecutor(count) as batches, ThreadPoolExecutor(1) as partner:
        token = _POOLS.set((batches, partner) if count > 1 else None)
        try:
            yield
        finally:
            _POOLS.reset(token)


def _alone() -> Context:
    """Runs with the caller's settings, such as NumPy's for errors, without the threads."""
    settings = copy_context()
    settings.run(_POOLS.set, None)
    return settings


def mapped(function: Callable[[T], R], batches: Sequence[T]) -> Iterator[R]:
    """Maps in order, so that sums come out the same however many cores there are."""
    pools = _POOLS.get()

    def in_time(batch: T) -> R:
        check_time()
        return function(batch)

    if pools is None or len(batches) < _FEWEST_BATCHES:
        return map(in_time, batches)
    settings = _alone()
    return pools[0].map(lambda batch: settings.copy().run(in_time, batch), batches)


def ahead(task: Callable[[], R]) -> Callable[[], R]:
    """Starts a task on the second thread, and returns what waits for its result.

    With no such thread, the task runs when its result is asked for.
    """
    pools = _POOLS.get()
    return pools[1].submit(_alone().run, task).result if pools else task


def side_by_side(function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """Maps on two threads. The first task runs in the caller's, and the second in the other."""
    pools = _POOLS.get()
    if pools is None or len(tasks) < 2:
        return [function(task) for task in tasks]
    waiting, results = deque(range(2, len(tasks))), {}

    def work(index: int) -> None:
        try:
            while True:
                results[index] = function(tasks[index])
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
        finally:
            waiting.clear()

    second = pools[1].submit(_alone().run, work, 1)
    _alone().run(work, 0)
    second.result()
    return [results[index] for index in range(len(tasks))]
