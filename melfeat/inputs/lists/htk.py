"""HTK's kind of list, with a source or a pair on each line. failed.scp is one."""

import re

from melfeat.clips.utterance import Unknown, Utterance, id_from_target
from melfeat.errors import UsageError, quoted
from melfeat.formats import scp
from melfeat.inputs.cut import Cut
from melfeat.inputs.line import Line, names_a_file, source_of, suffix_of
from melfeat.paths import has_line_break

NUMBER = r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?"
# What may follow `source target`, so that failed.scp loses nothing of an utterance.
_DETAIL = (
    r"(id|speaker|name|cut)=.+|channel=(?:[1-9][0-9]{0,3}|mean)"
    r"|(?:warp|speed)=(0\.[5-9][0-9]*|1\.[0-9]+|2\.0)"
)


def without_length(line: str, folder: str = "") -> str:
    """A length beside each path, as many tools write it, is no name for a feature file."""
    if not (line[-1:].isdigit() or line.endswith('"')) or names_a_file(line, folder):
        return line
    path, tab, last = line.rpartition("\t")
    if tab and re.fullmatch(r'"?\d[\d.,\s]*"?', last):  # perhaps with its thousands set apart
        return path.rstrip()
    match = re.fullmatch(rf'(.*?\S)\s*[\s,;]"?{NUMBER}"?', line[:4096])
    return match[1] if match else line


def read_line(origin: str, line: str, folder: str) -> Line:
    line = without_length(line.strip(), folder)
    words = [line] if _is_a_path_with_spaces(line, folder) else scp.words(line, origin, folder)
    if not all(words) or not all(re.fullmatch(_DETAIL, word) for word in words[2:]):
        raise UsageError(
            f"{origin}: expected a source, or a source and a target, not {quoted(line)}; "
            "quote a path that has spaces"
        )
    alias, path, span = scp.parse(words[0], origin, folder)
    recording, its_span = source_of(path, folder, origin)
    if its_span and (fault := "it has two ranges" if span else scp.span_fault(its_span)):
        raise UsageError(f"{origin}: {fault}")
    details = dict(word.split("=", 1) for word in words[2:])
    channel = details.get("channel", "")
    return Line(
        origin,
        recording,
        span or its_span,
        id=details.get("id", ""),
        alias=alias,
        target=words[1] if len(words) > 1 else "",
        channel=int(channel) if channel.isdigit() else channel or None,
        speaker=details.get("speaker"),
        name=details.get("name") or alias or path,
        warp=float(details["warp"]) if "warp" in details else None,
        speed=float(details["speed"]) if float(details.get("speed", 1)) != 1 else None,
        cut=_cut(details["cut"], origin) if "cut" in details else None,
        suffix=suffix_of(recording, its_span),
        is_id_exact="id" in details,
    )


def _cut(text: str, origin: str) -> Cut:
    try:
        return Cut.parse(text)
    except ValueError:
        form = "such as 16000Hz,Speed:0.9,52345samples"
        raise UsageError(f"{origin}: {quoted(text)} is not a cut, {form}") from None


def _is_a_path_with_spaces(line: str, folder: str) -> bool:
    """It needs no quotes if the whole line, with or without an alias and range, names a file."""
    if len(line.split()) == 1 or re.search(f" ({_DETAIL})$", line):
        return False
    bare = line.partition("=")[2].partition("[")[0]
    return names_a_file(line, folder) or names_a_file(bare, folder)


def as_line(utterance: Utterance) -> str | None:
    """The line that gives this utterance again, if there is one."""
    id, recording, target, span, channel, speaker, name, warp, speed, cut = utterance
    if isinstance(recording, Unknown) or has_line_break(f"{recording}{target}"):
        return None
    details = {"id": id != id_from_target(target) and id, "channel": channel, "speaker": speaker}
    others = {"name": name, "warp": warp, "speed": speed, "cut": cut}
    more = (f"{key}={value}" for key, value in (details | others).items() if value)
    source = f"{recording}{span.spelt(span.mark) if span else ''}"
    return " ".join(map(scp.quote, [source, target, *more]))
