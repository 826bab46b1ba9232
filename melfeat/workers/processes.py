"""Workers on this machine. They are processes, since a third to a half of the work holds the GIL.

A worker may be killed at any moment, so the workers share no queue and no lock. Each has a pipe of
its own, which carries only messages of a few bytes; the system writes those whole or not at all.
An outcome can be large, so it goes into an unnamed file, which the parent reads once the worker
has said that it is complete. The pools of joblib and of the standard library send results through
one shared pipe, and wait forever for the rest of a result whose worker was killed.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

from melfeat import stopping
from melfeat.errors import MelfeatError, warn
from melfeat.installation import program_fault
from melfeat.workers.task import OnProgress, Outcome, Parcel, RunContext, halves, worker_died
from melfeat.workers.worker import work

# Forked workers start at once, and have the parcels without any pickling.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"


class _Order(NamedTuple):
    """What a worker is told to do: some or all of a parcel's tasks."""

    parcel: int
    tasks: range

    def of(self, parcels: list[Parcel]) -> Parcel:
        """Return the tasks that this order covers."""
        whole = parcels[self.parcel]
        return whole if len(self.tasks) == len(whole) else whole[self.tasks.start : self.tasks.stop]


class _Partway(NamedTuple):
    """A worker's report of its progress: the tasks done in its parcel, and their audio's length."""

    done: int
    seconds: float


class Processes:
    """A `Pool` of at least two processes."""

    def __init__(self, size: int) -> None:
        self.size = size

    def map(
        self, context: RunContext, parcels: list[Parcel], on_progress: OnProgress
    ) -> Iterator[tuple[Parcel, Outcome]]:
        """Run the parcels in worker processes, and yield each with its outcome, in any order.

        A parcel whose worker died is tried again while nothing else runs, since memory may have
        been short. If that worker dies too, the parcel is halved until the task at fault is found.
        """
        orders = [_Order(number, range(len(parcel))) for number, parcel in enumerate(parcels)]
        fatal = yield from _run(context, parcels, orders, self.size, on_progress)
        while fatal := (yield from _run(context, parcels, fatal, 1, on_progress)):
            yield from ((o.of(parcels), worker_died()) for o in fatal if len(o.tasks) == 1)
            larger = (order for order in fatal if len(order.tasks) > 1)
            fatal = [_Order(n, tasks[half]) for n, tasks in larger for half in halves(len(tasks))]

    def close(self) -> None:
        stopping.end_children()


def _run(
    context: RunContext,
    parcels: list[Parcel],
    orders: list[_Order],
    size: int,
    on_progress: OnProgress,
) -> Generator[tuple[Parcel, Outcome], None, list[_Order]]:
    """Run the orders on up to `size` processes, and yield the tasks of each with their outcome.

    The generator's return value is the orders whose workers died.
    """
    waiting, fatal = deque(orders), []
    busy: dict[object, _Process] = {}  # by its pipe
    while waiting or busy:
        while waiting and len(busy) < size:
            worker = _Process(context, parcels)
            worker.give(waiting.popleft())
            busy[worker.pipe] = worker
        for pipe in wait([worker.pipe for worker in busy.values()]):
            worker = busy[pipe]
            order, outcome = worker.order, worker.receive()
            if isinstance(outcome, _Partway):
                # Progress is reported only for whole parcels. A part of one is counted when it
                # ends.
                if len(order.tasks) == len(parcels[order.parcel]):
                    on_progress(parcels[order.parcel], *outcome)
                continue
            if outcome and waiting:
                worker.give(waiting.popleft())
            else:
                busy.pop(pipe).dismiss()
            if outcome:
                yield order.of(parcels), outcome
            else:
                warn("a worker died; its files are tried again")
                on_progress(parcels[order.parcel], 0, 0)
                fatal.append(order)
    stopping.end_children()
    return fatal


class _Process:
    """The parent's side of one worker."""

    order: _Order  # the one that it was given last

    def __init__(self, context: RunContext, parcels: list[Parcel]) -> None:
        self.pipe, their_end = multiprocessing.Pipe()
        self._outcomes = _anonymous_file()
        starter = multiprocessing.get_context(_START_METHOD)
        self._process = starter.Process(  # type: ignore[attr-defined]
            target=_serve, args=(their_end, self._outcomes, context, parcels)
        )
        # Once the parent closes this end, the worker has the only copy, so its death closes the
        # pipe.
        with their_end:
            self._process.start()

    def give(self, order: _Order) -> None:
        """Send the worker its next order."""
        self.order = order
        # If the worker has died, `receive` will find that out.
        with suppress(OSError):
            self.pipe.send(order)

    def receive(self) -> Outcome | _Partway | None:
        """Return the worker's next message, or None if it has died.

        Raises the error that ended its parcel, if one did.
        """
        try:
            if partway := self.pipe.recv():
                return _Partway(*partway)
        except (EOFError, OSError):
            return None
        outcome: Outcome | Exception = _rewound(self._outcomes).recv()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def dismiss(self) -> None:
        """Terminate the worker, and close its pipe and its file of outcomes."""
        self._process.terminate()
        self.pipe.close()
        self._outcomes.close()


def _anonymous_file() -> Connection:
    """Return an anonymous temporary file, which on Linux is held in memory.

    It is wrapped in a `Connection`, so that a spawned worker can inherit it too.
    """
    if hasattr(os, "memfd_create"):
        with suppress(OSError):
            return Connection(os.memfd_create("melfeat"))
    with tempfile.TemporaryFile() as file:
        return Connection(os.dup(file.fileno()))


def _rewound(file: Connection) -> Connection:
    """Seek to the start of a file, and return it."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return file


def _serve(
    pipe: Connection, outcomes: Connection, context: RunContext, parcels: list[Parcel]
) -> None:
    """Run a worker's main loop: receive an order, carry it out, and send back the outcome.

    Only the parent handles Ctrl-C, and no worker outlives it.
    """
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # SIGTERM must end a worker, even if the parent ignores that signal.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        stopping.handle_signals()
        threading.Thread(target=_leave_with_parent, daemon=True).start()
        while True:
            order: _Order = pipe.recv()
            _rewound(outcomes).send(_outcome_of(context, order.of(parcels), pipe))
            pipe.send(None)  # This tells the parent that the outcome is complete.
    finally:
        os._exit(1)


def _outcome_of(context: RunContext, parcel: Parcel, pipe: Connection) -> Outcome | Exception:
    """Run a parcel, sending progress through the pipe, and return its outcome or its error."""
    try:
        return work(context, parcel, lambda *partway: pipe.send(partway))
    except (MelfeatError, OSError, MemoryError) as error:
        return error
    except Exception as error:
        # An unexpected exception may not survive pickling, so only its description is sent.
        return MelfeatError(program_fault(error))


def _leave_with_parent() -> None:
    """Wait until the parent process ends, then clean up and exit."""
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    stopping.clear_up()
    os._exit(1)
