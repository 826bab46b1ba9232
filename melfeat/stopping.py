"""Ending at once on a signal, and leaving no worker or temporary file behind.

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

# Each with the process that it is for, since a forked worker inherits its parent's.
_cleanups: dict[Callable[[], object], int] = {}


@contextmanager
def if_stopped(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` if a signal ends this process inside the block, at whichever point."""
    _cleanups[cleanup] = os.getpid()
    try:
        yield
    finally:
        del _cleanups[cleanup]


def handle_signals(say_goodbye: Callable[[], object] = lambda: None) -> None:
    """A signal that is being ignored, as under nohup, stays so."""
    this_process = os.getpid()

    def stop(number: int, frame: object) -> None:
        try:
            for other in *SIGNALS, signal.SIGALRM:  # a second signal does not wait for the first
                if signal.getsignal(other) != signal.SIG_IGN:
                    signal.signal(other, lambda *ignored: _die_of(number))
            signal.alarm(CLEANUP_SECONDS)
            if os.getpid() == this_process:  # and not a child that has only just been forked
                clear_up()
                say_goodbye()
        finally:
            _die_of(number)

    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)


def clear_up() -> None:
    """As this process is about to end."""
    end_children()
    for cleanup, process in reversed([*_cleanups.items()]):
        if process == os.getpid():
            with suppress(OSError):
                cleanup()


def end_children() -> None:
    if not hasattr(sys.modules.get("multiprocessing.connection"), "wait"):
        return  # none has been started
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
    """By the signal itself, so that a calling shell or Make stops too."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # process 1, as in a container, is immune to its own signals
