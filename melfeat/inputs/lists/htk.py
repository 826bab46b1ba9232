"""HTK's kind of list, with a source or a pair on each line. failed.scp is one."""

import re

from melfeat.clips import spelling
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_target
from melfeat.errors import DataError, UsageError, quoted
from melfeat.formats import scp
from melfeat.inputs.line import Line, clip_of, names_a_file, suffix_of
from melfeat.transforms import Transforms, cuts

NUMBER = r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?"
# This matches a key=value detail, which may follow `source target`.
DETAIL = (
    r"(id|speaker|name|cut)=.+|channel=(?:[1-9][0-9]{0,3}|mean)"
    r"|(?:warp|speed)=(0\.[5-9][0-9]*|1\.[0-9]+|2\.0)"
)
# A line with this ending has the exact spelling of `clips/spelling.py`, and may also have the
# details of `_EXACT_DETAIL`.
_EXACT_ENDING = re.compile(r" source=[a-z]+$")
_EXACT_DETAIL = (
    r"(?:offset|size)=[0-9]{1,18}|columns=[0-9]{1,18}:[0-9]{1,18}|channel=[1-9][0-9]{0,4}"
    r"|trim=[-+0-9.es:<~]{3,70}|(?!(?:offset|size|columns|channel|trim|warp|speed)=)[a-z]+=.+"
)


def without_length(line: str, folder: str = "") -> str:
    """Return a line without the length that many tools write after each path.

    The number would otherwise be taken for the name of a feature file.
    """
    if not (line[-1:].isdigit() or line.endswith('"')) or names_a_file(line, folder):
        return line
    path, tab, last = line.rpartition("\t")
    # After a tab, the number may have thousands separators.
    if tab and re.fullmatch(r'"?\d[\d.,\s]*"?', last):
        return path.rstrip()
    match = re.fullmatch(rf'(.*?\S)\s*[\s,;]"?{NUMBER}"?', line[:4096])
    return match[1] if match else line


def read_line(origin: str, line: str, folder: str) -> Line:
    """Parse one line of an HTK list: a source, and perhaps a target and key=value details."""
    if _EXACT_ENDING.search(line):
        return exact_line(origin, _read_exactly(origin, line))
    line = without_length(line.strip(), folder)
    words = [line] if _is_a_path_with_spaces(line, folder) else scp.words(line, origin, folder)
    if not all(words) or not all(re.fullmatch(DETAIL, word) for word in words[2:]):
        raise UsageError(
            f"{origin}: expected a source, or a source and a target, not {quoted(line)}; "
            "quote a path that has spaces"
        )
    alias, path, span = scp.parse(words[0], origin, folder)
    clip = clip_of(path, folder, origin)
    if clip.trim and (fault := "it has two ranges" if span else scp.span_fault(clip.trim)):
        raise UsageError(f"{origin}: {fault}")
    details = dict(word.split("=", 1) for word in words[2:])
    channel, speed = details.get("channel", ""), float(details.get("speed", 1))
    return Line(
        origin,
        Clip.of(
            *clip.recording,
            span or clip.trim,
            int(channel) if channel.isdigit() else channel or None,
            _cut(clip.name, details["cut"], origin) if "cut" in details else (),
            speed if speed != 1 else None,
        ),
        id=details.get("id", ""),
        alias=alias,
        target=words[1] if len(words) > 1 else "",
        speaker=details.get("speaker"),
        name=details.get("name") or alias or path,
        warp=float(details["warp"]) if "warp" in details else None,
        suffix=suffix_of(clip),
        is_id_exact="id" in details,
        is_only_a_path=len(words) == 1 and not (alias or span or clip.member or clip.transforms),
    )


def has_details(line: str) -> bool:
    """Return whether a line ends in one of melfeat's key=value details, as no other list's do."""
    return "=" in line and bool(re.search(f" (?:{DETAIL})$", line) or _EXACT_ENDING.search(line))


def exact_line(origin: str, utterance: Utterance) -> Line:
    """Return the line that the planner turns into exactly this utterance."""
    id, clip, target, speaker, warp, name = utterance
    return Line(origin, clip, id, "", target, speaker, name, "", warp, True, True)


def _read_exactly(origin: str, line: str) -> Utterance:
    """Parse a line in the exact spelling of `clips/spelling.py`, or raise UsageError."""
    try:
        text, target, *words = scp.words(line, origin)
        if not all(re.fullmatch(f"{DETAIL}|{_EXACT_DETAIL}", word) for word in words):
            raise ValueError
        pairs = (word.partition("=") for word in words)
        details = {key: spelling.unescape(value) for key, _, value in pairs}
        text, target = spelling.unescape(text), spelling.unescape(target)
        utterance = spelling.read(
            details.get("id") or id_from_target(target), target, text, details
        )
        trim = utterance.clip.trim
        if "\0" in "".join([text, target, *details.values()]):
            raise ValueError
        if trim and (fault := scp.span_fault(trim)):
            raise DataError(fault)
    except DataError as error:
        raise UsageError(f"{origin}: {error}") from None
    except (ValueError, LookupError):
        raise UsageError(
            f"{origin}: {quoted(line)} ends in source=, but is not as melfeat writes such a line; "
            "undo any change to it"
        ) from None
    return utterance


def _cut(name: str, text: str, origin: str) -> Transforms:
    """Parse the value of a `cut=` detail into transforms, or raise UsageError."""
    try:
        return cuts.parse(name, text)
    except DataError as error:
        raise UsageError(f"{origin}: {error}") from None
    except ValueError:
        form = "such as 16000Hz,Speed:0.9,52345samples"
        raise UsageError(f"{origin}: {quoted(text)} is not a cut, {form}") from None


def _is_a_path_with_spaces(line: str, folder: str) -> bool:
    """Return whether a whole line is one unquoted path with spaces.

    It is if the line, with or without an alias and a range, names a file.
    """
    if len(line.split()) == 1 or has_details(line):
        return False
    bare = line.partition("=")[2].partition("[")[0]
    return names_a_file(line, folder) or names_a_file(bare, folder)
