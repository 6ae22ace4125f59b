"""A second process that draws half of the figures. Matplotlib cannot use two threads.

Only the command starts one. While the command solves, it draws the structure and the materials, and
both load Matplotlib. It ends with the command.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from fem_resonance.base.threads import cores, on_all_cores, side_by_side
from fem_resonance.output.extras import OF_THE_INPUT, Extras, Files, input_figures
from fem_resonance.results.scene import Description

# The pool, and the future of the input's figures.
_SECOND: ContextVar[tuple[Any, Any]] = ContextVar("painter", default=(None, None))
_own: list[Extras] = []  # in the second process: what it was sent


def _load() -> None:
    for name in ("figures.fields", "figures.spectra", "figures.plane", "vtu"):
        import_module(f"fem_resonance.output.{name}")


def _begin(study: Description) -> list[tuple[str, bytes]]:
    _load()
    return list(input_figures(study))


def _paint(extras: Extras | None, words: str) -> list[tuple[str, bytes]]:
    if extras:
        _own.append(extras)
    return list(_own[-1].jobs()[words]())


@contextmanager
def painter(study: Description) -> Iterator[None]:
    if cores() < 2:
        yield
        return
    from fem_resonance.base.processes import process_pool

    with process_pool(1) as pool:
        token = _SECOND.set((pool, pool.submit(_begin, study)))
        (loading := threading.Thread(target=_load)).start()
        try:
            yield
        finally:
            _SECOND.reset(token)
            loading.join()


def painted(extras: Extras, progress: Callable[[str], None]) -> Files:
    """Yields the files of all jobs, in their order."""
    jobs, caller, unsent = extras.jobs(), threading.get_ident(), [extras]
    pool, begun = _SECOND.get()

    def done(words: str) -> list[tuple[str, bytes]] | None:
        progress(words)
        if threading.get_ident() == caller:
            return list(jobs[words]())
        with suppress(Exception):  # the caller then does this job, and meets any true fault itself
            return pool.submit(_paint, unsent.pop() if unsent else None, words).result()
        return None

    found: dict[str, list[tuple[str, bytes]] | None] = {}
    if pool is not None:
        rest = [words for words in jobs if words != OF_THE_INPUT]
        with on_all_cores():
            found = dict(zip(rest, side_by_side(done, rest), strict=True))
        with suppress(Exception):
            found[OF_THE_INPUT] = begun.result()
    for words, job in jobs.items():
        if (files := found.get(words)) is None:
            progress(words)
        yield from job() if files is None else files
