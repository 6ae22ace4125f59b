"""How much a run may spend, and what it says meanwhile."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from fem_resonance.base.deadline import OutOfTime, deadline
from fem_resonance.base.units import INDEX, nanometres
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.window import Cost

Progress = Callable[[str], None]
_SILENCE = 3.0  # seconds
_GRACE_SECONDS, _GRACE_SHARE = 2.5, 0.1  # half of what the manual promises
# Work is counted, not timed, so that a study lists the same modes on every machine.
_DEEP_WORK = 3e7  # passes over an unknown, for all that lies below the real axis: some ten seconds
# Where the top layer has few poles, the others are granted what few poles take, up to a huge mesh.
_SPARSE_TOP, _SPARSE_LAYER, _HUGE = 80, 100, 500_000  # passes, passes and unknowns
_DEAR = 100_000  # unknowns, from which the top layer's cost decides on the deeper ones
_LARGE = 25_000  # unknowns, from which layers and carried bases save more than they cost
_LONG_SERIES = 600_000  # unknowns of all orders, from which only the top layer is searched
_FIRST_DEPTH = 0.06  # of the band's width; deep enough that the real axis costs hardly less
_JUST_ABOVE = 0.999  # so that rounding cannot owe the next layer too
_DEEPER = 3.5  # each layer over the last


def last_moment(max_seconds: float) -> float:
    """A search ends at `max_seconds`. What it found may be estimated and drawn until this time."""
    return max_seconds + max(_GRACE_SECONDS, _GRACE_SHARE * max_seconds)


def is_large(unknowns: int) -> bool:
    return unknowns >= _LARGE


def _say_nothing(_: str) -> None:
    pass


@dataclass
class Effort:
    """Keeps the clock and the progress line.

    `may_stop_short` lets the search leave out deep windows that cost too much, but none above the
    Im ω that is `owed`, since a similar study went that deep.
    """

    progress: Progress
    unit: str
    max_seconds: float | None
    may_stop_short: bool
    owed: float = 0.0
    start: float = field(default_factory=time.perf_counter)
    expired: bool = False
    _last_word: float = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.start

    @property
    def is_slow(self) -> bool:
        return self.seconds > _SILENCE / 2

    def out_of_time(self) -> bool:
        self.expired |= self.max_seconds is not None and self.seconds > self.max_seconds
        return self.expired

    @contextmanager
    def while_time_lasts(self) -> Iterator[None]:
        """Runs a block that can be done without, and leaves it when the time is up."""
        limit = self.max_seconds and last_moment(self.max_seconds) - self.seconds
        try:
            with deadline(limit):
                yield
        except OutOfTime:
            self.expired = True

    def silent(self) -> "Effort":
        """Returns a copy for another process."""
        left = self.max_seconds and max(self.max_seconds - self.seconds, 1e-9)
        return Effort(_say_nothing, self.unit, left, self.may_stop_short, self.owed)

    def say(self, text: str) -> None:
        self._last_word = self.seconds
        self.progress(text)

    def found(self, values: np.ndarray) -> None:
        def place(z: complex) -> str:
            if self.unit == INDEX:
                return f"{z.real:.6g}"
            where = f"{nanometres(z.real):.6g} nm" if self.unit == "rad/s" else f"{z.real:.6g}"
            return f"{where} (Q {abs(z.real / (2 * z.imag or 1e-300)):.3g})"

        if len(values):
            self.say(f"Provisional modes: {', '.join(map(place, values[:4].tolist()))}")

    def spares(self, unknowns: int) -> bool:
        return self.may_stop_short and is_large(unknowns)

    def first_windows(self, whole: list[Window], unknowns: int) -> list[Window]:
        if not self.spares(unknowns):
            return whole
        layers = []
        for window in whole:
            depths = _FIRST_DEPTH * (window.high - window.low).real * _DEEPER ** np.arange(12)
            layers += window.cut(1j, -depths[depths < -0.6 * window.low.imag])
        return layers

    def allowance(
        self, cost: Cost, unknowns: int, layers: Sequence[Window], siblings: int
    ) -> Callable[[Window, Cost], bool]:
        """Says whether the search of one channel may go on in a window, which lies in the `layers`.

        Without layers, as on a refined mesh, the depth that was reached is kept at any cost.
        """
        first_work, first_solve, caller = cost.work, cost.solves, threading.get_ident()
        tops = np.unique([layer.high.imag for layer in layers])

        began_deep: list[float] = []

        def limit(window: Window, spent: float) -> float:
            if not (self.may_stop_short and window.high.imag < self.owed * _JUST_ABOVE and layers):
                return np.inf
            if siblings * unknowns > _LONG_SERIES:
                return -np.inf
            began_deep.append((spent - first_work) * (unknowns > _DEAR))
            if began_deep[0] > _SPARSE_TOP * unknowns:
                # A deeper layer costs at least what the top did, and half of one is of no use.
                return first_work + _DEEP_WORK if 2 * began_deep[0] < _DEEP_WORK else -np.inf
            sparse = _SPARSE_LAYER * min(unknowns, _HUGE) * np.sum(tops >= window.high.imag)
            return first_work + max(_DEEP_WORK, float(sparse))

        def proceed(window: Window, cost: Cost) -> bool:
            if self.seconds > self._last_word + _SILENCE and threading.get_ident() == caller:
                q = abs(window.high.real / (2 * min(window.low.imag, -1e-300)))
                depth = "" if self.unit == INDEX else f" down to Q = {q:.3g}"
                self.say(
                    f"Searching{depth}: {unknowns:,} unknowns, "
                    f"{cost.solves - first_solve} solves, {self.seconds:.0f} s"
                )
            return not self.out_of_time() and cost.work <= limit(window, cost.work)

        return proceed
