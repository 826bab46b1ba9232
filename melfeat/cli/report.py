"""Messages and progress, on standard error."""

import os
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any, Self

from melfeat import names
from melfeat.errors import counted, shortened
from melfeat.installation import NOT_THE_FILES_FAULT

PROGRESS_INTERVAL = 60  # seconds
RUN_AGAIN = "repair, replace or leave out what failed, and run again; finished files are kept"

_bars: list[Any] = []


def printable(text: str) -> str:
    """Control characters in a file's name are shown, not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    line = printable(shortened(message))
    with suppress(OSError):  # a full disk or a closed pipe must not stop the work
        if _bars:
            _bars[-1].write(line, sys.stderr)
        else:
            print(f"{line}\n", end="", file=sys.stderr)  # in one piece, among threads


def say_stopped() -> None:
    """From a signal's handler, which may have interrupted a write to `sys.stderr` or to the bar."""
    line = "melfeat: stopped; finished files are whole, and `extract` resumes if it is run again"
    erase_bar = "\r\x1b[K" if _bars else ""
    os.write(sys.stderr.fileno(), f"{erase_bar}{line}\n".encode())


_warned: set[str] = set()


def show(text: str) -> None:
    """Print to standard output, above any progress bar."""
    if _bars:
        _bars[-1].write(text, sys.stdout)
    else:
        print(text, flush=True)


def _without_counts(message: str) -> str:
    """Figures in brackets at a message's end differ from file to file."""
    return message.rpartition(" [")[0] if message.endswith((" frames]", " s]")) else message


def warning(message: str, name: str = "") -> None:
    """Each message once, with the first file that drew it."""
    if _without_counts(message) not in _warned:
        _warned.add(_without_counts(message))
        say(f"melfeat: warning: {f'{name}: ' if name else ''}{message}")


def _amount_of_audio(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.{1 if seconds >= 1 else 2}f} seconds"
    return f"{seconds / 60:.1f} minutes" if seconds < 3600 else f"{seconds / 3600:.2f} hours"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class Report:
    """Hears a run's `Progress`: a bar or a line a minute, failures as they come, and a summary."""

    def __init__(self, out: str | None = None, quiet: bool = False, unit: str = "file") -> None:
        """`out` is the output folder, if the command has one, and `unit` is what is counted."""
        self._unit = unit
        self.failures = 0
        self._has_bad_files = False  # and not just failures that are the program's own
        self._out, self._quiet = out, quiet
        self._done = self._total = 0
        self._ended = threading.Event()
        self._warnings: Counter[str] = Counter()  # how many files drew each
        self._seconds = 0.0
        self._start = time.perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *ignored: object) -> None:
        self._ended.set()
        while _bars:
            _bars.pop().close()

    def begin(self, files: int) -> None:
        self._total, self._begun = files, time.perf_counter()
        if self._quiet:
            return
        if not sys.stderr.isatty():
            threading.Thread(target=self._write_progress_lines, daemon=True).start()
        elif files > 1 or self._unit != "file":
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # no thread, since the workers are forked
            _bars.append(tqdm(total=files, unit=self._unit, leave=False, miniters=1))
            if self._unit != "file":
                threading.Thread(target=self._keep_the_clock_going, daemon=True).start()

    def _keep_the_clock_going(self) -> None:
        """Redraw the bar every second, since a step other than a file may take minutes."""
        bar = _bars[-1]
        while not self._ended.wait(1):
            bar.refresh()

    def advance(self, files: int, seconds: float) -> None:
        self._done += files
        self._seconds += seconds
        if _bars:
            _bars[-1].update(files)

    def _write_progress_lines(self) -> None:
        """For a batch job's log. A thread of its own writes them also while a long file is read."""
        while not self._ended.wait(PROGRESS_INTERVAL):
            done, elapsed = self._done, time.perf_counter() - self._begun
            line = f"melfeat: {done} of {counted(self._total, self._unit)} done"
            line += f" in {_duration(elapsed)}"
            if self._seconds > 0:
                line += f", {self._seconds / elapsed:.0f}x real time"
            if done:
                line += f", about {_duration(elapsed * (self._total - done) / done)} left"
            say(line)

    def fail(self, name: str, reason: str) -> None:
        self.failures += 1
        self._has_bad_files |= NOT_THE_FILES_FAULT not in reason
        say(f"melfeat: failed: {name}: {reason}")

    def warn(self, name: str, message: str) -> None:
        self._warnings[_without_counts(message)] += 1
        warning(message, name)

    def advise(self, message: str) -> None:
        if self._out:  # hcopy is often called once for each file, and would say it each time
            warning(message)

    def summary(self, files: int, current: int = 0) -> str:
        """Of `files` in all, `current` needed nothing."""
        elapsed = time.perf_counter() - self._start
        done = counted(max(0, files - current - self.failures))
        speed = f"{self._seconds / elapsed:.0f}x real time"
        work = f"{done}, {_amount_of_audio(self._seconds)} of audio in {elapsed:.1f} s"
        parts = [f"{work} ({speed})" if self._seconds else f"{done} written"]
        return ", ".join(
            [*parts, *[f"{current} up to date"] * bool(current), f"{self.failures} failed"]
        )

    def finish(self, line: str, after_failures: str = "") -> None:
        """`after_failures` says what to do about the files that failed, if any did."""
        self.__exit__()
        where = f"; {self._out}/{names.WARNINGS} names them" if self._out else ""
        for message, count in self._warnings.items():
            if count > 1:
                say(f'melfeat: warning: {count} files have the warning "{message}"{where}')
        if self._has_bad_files and after_failures:
            say(f"melfeat: {after_failures}")
        if line:
            say(line)
        if self.failures:
            sys.exit(1)
