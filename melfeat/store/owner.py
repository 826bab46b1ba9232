"""Who may write into an output folder: one run, or the shards of one split, with one config.

A run announces itself by making its private folder, and only then looks for other runs. So of two
that start together, at least one sees the other. It waits for a run that is at work, and evicts any
other by taking its private folder away.

A lock tells whether a run is at work, but safety does not rest on it. Where locks do not reach
across machines, a working run is taken for dead; it is evicted, and stops with an error.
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
LONGEST_PAUSE = 2.0  # seconds between looks at another run
QUIET_TRIES = 6
_PROCESSES = "/proc"


@contextmanager
def claim(folder: Folder, force: bool) -> Iterator[tuple[Run, bool]]:
    """Own the folder, with our settings on record. `force` replaces other settings.

    Also says whether it met other runs, which may have changed files since the caller looked.
    """
    tries = 0
    while True:
        if not force:
            folder.require_same_settings()
        with _announced(folder) as run:
            try:
                evicted = _take_over(folder, run, force)
            except LostFolder:  # to a run that started at the same moment
                evicted = None
            if evicted is not None:
                yield run, bool(tries or evicted)
                return
        tries += 1
        if tries == QUIET_TRIES:
            warn(f"waiting for another run that is writing into {folder.path}")
        # At random, or two runs that gave way to each other would meet again and again.
        time.sleep(min(0.02 * 2 ** min(tries, 10), LONGEST_PAUSE) * (1 + os.urandom(1)[0]) / 256)


def _take_over(folder: Folder, run: Run, force: bool) -> int | None:
    """The number of other runs that were evicted; None if we must wait for one."""
    record, settings = f"{folder.path}/{names.RECORD}", flat_yaml.dump(folder.config).encode()
    if not folder.conflict():
        run.create(record, settings)  # in a new folder, this one step decides the settings
    if not force:
        folder.require_same_settings()
    others = [
        file
        for file in folder.state_files()
        if file.ending == "run" and file.run != run.name and not folder.is_sibling(file)
    ]
    may_stay = (other for other in others if other.settings == folder.settings or not force)
    if any(map(_is_at_work, may_stay)):
        return None
    for other in others:
        with suppress(FileNotFoundError), run.explaining_errors():
            os.rename(other.path, taken := run.scratch())
            _delete_tree(taken)
    if not force:
        folder.require_same_settings()  # an evicted run may just have changed them
    elif folder.conflict():
        lists.remove_all(run)  # first, so that no list of old features goes with the new record
        run.write(record, [settings])
    if folder.predates_resampler():
        run.write(record, [settings])
    run.check()
    return len(others)


@contextmanager
def _announced(folder: Folder) -> Iterator[Run]:
    run = Run(folder.path, folder.prefix, random_name())
    lock = None
    with ExitStack() as stack:

        def withdraw() -> None:
            # Renamed first, so that workers which are still running can add nothing to it.
            ended = run._replace(name=f"{run.name}-ended").private
            with suppress(OSError):
                os.rename(run.private, ended)
            if lock:
                lock.close()  # NFS would keep an open file, under another name
            _delete_tree(ended)

        stack.enter_context(if_stopped(withdraw))
        stack.callback(withdraw)
        try:
            os.makedirs(run.private)
            with suppress(FileNotFoundError):  # evicted already, as the first write will show
                lock = open(f"{run.private}/{LOCK}", "w+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            kind = DataError if error.errno in (errno.ENOSPC, errno.EDQUOT) else UsageError
            raise kind(f"{folder.path}: cannot write: {cause(error)}") from None
        if lock:
            with suppress(OSError):  # not every file system has locks
                fcntl.flock(lock, fcntl.LOCK_EX)
                lock.write(os.fsencode(f"{os.uname().nodename} {os.getpid()}"))
        yield run


def _delete_tree(path: str) -> None:
    """What cannot be deleted now is left to the next run."""
    with suppress(OSError), os.scandir(path) as scan:
        for item in list(scan):
            if item.is_dir(follow_symlinks=False):
                _delete_tree(item.path)
            else:
                with suppress(OSError):
                    os.unlink(item.path)
    with suppress(OSError):
        os.rmdir(path)


def _is_at_work(other: StateFile) -> bool:
    with suppress(OSError), open(f"{other.path}/{LOCK}", "rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            host, _, process = os.fsdecode(lock.read()).rpartition(" ")
            return not (host == os.uname().nodename and _is_suspended(process))
    return False


def _is_suspended(process: str) -> bool:
    """Whether a process is stopped, as after Ctrl-Z. Nobody would want to wait for such a run."""
    with suppress(OSError, ValueError, IndexError):
        if os.path.exists(_PROCESSES):
            with open(f"{_PROCESSES}/{int(process)}/stat", "rb") as status:
                return status.read().rpartition(b")")[2].split()[0] == b"T"
        import subprocess  # macOS has no /proc

        asked = ["ps", "-o", "stat=", "-p", str(int(process))]
        return subprocess.run(asked, capture_output=True).stdout.lstrip().startswith(b"T")
    return False
