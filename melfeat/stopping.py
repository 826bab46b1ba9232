"""Ending at once on a signal, without leaving a worker or a temporary file behind.

The handler clears up and ends the process itself. It raises no exception, because Python drops one
that is raised in a finaliser or during a fork, and a library may catch one; the run would go on.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
CHILD_SECONDS = 2  # for a child process to end, before it is killed
CLEANUP_SECONDS = 10  # for all the clearing up, which a dead disk or a full pipe could block

# Each cleanup function is stored with the id of the process that registered it, since a forked
# worker inherits this dictionary from its parent.
_cleanups: dict[Callable[[], object], int] = {}


@contextmanager
def if_stopped(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` if a signal ends this process at any point inside the block."""
    _cleanups[cleanup] = os.getpid()
    try:
        yield
    finally:
        del _cleanups[cleanup]


def handle_signals(say_goodbye: Callable[[], object] = lambda: None) -> None:
    """Install handlers for SIGINT, SIGTERM and SIGHUP that clear up, call `say_goodbye` and end the
    process.

    A signal that is being ignored, as under nohup, stays ignored.
    """
    this_process = os.getpid()

    def stop(number: int, frame: object) -> None:
        try:
            # A second signal, or the timeout, ends the process without finishing the cleanup.
            for other in *SIGNALS, signal.SIGALRM:
                if signal.getsignal(other) != signal.SIG_IGN:
                    signal.signal(other, lambda *ignored: _die_of(number))
            signal.alarm(CLEANUP_SECONDS)
            # A child that has only just been forked still has this handler, and must not clear up.
            if os.getpid() == this_process:
                clear_up()
                say_goodbye()
        finally:
            _die_of(number)

    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)


def clear_up() -> None:
    """End the child processes and run the cleanups of `if_stopped`, before this process exits."""
    end_children()
    for cleanup, process in reversed([*_cleanups.items()]):
        if process == os.getpid():
            with suppress(OSError):
                cleanup()


def end_children() -> None:
    """Terminate all of multiprocessing's child processes, and kill any that do not exit in time."""
    if not hasattr(sys.modules.get("multiprocessing.connection"), "wait"):
        return  # No child process has been started.
    from multiprocessing import active_children
    from multiprocessing.connection import wait

    children = active_children()
    for child in children:
        child.terminate()
    for child in children:
        if not wait([child.sentinel], CHILD_SECONDS):
            child.kill()
        child.join(CHILD_SECONDS)


def _die_of(number: int) -> NoReturn:
    """End this process by the given signal, so that a calling shell or Make stops too."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # Process 1, as in a container, is immune to its own signals, and so has to exit.
    os._exit(128 + number)
