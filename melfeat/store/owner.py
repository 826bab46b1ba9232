"""Who may write into an output folder: one run, or the shards of one split, with one config.

A run announces itself by making its private folder, and only then looks for other runs. So of two
that start together, at least one sees the other. It waits for a run that is active, and evicts any
other by taking its private folder away.

A lock shows whether a run is active, but safety does not depend on it. Where locks do not reach
across machines, an active run is taken for dead; it is evicted, and stops with an error.
"""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from melfeat import names
from melfeat.config import flat_yaml
from melfeat.errors import DataError, LostFolder, UsageError, cause, warn
from melfeat.stopping import if_stopped
from melfeat.store import lists
from melfeat.store.folder import Folder, StateFile
from melfeat.store.run import Run, random_name

LOCK = "lock.tmp"  # in a private folder; it holds the host and process that locked it
LONGEST_PAUSE = 2.0  # seconds between checks on another run
QUIET_TRIES = 6  # attempts before the user is told that this run is waiting
_PROCESSES = "/proc"


@contextmanager
def claim(folder: Folder, force: bool) -> Iterator[tuple[Run, bool]]:
    """Own an output folder for the duration of the context, and record this run's settings in it.

    This waits for any active run. With `force`, other settings are replaced instead of refused.
    Yields the `Run`, and whether other runs were met, which may have changed files since the caller
    scanned the folder.
    """
    tries = 0
    while True:
        if not force:
            folder.require_same_settings()
        with _announced(folder) as run:
            try:
                evicted = _take_over(folder, run, force)
            except LostFolder:
                # A run that started at the same moment has evicted this one.
                evicted = None
            if evicted is not None:
                yield run, bool(tries or evicted)
                return
        tries += 1
        if tries == QUIET_TRIES:
            warn(f"waiting for another run that is writing into {folder.path}")
        # The pause is random, or two runs that gave way to each other would keep colliding.
        time.sleep(min(0.02 * 2 ** min(tries, 10), LONGEST_PAUSE) * (1 + os.urandom(1)[0]) / 256)


def _take_over(folder: Folder, run: Run, force: bool) -> int | None:
    """Evict the other runs from a folder, and record this run's settings.

    Returns how many runs were evicted, or None if an active one must be waited for.
    """
    record, settings = f"{folder.path}/{names.RECORD}", flat_yaml.dump(folder.config).encode()
    if not folder.conflict():
        # In a new folder, this one atomic step decides the settings.
        run.create(record, settings)
    if not force:
        folder.require_same_settings()
    others = [
        file
        for file in folder.state_files()
        if file.ending == "run" and file.run != run.name and not folder.is_sibling(file)
    ]
    may_stay = (other for other in others if other.settings == folder.settings or not force)
    if any(map(_is_active, may_stay)):
        return None
    for other in others:
        with suppress(FileNotFoundError), run.explaining_errors():
            os.rename(other.path, taken := run.scratch())
            _delete_tree(taken)
    if not force:
        # An evicted run may just have changed the settings.
        folder.require_same_settings()
    elif folder.conflict():
        # The lists are removed first, so that old features are never listed under the new record.
        lists.remove_all(run)
        run.write(record, [settings])
    if folder.predates_resampler():
        run.write(record, [settings])
    run.check()
    return len(others)


@contextmanager
def _announced(folder: Folder) -> Iterator[Run]:
    """Create and lock a new run's private folder, and delete it when the context ends."""
    run = Run(folder.path, folder.prefix, random_name())
    lock = None
    with ExitStack() as stack:

        def withdraw() -> None:
            # The folder is renamed first, so that workers which still run can add nothing to it.
            ended = run._replace(name=f"{run.name}-ended").private
            with suppress(OSError):
                os.rename(run.private, ended)
            if lock:
                # The lock is closed first, because NFS keeps a deleted open file under another
                # name.
                lock.close()
            _delete_tree(ended)

        stack.enter_context(if_stopped(withdraw))
        stack.callback(withdraw)
        try:
            os.makedirs(run.private)
            # If this run has been evicted already, its first write will show that.
            with suppress(FileNotFoundError):
                lock = open(f"{run.private}/{LOCK}", "w+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            kind = DataError if error.errno in (errno.ENOSPC, errno.EDQUOT) else UsageError
            raise kind(f"{folder.path}: cannot write: {cause(error)}") from None
        if lock:
            # Not every file system has locks.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                lock.write(os.fsencode(f"{os.uname().nodename} {os.getpid()}"))
        yield run


def _delete_tree(path: str) -> None:
    """Delete a folder and its content. Whatever cannot be deleted is left to the next run."""
    with suppress(OSError), os.scandir(path) as scan:
        for item in list(scan):
            if item.is_dir(follow_symlinks=False):
                _delete_tree(item.path)
            else:
                with suppress(OSError):
                    os.unlink(item.path)
    with suppress(OSError):
        os.rmdir(path)


def _is_active(other: StateFile) -> bool:
    """Return whether another run still holds its lock, and is not known to be suspended."""
    with suppress(OSError), open(f"{other.path}/{LOCK}", "rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            host, _, process = os.fsdecode(lock.read()).rpartition(" ")
            return not (host == os.uname().nodename and _is_suspended(process))
    return False


def _is_suspended(process: str) -> bool:
    """Return whether a process is stopped, as after Ctrl-Z. Such a run is not waited for."""
    with suppress(OSError, ValueError, IndexError):
        if os.path.exists(_PROCESSES):
            with open(f"{_PROCESSES}/{int(process)}/stat", "rb") as status:
                return status.read().rpartition(b")")[2].split()[0] == b"T"
        # There is no /proc on macOS, so ask ps instead.
        import subprocess

        asked = ["ps", "-o", "stat=", "-p", str(int(process))]
        return subprocess.run(asked, capture_output=True).stdout.lstrip().startswith(b"T")
    return False
