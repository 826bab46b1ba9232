"""Audio from a shell command: Kaldi's pipes and HTK's HWAVEFILTER."""

import os
import re
import select
import signal
import subprocess
import tempfile
from functools import partial
from typing import IO

from melfeat.errors import DataError
from melfeat.formats.binary import BLOCK_BYTES, MOST_SPOOLED, Binary, too_much_from_a_pipe
from melfeat.sources import pipelines
from melfeat.sources.interface import Member

_MESSAGE_BYTES = 4096  # the bytes that are read from the end of a command's standard error


class Output:
    """The `OpenSource` of a command, which runs when its output is first asked for."""

    def __init__(self, script: str, folder: str, *arguments: str) -> None:
        self._run = partial(_run, script, folder, *arguments)
        self._output: Binary | None = None

    def read(self, member: Member | None) -> Binary:
        self._output = self._output or self._run()
        return self._output

    def close(self) -> None:
        if self._output:
            self._output.close()


def with_file(template: str) -> str:
    """Return an HWAVEFILTER command with each lone `$` replaced by the shell's first argument,
    whatever quotes surround it.

    The file's name is passed beside the command, so the shell never parses it.
    """
    quote = ""

    def replace(match: re.Match[str]) -> str:
        nonlocal quote
        if match[0] == "$":
            return f'{quote}"${{1}}"{quote}'
        if match[0] in ("'", '"') and quote in ("", match[0]):
            quote = "" if quote else match[0]
        return match[0]

    return re.sub(r"""\\.|["']|\$(?![\w{(])""", replace, template)


def _run(script: str, folder: str, *arguments: str) -> Binary:
    """Run a shell script, and return its standard output in an anonymous temporary file.

    It writes into a pipe, as under Kaldi and HTK. In a file, SoX would go back and correct the
    length in its header, which would hide that its input ended early.
    """
    if not os.path.isdir(folder):
        raise DataError(f"the command is to run in {folder}, which is gone; give its list again")
    # The guard's input closes when we finish or die; it then kills whatever the script started.
    guard = ["/bin/sh", "-c", "read line; kill -9 0"]
    with (
        tempfile.TemporaryFile() as out,
        tempfile.TemporaryFile() as errors,
        tempfile.TemporaryFile() as failures,
        subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0) as leader,
        subprocess.Popen(
            ["/bin/sh", "-c", pipelines.reporting_failures(script), "sh", *arguments],
            stdin=failures,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=folder,
            process_group=leader.pid,
        ) as shell,
    ):
        _save_output(shell, out)
        failures.seek(0)
        status, _, name = os.fsdecode(failures.readline(200)).strip().partition(" ")
        errors.seek(max(0, errors.tell() - _MESSAGE_BYTES))
        tail = errors.read().decode(errors="replace").strip()
        if status or shell.wait():
            lines = tail.splitlines() or [""]
            own = (line for line in reversed(lines) if not line.startswith("sox WARN"))
            last = next(own, lines[-1])[-300:]
            who = f"{name} in its pipe" if status else "the command"
            reason = f"{who} ended with status {status or shell.returncode}: {last}"
            raise DataError(reason.removesuffix(": "))
        return Binary.adopt(out)


def _save_output(shell: subprocess.Popen[bytes], out: IO[bytes]) -> None:
    """Copy a script's output until the script ends, even if it leaves a process running."""
    assert shell.stdout
    pipe = select.poll()
    pipe.register(shell.stdout, select.POLLIN)
    while True:
        has_ended = shell.poll() is not None
        if pipe.poll(0 if has_ended else 100):
            if not out.write(os.read(shell.stdout.fileno(), BLOCK_BYTES)):
                break
            if out.tell() > MOST_SPOOLED:
                os.killpg(os.getpgid(shell.pid), signal.SIGKILL)
                raise too_much_from_a_pipe()
        elif has_ended:
            break
    shell.wait()
