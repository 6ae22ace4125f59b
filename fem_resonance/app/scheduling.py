"""Orders the points of a sweep so that neighbours share one mesh.

The middle point of each run is meshed and refined first. The others move its mesh. The runs depend
on the grid alone, so the results do not depend on the number of workers.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fem_resonance.app.workers import Job, Outcome

if TYPE_CHECKING:
    from fem_resonance.solve.carrying import Start

_LONGEST_RUN = 12  # points; the ends of a longer one are often too far for its mesh


def runs_in(shape: Sequence[int]) -> list[list[int]]:
    """Returns the numbers of the points in runs along the last parameter."""
    rows = np.arange(np.prod(shape)).reshape(-1, shape[-1])
    return [
        run.tolist() for row in rows for run in np.array_split(row, -(-len(row) // _LONGEST_RUN))
    ]


@dataclass
class Schedule:
    """Hands out the jobs of the `runs`. `job_of` gives None for a point that needs no solving."""

    runs: list[list[int]]
    job_of: Callable[[int], Job | None]
    _ready: deque[tuple[int, Start | None]] = field(default_factory=deque)
    _waiting: dict[int, list[int]] = field(default_factory=dict)

    def jobs(self) -> Iterator[Job | None]:
        """Yields None while all that is left waits for a leading point."""
        runs = deque(self.runs)
        while runs or self._ready or self._waiting:
            if self._ready:
                index, start = self._ready.popleft()
                if job := self.job_of(index):
                    yield replace(job, start=job.start or start)
            elif runs:
                yield from self._led(runs.popleft())
            else:
                yield None

    def _led(self, run: list[int]) -> Iterator[Job]:
        """Yields the point nearest to the middle that needs solving."""
        others = sorted(run, key=lambda index: abs(2 * index - run[0] - run[-1]))
        while others:
            if job := self.job_of(others.pop(0)):
                self._waiting[job.index] = sorted(others)
                yield replace(job, leads=bool(others))
                return

    def report(self, outcome: Outcome) -> None:
        self._ready += ((index, outcome.start) for index in self._waiting.pop(outcome.number, ()))
