"""A second process that draws half of the figures. Matplotlib cannot use two threads.

Only the command starts one. Both load Matplotlib while it solves, and the second one ends
with the command.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_resonance.base.threads import cores, on_all_cores, side_by_side

if TYPE_CHECKING:
    from fem_resonance.output.extras import Extras, Files

_POOL: ContextVar[Any] = ContextVar("painter", default=None)
_own: list[Extras] = []  # in the second process: what it was sent


def _load() -> None:
    for name in ("extras", "figures.fields", "figures.spectra", "figures.plane", "vtu"):
        import_module(f"fem_resonance.output.{name}")


def _warm_up() -> None:
    """Loads all that draws, and Matplotlib's fonts."""
    _load()
    from fem_resonance.output.figures.canvas import on_own_axes, png

    png(on_own_axes)((1, 1), lambda axes: axes.set_title("Mode"))


def _paint(extras: Extras | None, words: str) -> list[tuple[str, bytes]]:
    if extras:
        _own.append(extras)
    return list(_own[-1].jobs()[words]())


@contextmanager
def painter() -> Iterator[None]:
    if cores() < 2:
        yield
        return
    from fem_resonance.base.processes import process_pool

    with process_pool(1) as pool:
        pool.submit(_warm_up)
        (loading := threading.Thread(target=_load)).start()
        token = _POOL.set(pool)
        try:
            yield
        finally:
            _POOL.reset(token)
            loading.join()


def painted(extras: Extras, progress: Callable[[str], None]) -> Files:
    """Yields the files of all jobs, in their order."""
    jobs, pool, caller, unsent = extras.jobs(), _POOL.get(), threading.get_ident(), [extras]

    def done(words: str) -> list[tuple[str, bytes]] | None:
        progress(words)
        if threading.get_ident() == caller:
            return list(jobs[words]())
        with suppress(Exception):  # the caller then does this job, and meets any true fault itself
            return pool.submit(_paint, unsent.pop() if unsent else None, words).result()
        return None

    found: list[Any] = [None] * len(jobs)
    if pool is not None:
        with on_all_cores():
            found = side_by_side(done, list(jobs))
    for (words, job), files in zip(jobs.items(), found, strict=True):
        if files is None:
            progress(words)
        yield from job() if files is None else files
