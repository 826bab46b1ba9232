"""Workers under joblib: forked processes, or a Dask cluster.

joblib's own back ends do not serve. Loky starts every worker afresh, at half a second each;
multiprocessing hangs when one dies; the Dask one scatters arguments to workers, where they are
lost with them. So one small back end puts joblib on top of any `concurrent.futures` executor.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

import joblib

from melfeat.errors import DataError, UsageError, cause, warn
from melfeat.formats import atomic
from melfeat.workers.task import Job, Outcome, Task
from melfeat.workers.worker import work

Batch = list[Job]


class _Backend(joblib.parallel.ParallelBackendBase):  # type: ignore[misc]
    supports_retrieve_callback = True

    def __init__(self, executor: Executor) -> None:
        super().__init__(nesting_level=0)
        self._executor = executor

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, n_jobs)  # given 1, joblib would work in this process

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Future[Any]:
        try:
            future = self._executor.submit(func)
        except RuntimeError as error:  # broken or shut down; joblib must hear of it
            future = Future()
            future.set_exception(error)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future[Any]) -> Any:
        return future.result()


def _numbered(number: int, task: Task, batch: Batch) -> tuple[int, Outcome]:
    return number, work(task, batch)


class Pool:
    size: int
    is_tidy = True  # no worker can have died and left a temporary file
    _death: type[Exception] = BrokenExecutor

    def _executor(self) -> Executor:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _recover(self) -> None:
        """Make ready for more work, after a worker's death."""

    def map(self, task: Task, batches: list[Batch]) -> Iterator[tuple[Batch, Outcome]]:
        """In any order. What was under way when a worker died is tried again, on its own."""
        waiting = iter(enumerate(batches))
        while True:
            under_way: dict[int, Batch] = {}
            try:
                yield from self._attempt(task, waiting, under_way)
                return
            except self._death:
                self._died()
            for batch in under_way.values():
                yield from self._isolate(task, batch)

    def _attempt(
        self, task: Task, waiting: Iterator[tuple[int, Batch]], under_way: dict[int, Batch]
    ) -> Iterator[tuple[Batch, Outcome]]:
        def calls() -> Iterator[object]:
            for number, batch in waiting:
                under_way[number] = batch
                yield joblib.delayed(_numbered)(number, task, batch)

        backend = _Backend(self._executor())
        parallel = joblib.Parallel(self.size, backend, "generator_unordered", batch_size=1)
        for number, outcome in parallel(calls()):
            yield under_way.pop(number), outcome

    def _isolate(self, task: Task, batch: Batch) -> Iterator[tuple[Batch, Outcome]]:
        try:
            yield batch, self._executor().submit(work, task, batch).result()
            return
        except self._death:
            self._died()
        if len(batch) == 1:
            yield batch, Outcome(["the worker died on this file: out of memory, or a crash"], 0, {})
        else:
            for job in batch:
                yield from self._isolate(task, [job])

    def _died(self) -> None:
        warn("a worker died; its files are tried again")
        self.is_tidy = False
        self._recover()


def _leave(*ignored: object) -> None:
    atomic.abandon()
    os._exit(1)


def _start_worker() -> None:
    """The parent alone answers Ctrl-C, and no worker outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, _leave)
    parent = multiprocessing.parent_process()
    assert parent
    threading.Thread(target=lambda: _leave(wait([parent.sentinel])), daemon=True).start()


class Local(Pool):
    """Processes, since a third to a half of the work holds the GIL."""

    def __init__(self, count: int | None, jobs: int) -> None:
        self.size = min(count or joblib.cpu_count(), jobs)  # it heeds affinity and cgroups
        self._processes: ProcessPoolExecutor | None = None

    def _executor(self) -> Executor:
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._processes = self._processes or ProcessPoolExecutor(self.size, context, _start_worker)
        return self._processes

    def _recover(self) -> None:
        self.close()

    def close(self) -> None:
        workers = multiprocessing.active_children()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            if not wait([worker.sentinel], 2):
                worker.kill()
        if self._processes:
            self._processes.shutdown()
        self._processes = None


class Cluster(Pool):
    """The scheduler itself moves a dead worker's batches, until one has killed several."""

    is_tidy = False

    def __init__(self, address: str, count: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError("--scheduler needs Dask: install melfeat's extra `cluster`") from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UsageError(f"--scheduler {address}: {cause(error)}") from None
        if not self._client.nthreads():
            warn(f"waiting for a worker to join {address}")
            self._client.wait_for_workers(1)
        self.size = count or sum(self._client.nthreads().values()) or 1
        self._address, self._death = address, distributed.KilledWorker

    def _executor(self) -> Executor:
        executor: Executor = self._client.get_executor(pure=False)
        return executor

    def map(self, task: Task, batches: list[Batch]) -> Iterator[tuple[Batch, Outcome]]:
        try:
            yield from super().map(task, batches)
        except DataError:
            raise
        except Exception as error:  # the scheduler is gone, or a worker lacks melfeat or the folder
            raise DataError(f"--scheduler {self._address}: {cause(error)}") from None

    def close(self) -> None:
        self._client.close()
