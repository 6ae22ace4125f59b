"""A pool of processes that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from fem_resonance.base.startup import defer_imports, tune_process


def _prepare(lifeline: Connection) -> None:
    """Leaves Ctrl-C to the parent, and ends with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    defer_imports()

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def process_pool(workers: int) -> Iterator[Any]:
    """Whatever still runs at the end of the block is stopped."""
    from loky import ProcessPoolExecutor

    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, initializer=_prepare, initargs=(lifeline,))
    with lifeline, held:
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
