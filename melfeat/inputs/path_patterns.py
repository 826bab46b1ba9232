"""Patterns that say where in a path the speaker stands, such as `{word}/{speaker}_*.wav`."""

import re

from melfeat.errors import UsageError, quoted
from melfeat.paths import without_ending

FIELDS = {"{word}": "(?P<word>[^/]+?)", "{speaker}": "(?P<speaker>[^/]+?)"}
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*"}


def compiled(pattern: str) -> re.Pattern[str]:
    """Each field may stand in the pattern at most once."""
    parts = re.split(r"(\{word\}|\{speaker\}|\*\*/|\*)", pattern)
    return re.compile("".join((FIELDS | _WILDCARDS).get(part) or re.escape(part) for part in parts))


class SpeakerPattern:
    """That of `extract --speaker-pattern`."""

    def __init__(self, pattern: str) -> None:
        self._option = f"--speaker-pattern {quoted(pattern)}"
        if pattern.count("{speaker}") != 1:
            raise UsageError(f"{self._option} needs one {{speaker}}, as in '*_{{speaker}}_*'")
        self._match = compiled(pattern.replace("{word}", "*")).fullmatch
        self._drops_ending = pattern.endswith("{speaker}")

    def speaker_in(self, path: str, corpus: str | None) -> str:
        """The pattern must fit the path below the corpus, or else the path's last few parts."""
        name = without_ending(path) if self._drops_ending else path
        parts = name.split("/")
        below = [name.removeprefix(f"{corpus}/")] if corpus else []
        ends = ("/".join(parts[-count:]) for count in range(1, len(parts) + 1))
        if not (match := next(filter(None, map(self._match, [*below, *ends])), None)):
            raise UsageError(
                f"{self._option} does not fit {path}; "
                "it must fit the file's whole name, where * is any text without a slash"
            )
        return match["speaker"]
