"""The time at which a run must end, for every loop that may take long to look at."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_END: ContextVar[float] = ContextVar("end", default=math.inf)


class OutOfTime(Exception):
    """The deadline has passed. Whoever can do without the unfinished work catches this."""


@contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Within this block, `check_time` raises once `seconds` have passed. None sets no limit."""
    token = _END.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _END.reset(token)


def seconds_left() -> float:
    return _END.get() - time.monotonic()


def check_time() -> None:
    if seconds_left() <= 0:
        raise OutOfTime


def within(seconds: float, items: Iterator[T]) -> Iterator[T]:
    """Yields the items, and raises `OutOfTime` if making them takes longer than `seconds`."""
    end = time.monotonic() + seconds
    while True:
        with deadline(end - time.monotonic()):
            check_time()
            if (item := next(items, None)) is None:
                return
        yield item
