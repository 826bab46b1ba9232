"""Making a shell script report the failure of any command in a pipeline, and not only the last.

`set -o pipefail` will not do. Debian's sh lacks it, and it also reports a command that was only cut
short because the next had read enough, as `head` does. So each command before a | gets a check
here, which records its failure unless nothing was reading its output any longer.
"""

import re
import shlex
import sys
from collections.abc import Iterator

from melfeat.transforms import check_count

# The script's standard input is the file in which failures are recorded. A pipe without a reader
# polls as an error.
_HAS_NO_READER = (
    "import select; p = select.poll(); p.register(1, 0); raise SystemExit(not p.poll(0))"
)
_START = (
    "exec 9>&0 </dev/null; melfeat_failed() { "
    f"[ $1 = 141 ] || {shlex.quote(sys.executable)} -ISc '{_HAS_NO_READER}' || "
    'echo "$1 $2" >&9; }; '
)
_TOKEN = re.compile(
    r"""[ \t]*(\|\||&&|[|;&()\n]|(?:[<>][&|]|\\.|'[^']*'|"(?:\\.|[^"\\])*+"|`[^`]*`"""
    r"""|\$\((?:[^()]|\([^()]*\))*+\)|\$\{[^}]*\}|[^\s|;&()'"`\\])++)""",
    re.DOTALL | re.ASCII,
)
_OPENS, _CLOSES = ("(", "{", "if", "for", "while", "until"), (")", "}", "fi", "done")
_PRECEDES_A_COMMAND = "then", "else", "elif", "do", "!"


def reporting_failures(script: str) -> str:
    """Return a script rewritten to record the failure of any command that writes into a pipe.

    For each failure, it writes a line with the exit status and the command's first word to the file
    that is its standard input.
    """
    insertions: list[tuple[int, str]] = []
    commands = _commands_before_bars(script)
    check_count(len(commands) + 1, "programs")
    for start, bar in commands:
        name = shlex.quote(script[start:bar].split()[0])
        insertions += (start, "{ "), (bar, f" || melfeat_failed $? {name}; }} ")
    for at, text in sorted(insertions, reverse=True):
        script = script[:at] + text + script[at:]
    return _START + script


def _commands_before_bars(script: str) -> list[tuple[int, int]]:
    """Return (its start, the position of its |) for each command that writes into a pipe.

    The list is empty for a script that is too intricate to parse, such as one with `case`.
    """
    found: list[tuple[int, int]] = []
    enclosing: list[int] = []  # the starts of the compound commands that are open
    start = None  # of the present command, once it has begun
    try:
        for at, token in _tokens(script):
            if token == "|" and start is not None:
                found.append((start, at))
            if token in ("|", "||", "&&", ";", "&", "\n"):
                start = None
            elif token == ")" or (start is None and token in _CLOSES):
                start = enclosing.pop()
            elif token[0] == "#":
                break
            elif "<<" in token or (token == "(" if start is not None else token == "case"):
                return []
            elif start is None and token in _OPENS:
                enclosing.append(at)
                start = at if token == "for" else None
            elif start is None and token not in _PRECEDES_A_COMMAND:
                start = at
    # The shell will report the syntax error.
    except (ValueError, IndexError):
        return []
    return [] if enclosing else found


def _tokens(script: str) -> Iterator[tuple[int, str]]:
    """Yield (position, token) for each word and operator of a script, or raise ValueError."""
    at, end = 0, len(script.rstrip())
    while at < end:
        if not (match := _TOKEN.match(script, at)):
            raise ValueError
        yield match.start(1), match[1]
        at = match.end()
