"""Workers on this machine. They are processes, since a third to a half of the work holds the GIL.

joblib's own back ends do not serve: loky starts every worker afresh, at half a second each, and
multiprocessing hangs when one dies. So a small back end puts joblib on top of forked processes.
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

from melfeat.errors import warn
from melfeat.formats import atomic
from melfeat.workers.task import Batch, Outcome, RunContext, worker_died
from melfeat.workers.worker import work


class _Backend(joblib.parallel.ParallelBackendBase):  # type: ignore[misc]
    supports_retrieve_callback = True

    def __init__(self, executor: Executor) -> None:
        super().__init__(nesting_level=0)
        self._executor = executor

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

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


# Forked workers find the batches here, which spares the parent the time to pickle them.
_IS_FORKED = sys.platform == "linux"
_inherited: list[Batch] = []


def _numbered(number: int, context: RunContext, batch: Batch | None) -> tuple[int, Outcome]:
    return number, work(context, batch or _inherited[number])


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


class Processes:
    """A `Pool` of at least two processes."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: ProcessPoolExecutor | None = None

    def map(self, context: RunContext, batches: list[Batch]) -> Iterator[tuple[Batch, Outcome]]:
        """What was under way when a worker died is tried again, on its own."""
        self.close()  # workers that exist already would lack the batches
        _inherited[:] = batches
        waiting = iter(enumerate(batches))
        while True:
            under_way: dict[int, Batch] = {}
            try:
                yield from self._attempt(context, waiting, under_way)
                _inherited.clear()
                return
            except BrokenExecutor:
                self._start_afresh()
            for batch in under_way.values():
                yield from self._isolate(context, batch)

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

    def _executor(self) -> Executor:
        context = multiprocessing.get_context("fork" if _IS_FORKED else "spawn")
        self._processes = self._processes or ProcessPoolExecutor(self.size, context, _start_worker)
        return self._processes

    def _attempt(
        self, context: RunContext, waiting: Iterator[tuple[int, Batch]], under_way: dict[int, Batch]
    ) -> Iterator[tuple[Batch, Outcome]]:
        def calls() -> Iterator[object]:
            for number, batch in waiting:
                under_way[number] = batch
                yield joblib.delayed(_numbered)(number, context, None if _IS_FORKED else batch)

        backend = _Backend(self._executor())
        parallel = joblib.Parallel(self.size, backend, "generator_unordered", batch_size=1)
        for number, outcome in parallel(calls()):
            yield under_way.pop(number), outcome

    def _isolate(self, context: RunContext, batch: Batch) -> Iterator[tuple[Batch, Outcome]]:
        """Run a batch alone, and if a worker dies again, each of its files alone."""
        try:
            yield batch, self._executor().submit(work, context, batch).result()
            return
        except BrokenExecutor:
            self._start_afresh()
        if len(batch) == 1:
            yield batch, worker_died()
        else:
            for task in batch:
                yield from self._isolate(context, [task])

    def _start_afresh(self) -> None:
        warn("a worker died; its files are tried again")
        self.close()
