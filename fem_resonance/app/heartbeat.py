"""Keeps a run from falling silent during a long step, such as a large factorisation."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SILENCE = 6.0  # seconds


class _Heartbeat:
    def __init__(self, progress: Callable[[str], None], step: str) -> None:
        self._progress, self._step, self._lock = progress, step, threading.Lock()
        self._start = self._last = time.monotonic()
        self.ended = threading.Event()

    def __call__(self, text: str) -> None:
        with self._lock:
            self._step = self._step if text.startswith("Warning") else text
            self._last = time.monotonic()
            self._progress(text)

    def beat(self) -> None:
        while not self.ended.wait(self._last + SILENCE - time.monotonic()):
            with self._lock:
                if (now := time.monotonic()) >= self._last + SILENCE:
                    self._last = now
                    self._progress(f"{self._step} (still at work after {now - self._start:.0f} s)")


@contextmanager
def with_heartbeat(progress: Callable[[str], None]) -> Iterator[Callable[[str], None]]:
    """Gives a `progress` whose last line is repeated, from another thread, after each silence."""
    if isinstance(progress, _Heartbeat):
        yield progress
        return
    heartbeat = _Heartbeat(progress, "Reading the study")
    thread = threading.Thread(target=heartbeat.beat, daemon=True)
    thread.start()
    try:
        yield heartbeat
    finally:
        heartbeat.ended.set()
        thread.join()
