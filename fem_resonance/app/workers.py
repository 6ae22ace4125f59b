"""Runs the points of a sweep in this process, in local processes or on a Dask cluster."""

from __future__ import annotations

import json
import pickle
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from fem_resonance.base.errors import InputError
from fem_resonance.base.processes import process_pool
from fem_resonance.spec.model import Study

if TYPE_CHECKING:
    from fem_resonance.solve.carrying import Anchor, Start

RECORD = "sweep_point.json"
_MOST_ON_WINDOWS = 60  # it waits on at most 63 handles, and the pool needs three of its own
_UNSENDABLE = "a material's function cannot be sent to another process ({}). Use workers=1."


@dataclass(frozen=True)
class Job:
    """Holds all the input of one point, so that a worker needs no files.

    If it `leads`, other points wait for the `Start` that it leaves.
    """

    index: int
    study: Study
    digest: str | None
    figures: bool
    fields: bool
    start: Start | None = None
    for_a_folder: bool = True
    leads: bool = False


class Outcome(NamedTuple):
    """Holds the files of a point's folder, or why there are none, and what it leaves to others."""

    number: int
    files: list[tuple[str, bytes]] | str
    start: Start | None = None
    anchor: Anchor | None = None


# None says that the next job must wait for an outcome.
Jobs = Iterable[Job | None]


def _failure(job: Job, error: BaseException) -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(job.index, f"{kind}{error}")


def run_job(job: Job) -> Outcome:
    from fem_resonance.output.files import archive, output_files
    from fem_resonance.results.archive import ARCHIVE
    from fem_resonance.results.json_file import to_json
    from fem_resonance.solve.anchors import anchor_of
    from fem_resonance.solve.study import solve_study

    try:
        results, found = solve_study(job.study, lambda _: None, start=job.start)
        is_moved = job.start and job.start.mesh.origin and not job.study.table.accuracy.max_seconds
        if is_moved and not results.converged:  # a mesh of its own may do better
            del results, found
            results, found = solve_study(job.study, lambda _: None)
        shapes = [[s.real.round(5).tolist(), s.imag.round(5).tolist()] for s in found.signatures()]
        record = json.dumps({"input": job.digest, "shapes": shapes}).encode()
        if job.for_a_folder:
            seconds = job.study.table.accuracy.max_seconds
            files = list(output_files(results, job.figures, job.fields, max_seconds=seconds))
        else:
            numbers, scene = to_json(results).encode(), archive(results, job.fields)
            files = [("results.json", numbers), (ARCHIVE, scene)]
        outcome = Outcome(job.index, [*files, (RECORD, record)])
        if not (found.final and results.converged):
            return outcome
        start = found.final.start() if job.leads else None
        return outcome._replace(start=start, anchor=anchor_of(found.final, job.study.goals))
    except Exception as error:  # one point must not stop the others
        return _failure(job, error)


def _run_packed(packed: bytes) -> Outcome:
    return run_job(pickle.loads(packed))


def in_processes(jobs: Jobs, workers: int, retry: bool = True) -> Iterator[Outcome]:
    """If a process dies, the running jobs are tried again alone, to find the one to blame.

    Jobs are packed here and unpacked as part of the task, so that one which cannot travel fails
    alone. In the pool's own threads it would break the pool.
    """
    import cloudpickle
    from loky import BrokenProcessPool

    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    queue, broken = iter(jobs), True
    while broken:
        running: dict[Future[Outcome], Job] = {}
        suspects, broken = [], False
        with process_pool(workers) as pool:
            while True:
                while not broken and len(running) <= workers and (job := next(queue, None)):
                    try:
                        packed = cloudpickle.dumps(job)
                        running[pool.submit(_run_packed, packed)] = job
                    except BrokenProcessPool:
                        suspects.append(job)
                        broken = True
                    except (pickle.PicklingError, TypeError) as unsendable:
                        yield Outcome(job.index, _UNSENDABLE.format(unsendable))
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, error = running.pop(future), future.exception()
                    if isinstance(error, BrokenProcessPool):
                        suspects.append(job)
                        broken = True
                    else:
                        yield _failure(job, error) if error else future.result()
        for job in suspects:
            died = Outcome(job.index, "its process died. It may have run out of memory.")
            yield from in_processes([job], 1, retry=False) if retry else [died]


def on_cluster(jobs: Jobs, scheduler: Any) -> Iterator[Outcome]:
    """Runs the jobs on a Dask cluster.

    `scheduler` is an address, a cluster or a client. Dask reruns a lost worker's jobs.
    """
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra: pip install '.[dask]'"
        ) from None
    try:
        client = (
            scheduler
            if hasattr(scheduler, "submit")
            else Client(scheduler, timeout=10, set_as_default=False)
        )
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers ({error}). Check the address."
        ) from None
    running: dict[Any, Job] = {}
    finished = as_completed(loop=client.loop)

    def outcome(future: Any) -> Outcome:
        job = running.pop(future)
        try:
            return future.result()
        except Exception as error:
            return _failure(job, error)

    try:
        for job in jobs:
            if job is None:
                yield outcome(next(finished))
                continue
            running[future := client.submit(run_job, job, pure=False)] = job
            finished.add(future)
            yield from map(outcome, finished.next_batch(block=False))
        yield from map(outcome, finished)
    finally:
        client.cancel(list(running))
        if client is not scheduler:
            client.close()
