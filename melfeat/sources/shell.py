"""Audio from a shell command: Kaldi's pipes and HTK's HWAVEFILTER."""

import re
import subprocess
import tempfile

from melfeat.errors import DataError
from melfeat.formats.binary import Binary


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


def run(script: str, folder: str, *arguments: str) -> Binary:
    """What the script writes, in a nameless file."""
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
