"""Orders the points of a sweep so that neighbours share one mesh, and then one basis.

The middle point of each run is meshed and refined first. The others move its mesh. Of a large
problem a few anchors follow, and the rest start from their fields. The runs depend on the grid
alone, so the results do not depend on the number of workers.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_resonance.app.workers import Job, Outcome

if TYPE_CHECKING:
    from fem_resonance.solve.carrying import Anchor, Start

_LONGEST_RUN = 12  # points; the ends of a longer one are often too far for its mesh
_ANCHORS, _FEWEST_BETWEEN = 4, 2  # of a run; four give the fields between to about 1e-4
_SETTING = {"problem", "search", "spectrum", "source"}  # what anchors must have in common


def runs_in(shape: Sequence[int]) -> list[list[int]]:
    """Returns the numbers of the points in runs along the last parameter."""
    rows = np.arange(np.prod(shape)).reshape(-1, shape[-1])
    return [
        run.tolist() for row in rows for run in np.array_split(row, -(-len(row) // _LONGEST_RUN))
    ]


def _setting(job: Job) -> dict[str, Any]:
    """An incidence or an order moves modes in ways that no cell's matrix shows."""
    return job.study.table.model_dump(include=_SETTING, exclude={"source": {"position"}})


@dataclass
class _Run:
    """Holds the points that are `waiting` for those that are `running`, and what these left."""

    waiting: list[Job]
    running: dict[int, Job] = field(default_factory=dict)
    start: Start | None = None
    anchors: list[tuple[Job, Anchor]] = field(default_factory=list)

    def next_stage(self, is_first: bool) -> list[Job]:
        """Returns the jobs that can begin: the leader, the anchors, or all that are left."""
        jobs, start, count = self.waiting, self.start, len(self.waiting)
        if is_first:
            stage = [replace(jobs[(count - 1) // 2], leads=count > 1)]
        elif start and start.suits_anchors and count >= _ANCHORS + _FEWEST_BETWEEN:
            places = np.linspace(0, count - 1, _ANCHORS).round().astype(int)
            stage = [replace(jobs[k], start=replace(start, is_anchor=True)) for k in places]
            self.start = replace(start, suits_anchors=False)
        else:
            stage = [replace(job, start=job.start or self._start_of(job)) for job in jobs]
        self.running = {job.index: job for job in stage}
        self.waiting = [job for job in jobs if job.index not in self.running]
        return stage

    def _start_of(self, job: Job) -> Start | None:
        alike = {one.index: own for one, own in self.anchors if _setting(one) == _setting(job)}
        before, after = [k for k in alike if k < job.index], [k for k in alike if k > job.index]
        if not (self.start and before and after):
            return self.start
        order = dict.fromkeys([max(before), min(after), *sorted(alike)])
        return replace(self.start, anchors=[alike[k] for k in order])


@dataclass
class Schedule:
    """Hands out the jobs of the `runs`. `job_of` gives None for a point that needs no solving."""

    runs: list[list[int]]
    job_of: Callable[[int], Job | None]
    _ready: deque[Job] = field(default_factory=deque)
    _awaited: dict[int, _Run] = field(default_factory=dict)

    def jobs(self) -> Iterator[Job | None]:
        """Yields None while all that is left waits for a running point."""
        runs = deque(self.runs)
        while runs or self._ready or self._awaited:
            if self._ready:
                yield self._ready.popleft()
            elif not runs:
                yield None
            elif jobs := list(filter(None, map(self.job_of, runs.popleft()))):
                self._begin(_Run(jobs), is_first=True)

    def _begin(self, run: _Run, is_first: bool = False) -> None:
        self._ready += run.next_stage(is_first)
        self._awaited |= dict.fromkeys(run.running if run.waiting else (), run)

    def report(self, outcome: Outcome) -> None:
        if run := self._awaited.pop(outcome.number, None):
            job, run.start = run.running.pop(outcome.number), run.start or outcome.start
            run.anchors += [(job, outcome.anchor)] if outcome.anchor else []
            if not run.running:
                self._begin(run)
