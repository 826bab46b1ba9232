"""Audio from a shell command: Kaldi's pipes and HTK's HWAVEFILTER."""

import os
import re
import subprocess
import tempfile
from functools import partial

from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.sources.interface import Member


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
    """HWAVEFILTER with each lone `$` as the shell's first argument, whatever quotes surround it.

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
    """Run a script, and return what it writes, in a nameless file."""
    if not os.path.isdir(folder):
        raise DataError(f"the command is to run in {folder}, which is gone; give its list again")
    # The guard's input closes when we finish or die; it then kills whatever the script started.
    guard = ["/bin/sh", "-c", "read line; kill -9 0"]
    with (
        tempfile.TemporaryFile() as out,
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0) as leader,
    ):
        status = subprocess.call(
            ["/bin/sh", "-c", script, "sh", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=errors,
            cwd=folder,
            process_group=leader.pid,
        )
        if status:
            errors.seek(max(0, errors.tell() - 300))
            last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise DataError(f"the command ended with status {status}: {last}".removesuffix(": "))
        return Binary.adopt(out)
