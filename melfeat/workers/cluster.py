"""Workers on a Dask cluster, which may grow and shrink during a run."""

import logging
import pkgutil
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from melfeat import __version__
from melfeat.errors import DataError, MelfeatError, UsageError, cause, warn
from melfeat.installation import import_extra
from melfeat.workers.task import OnProgress, Outcome, Parcel, RunContext, halves, worker_died
from melfeat.workers.worker import work

PATIENCE = 15  # seconds until a silent scheduler counts as gone
POLL = 0.5  # seconds between counts of the workers
EXPECTED_THREADS = 32  # parcels are cut for at least this many, since more workers may join
PROGRESS_TOPIC = "melfeat-progress"  # the topic of the workers' progress events


def _work(context: RunContext, parcel: Parcel) -> Outcome:
    """Do a parcel on a worker of the cluster."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    return work(context, parcel, lambda *partway: worker.log_event(PROGRESS_TOPIC, [key, *partway]))


class Cluster:
    """A `Pool` that runs parcels on a Dask cluster.

    The scheduler itself retries a dead worker's parcel, until that has killed several workers.
    """

    def __init__(self, address: str, limit: int | None) -> None:
        """Connect to the scheduler at `address`, and wait until it has a worker.

        `limit` is the most threads that the run should keep busy, or None for all.
        """
        distributed = import_extra("distributed", "cluster", "--scheduler needs Dask")
        # Dask's logging is silenced, since melfeat reports the errors itself.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self._limit = address, limit
        self._killed: type[Exception] = distributed.KilledWorker
        self._workers: dict[str, int] = {}  # thread counts, by the worker's address
        self._counted = -POLL
        # A bad installation is a usage error only until the run starts to write.
        self._refusal: type[MelfeatError] = UsageError
        try:
            self._client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UsageError(f"--scheduler {address}: {cause(error)}") from None
        try:
            self._check_installed("the scheduler", self._client.run_on_scheduler)
            if not self._count_threads():
                warn(f"waiting for a worker to join {address}")
            while not self._count_threads():
                time.sleep(POLL)
        except BaseException:
            self.close()
            raise
        self.size = limit or max(self._count_threads(), EXPECTED_THREADS)

    def map(
        self, context: RunContext, parcels: list[Parcel], on_progress: OnProgress
    ) -> Iterator[tuple[Parcel, Outcome]]:
        self._refusal = DataError
        try:
            yield from self._map(context, deque(parcels), on_progress)
        except MelfeatError:
            raise
        except Exception as error:
            self._counted = -POLL
            # If the scheduler is gone, this raises an error that says so instead.
            self._count_threads()
            problem = f"a worker failed ({cause(error)})"
            need = f"melfeat {__version__}, and the audio and output folder at the same paths"
            raise DataError(f"--scheduler {self._address}: {problem}; each needs {need}") from None

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=2)

    def _map(
        self, context: RunContext, waiting: deque[Parcel], on_progress: OnProgress
    ) -> Iterator[tuple[Parcel, Outcome]]:
        """Submit the parcels as threads become free, and yield each with its outcome.

        A parcel that kills its workers is halved and retried, until a single task is to blame.
        """
        under_way: dict[str, tuple[Any, Parcel]] = {}  # by the key of each future
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        news: queue.SimpleQueue[Any] = queue.SimpleQueue()  # the workers' events, with their times
        self._client.subscribe_topic(PROGRESS_TOPIC, news.put)
        while waiting or under_way:
            while not news.empty():
                _, (key, done, seconds) = news.get()
                # Events that come late, or from another run, are ignored.
                if key in under_way:
                    on_progress(under_way[key][1], done, seconds)
            # Each thread gets two parcels, so that it never waits for its next one.
            threads = self._count_threads()
            room = 2 * min(threads, self._limit or threads)
            while waiting and len(under_way) < room:
                parcel = waiting.popleft()
                future = self._client.submit(partial(_work, context, parcel), pure=False)
                under_way[future.key] = future, parcel
                future.add_done_callback(ended.put)
            try:
                future = ended.get(timeout=POLL)
                outcome = future.result(timeout=PATIENCE / 3)
            except queue.Empty:
                continue
            except TimeoutError:
                # Either the parcel itself raised this error, or its worker left before it had
                # handed over the result.
                if future.status == "error":
                    raise
                future.add_done_callback(ended.put)
                continue
            except self._killed:
                warn("a worker died; its files are tried again")
                outcome = None
            _, parcel = under_way.pop(future.key)
            if outcome or len(parcel) == 1:
                yield parcel, outcome or worker_died()
            else:
                on_progress(parcel, 0, 0)
                waiting.extend(parcel[half] for half in halves(len(parcel)))

    def _check_installed(self, who: str, run: Callable[..., Any]) -> None:
        """Raise an error unless the scheduler or workers that `run` reaches have this melfeat
        version.

        Dask itself would report a missing package by a traceback, or by a worker that dies.
        """
        try:
            answer = run(pkgutil.resolve_name, "melfeat:__version__")
        except (ImportError, AttributeError):
            answer = None
        except (OSError, RuntimeError, ValueError, KeyError):
            # It has left, or may not run functions. Its first parcel will show any problem.
            return
        for theirs in answer.values() if isinstance(answer, dict) else [answer]:
            if theirs != __version__:
                found = f"has melfeat {theirs}" if theirs else "lacks melfeat"
                advice = f"install melfeat {__version__} where it runs, and start it again"
                raise self._refusal(f"--scheduler {self._address}: {who} {found}; {advice}")

    def _count_threads(self) -> int:
        """Return the number of threads in the cluster, and check any workers that have joined.

        The scheduler is asked at most once in `POLL` seconds. Raises DataError if it is gone.
        """
        if time.monotonic() - self._counted >= POLL:
            try:
                workers: dict[str, int] = self._client.nthreads()
            except Exception as error:
                # Dask raises many kinds of error when its connection breaks.
                advice = "start it again and repeat the command, which resumes"
                problem = f"the scheduler is gone ({cause(error)[:100]}); {advice}"
                raise DataError(f"--scheduler {self._address}: {problem}") from None
            if new := [address for address in workers if address not in self._workers]:
                self._check_installed("a worker", partial(self._client.run, workers=new))
            if self._workers and not workers:
                warn(f"the last worker is gone; waiting for another to join {self._address}")
            self._workers, self._counted = workers, time.monotonic()
        return sum(self._workers.values())
