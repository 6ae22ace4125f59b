"""Maps work over a concurrent.futures executor or a Dask client."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", executor)  # Client.get_executor() wraps its client
    return client if hasattr(client, "scatter") else None


def worker_count(executor: Any) -> int:
    if executor is None:
        return 1
    if client := _dask_client(executor):
        return max(1, sum(client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _same(value: Any) -> Any:
    return value


class SharedMap:
    """Calls function(shared, item) for many items. Dask workers receive `shared` once each."""

    def __init__(self, executor: Any, shared: Any) -> None:
        self._client = _dask_client(executor)
        self._executor, self._shared = executor, shared
        if self._client:
            # As the result of a task, not scattered: Dask can then make it again if it is lost.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared = self._client.submit(_same, shared, pure=False)
            self._shared.exception()  # waits for the first worker, which may still be in a queue
        self.workers = worker_count(executor)

    def __call__(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> list[Any]:
        if self._executor is None:
            return [function(self._shared, item) for item in items]
        if self._client:
            futures = [self._client.submit(function, self._shared, x, pure=False) for x in items]
        else:
            futures = [self._executor.submit(function, self._shared, item) for item in items]
        try:
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()
