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
    """Return text with its control characters escaped, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Print a message to standard error, above any progress bar."""
    line = printable(shortened(message))
    # A full disk or a closed pipe must not stop the work.
    with suppress(OSError):
        if _bars:
            _bars[-1].write(line, sys.stderr)
        else:
            # The line and its newline are written in one piece, so that threads cannot interleave
            # them.
            print(f"{line}\n", end="", file=sys.stderr)


def say_stopped() -> None:
    """Print that the run has been stopped by a signal.

    This is called from the signal handler, which may have interrupted a write to `sys.stderr` or to
    the progress bar. So it writes straight to the file descriptor.
    """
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
    """Return a warning without the figures in brackets at its end, which vary between files."""
    return message.rpartition(" [")[0] if message.endswith((" frames]", " s]")) else message


def warning(message: str, name: str = "") -> None:
    """Print a warning only once, with the name of the first file that caused it."""
    if _without_counts(message) not in _warned:
        _warned.add(_without_counts(message))
        say(f"melfeat: warning: {f'{name}: ' if name else ''}{message}")


def _amount_of_audio(seconds: float) -> str:
    """Format a length of audio in seconds, minutes or hours, whichever suits it."""
    if seconds < 60:
        return f"{seconds:.{1 if seconds >= 1 else 2}f} seconds"
    return f"{seconds / 60:.1f} minutes" if seconds < 3600 else f"{seconds / 3600:.2f} hours"


def _duration(seconds: float) -> str:
    """Format a number of seconds as H:MM:SS."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class Report:
    """Shows a run's progress, each failure as it happens, and a summary at the end.

    It implements `Progress`. A terminal gets a progress bar, and a log gets one line a minute.
    """

    def __init__(self, out: str | None = None, quiet: bool = False, unit: str = "file") -> None:
        """Start timing a run.

        `out` is the output folder, if the command has one, and `unit` is the noun for what is
        counted.
        """
        self._unit = unit
        self.failures = 0
        # This stays false while all the failures are the program's fault, and not the files'.
        self._has_bad_files = False
        self._out, self._quiet = out, quiet
        self._done = self._total = 0
        self._ended = threading.Event()
        self._warnings: Counter[str] = Counter()  # the number of files with each warning
        self._seconds = 0.0
        self._start = time.perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *ignored: object) -> None:
        self._ended.set()
        while _bars:
            _bars.pop().close()

    def begin(self, files: int) -> None:
        """Start showing progress towards a total number of files, or of other units."""
        self._total, self._begun = files, time.perf_counter()
        if self._quiet:
            return
        if not sys.stderr.isatty():
            threading.Thread(target=self._write_progress_lines, daemon=True).start()
        elif files > 1 or self._unit != "file":
            from tqdm import tqdm

            # tqdm must not start its monitor thread, since the workers are forked.
            tqdm.monitor_interval = 0
            _bars.append(tqdm(total=files, unit=self._unit, leave=False, miniters=1))
            if self._unit != "file":
                threading.Thread(target=self._keep_the_clock_going, daemon=True).start()

    def _keep_the_clock_going(self) -> None:
        """Redraw the bar every second, since a step other than a file may take minutes."""
        bar = _bars[-1]
        while not self._ended.wait(1):
            bar.refresh()

    def advance(self, files: int, seconds: float) -> None:
        """Count more files as done, which hold `seconds` of audio in all."""
        self._done += files
        self._seconds += seconds
        if _bars:
            _bars[-1].update(files)

    def _write_progress_lines(self) -> None:
        """Print a line of progress every minute until the run ends, for a batch job's log.

        This runs in a thread of its own, so that the lines also appear while a long file is read.
        """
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
        """Count a file as failed, and print its name and the reason."""
        self.failures += 1
        self._has_bad_files |= NOT_THE_FILES_FAULT not in reason
        say(f"melfeat: failed: {name}: {reason}")

    def warn(self, name: str, message: str) -> None:
        """Count a warning about a file, and print it if no earlier file had the same one."""
        self._warnings[_without_counts(message)] += 1
        warning(message, name)

    def advise(self, message: str) -> None:
        """Print advice as a warning, but only for a command that has an output folder."""
        # hcopy is often called once for each file, and would repeat the advice each time.
        if self._out:
            warning(message)

    def summary(self, files: int, current: int = 0) -> str:
        """Return the line that sums up a run: the files done, up to date and failed, and the speed.

        `files` is the total, and `current` is how many of them were already up to date.
        """
        elapsed = time.perf_counter() - self._start
        done = counted(max(0, files - current - self.failures))
        speed = f"{self._seconds / elapsed:.0f}x real time"
        work = f"{done}, {_amount_of_audio(self._seconds)} of audio in {elapsed:.1f} s"
        parts = [f"{work} ({speed})" if self._seconds else f"{done} written"]
        return ", ".join(
            [*parts, *[f"{current} up to date"] * bool(current), f"{self.failures} failed"]
        )

    def finish(self, line: str, after_failures: str = "") -> None:
        """End the progress display, print the closing messages, and exit with 1 if anything failed.

        `line` is printed last. `after_failures` says what to do about the files that failed, if any
        did.
        """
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
