"""Spreads batches of array work over the cores. NumPy lets go of the interpreter meanwhile."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4  # beyond, memory is the limit
_FEWEST_BATCHES = 3  # with fewer, handing them over costs what it gains
_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def on_all_cores() -> Iterator[None]:
    """Within it, `mapped` uses threads."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(cores) as pool:
        token = _POOL.set(pool if cores > 1 else None)
        try:
            yield
        finally:
            _POOL.reset(token)


def mapped(function: Callable[[T], R], batches: Sequence[T]) -> Iterator[R]:
    """In order, so that sums come out the same however many cores there are."""
    pool = _POOL.get()
    if pool is None or len(batches) < _FEWEST_BATCHES:
        return map(function, batches)
    settings = copy_context()  # NumPy's error state
    settings.run(_POOL.set, None)
    return pool.map(lambda batch: settings.copy().run(function, batch), batches)
