"""Runs the points of a sweep in this process, in local processes or on a Dask cluster."""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from fem_resonance.errors import InputError
from fem_resonance.study.model import Study

RECORD = "sweep_point.json"


@dataclass(frozen=True)
class Job:
    """All the input of one point, so that a worker needs no files."""

    index: int
    study: Study
    digest: str | None
    figures: bool
    fields: bool


# The files of a point's folder, or why there are none.
Outcome = tuple[int, list[tuple[str, bytes]] | str]


def _failure(job: Job, error: BaseException) -> Outcome:
    return job.index, str(error) if isinstance(
        error, InputError
    ) else f"{type(error).__name__}: {error}"


def run_job(job: Job) -> Outcome:
    from fem_resonance.output.files import output_files
    from fem_resonance.study.run import solve_study

    try:
        results = solve_study(job.study, lambda _: None)
        assert results._fields is not None
        shapes = [
            [s.real.round(5).tolist(), s.imag.round(5).tolist()] for s in results._fields.shapes()
        ]
        record = json.dumps({"input": job.digest, "shapes": shapes}).encode()
        return job.index, [
            *output_files(job.study, results, job.figures, job.fields, lambda _: None),
            (RECORD, record),
        ]
    except Exception as error:  # one point must not stop the others
        return _failure(job, error)


def _prepare_process() -> None:
    """Leaves Ctrl-C to the parent, and ends with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_processes(jobs: Iterable[Job], workers: int, retry: bool = True) -> Iterator[Outcome]:
    """If a process dies, the running jobs are tried again alone, to find the one to blame."""
    queue, broken = iter(jobs), True
    while broken:
        running: dict[Future[Outcome], Job] = {}
        suspects, broken = [], False
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_process)
        try:
            while True:
                while not broken and len(running) <= workers and (job := next(queue, None)):
                    try:
                        running[pool.submit(run_job, job)] = job
                    except BrokenProcessPool:
                        suspects.append(job)
                        broken = True
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, error = running.pop(future), future.exception()
                    if isinstance(error, BrokenProcessPool):
                        suspects.append(job)
                        broken = True
                    else:
                        yield _failure(job, error) if error else future.result()
        finally:
            for process in list((pool._processes or {}).values()):
                process.kill()
            pool.shutdown(cancel_futures=True)
        for job in suspects:
            died = (
                job.index,
                "its process died. It may have run out of memory, or a script lacks `if __name__ "
                "== '__main__':`.",
            )
            yield from in_processes([job], 1, retry=False) if retry else [died]


def on_cluster(jobs: Iterable[Job], scheduler: Any) -> Iterator[Outcome]:
    """`scheduler` is an address or a client. Dask itself reruns the jobs of a lost worker."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra: pip install '.[dask]'"
        ) from None
    try:
        client = (
            Client(scheduler, timeout=10, set_as_default=False)
            if isinstance(scheduler, str)
            else scheduler
        )
    except (OSError, ValueError) as error:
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
            running[future := client.submit(run_job, job, pure=False)] = job
            finished.add(future)
            yield from map(outcome, finished.next_batch(block=False))
        yield from map(outcome, finished)
    finally:
        client.cancel(list(running))
        if client is not scheduler:
            client.close()
