"""Lists of sources: which kind a list is, and HTK's kind, with one source or pair a line."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from itertools import islice
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.errors import UsageError, quoted, warn
from melfeat.formats import scp
from melfeat.inputs import kaldi
from melfeat.inputs.line import Line, recording_of
from melfeat.inputs.paths import absolute, ending, has_line_break
from melfeat.inputs.utterance import Command, File, Unknown, Utterance, id_from_target
from melfeat.text import Numbered, lines_of, read_lines, refuse_control_characters, significant

# What may follow `source target`, so that failed.scp loses nothing of an utterance.
_DETAIL = r"(id|speaker|name)=.+|channel=[1-9][0-9]{0,3}|warp=(0\.[5-9][0-9]*|1\.[0-9]+|2\.0)"
_NUMBER = r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?"
_VOTING_LINES = 100


class ListOptions(NamedTuple):
    syntax: str = "auto"  # or htk, kaldi or manifest
    segments: str | None = None  # None takes the file beside a wav.scp, as Kaldi does; "" none
    audio_dir: str | None = None  # where relative paths start
    columns: tuple[str, ...] = ()  # each ROLE=NAME, for a manifest
    time_unit: str | None = None  # of a manifest's times


class Style(NamedTuple):
    """What the first lines of a list without a header tell."""

    is_kaldi: bool
    folder: str | None  # where its relative paths start
    has_folder_line: bool
    segments: str | None


def read(path: str, options: ListOptions = ListOptions()) -> list[Line]:  # noqa: B008
    text = read_lines(path, allow_control_characters=True)
    if may_be_manifest(text, options):
        from melfeat.inputs import manifest

        if manifest.is_one(path, text, options):
            return manifest.read(path, text, options)
    style = style_of(path, text, options)
    lines = parse(path, enumerate(text, 1), style)
    if not style.segments:
        return lines
    if not (rows := kaldi.table(lines_of(style.segments))):
        raise UsageError(f"{style.segments}: has no segments; --no-segments takes whole recordings")
    return list(kaldi.segments(rows, {line.id: line for line in lines}))


def may_be_manifest(text: list[str], options: ListOptions) -> bool:
    if options.segments or options.syntax not in ("auto", "manifest"):
        return False
    return options.syntax == "manifest" or not _starts_with_its_folder(text)


def style_of(path: str, text: list[str], options: ListOptions) -> Style:
    if options.columns or options.time_unit:
        raise UsageError(
            f"{path}: --column and --time-unit are for a manifest with a header; "
            "add one, or leave them out"
        )
    refuse_control_characters(path, enumerate(text, 1))
    folder = options.audio_dir
    if has_folder_line := options.syntax != "manifest" and _starts_with_its_folder(text):
        folder = folder or text[0].strip()
        if not os.path.isdir(folder):
            raise UsageError(f"{path}:1: no folder {folder}; --audio-dir says where the audio is")
    is_kaldi = options.syntax != "htk"
    if options.syntax == "auto" and not options.segments:
        with _working_in(folder):
            lines = significant(path, islice(enumerate(text, 1), has_folder_line, None))
            is_kaldi = _looks_like_kaldi(path, lines)
    if options.segments and not is_kaldi:
        raise UsageError(
            f"{path}: segments need a Kaldi wav.scp; "
            "give --list-type kaldi, or leave out --segments"
        )
    segments = segments_of(path, options) if is_kaldi else None
    if is_kaldi and not segments and options.segments is None:
        _warn_of_unused_segments(path)
    return Style(is_kaldi, folder, has_folder_line, segments)


def _warn_of_unused_segments(path: str) -> None:
    folder, name = os.path.split(path)
    if "wav" in name and os.path.exists(beside := os.path.join(folder, "segments")):
        warn(f"{beside} is used unasked only beside a wav.scp; give --segments or --no-segments")


def parse(path: str, numbered: Numbered, style: Style) -> list[Line]:
    """Some or all of a list's lines. Those of a wav.scp are whole recordings."""
    with _working_in(style.folder):
        said = significant(path, (line for line in numbered if line[0] > style.has_folder_line))
        if style.is_kaldi:
            lines = kaldi.recordings(kaldi.table(said))
        else:
            lines = [_htk_line(*line) for line in said]
    return starting_at(style.folder, lines)


def segments_of(path: str, options: ListOptions) -> str | None:
    beside = os.path.join(os.path.dirname(path), "segments")
    if options.segments is None and os.path.basename(path) == "wav.scp" and os.path.exists(beside):
        return beside
    return options.segments or None


def starting_at(folder: str | None, lines: list[Line]) -> list[Line]:
    if not folder:
        return lines
    start = absolute(folder)
    return [
        line._replace(recording=file._replace(path=os.path.join(start, file.path)))
        if isinstance(file := line.recording, File)
        else line
        for line in lines
    ]


@contextmanager
def _working_in(folder: str | None) -> Iterator[None]:
    """Much of a list's meaning depends on which of its words name files. Commands run there too."""
    if not folder:
        yield
        return
    with chdir(folder):
        yield


def _starts_with_its_folder(lines: list[str]) -> bool:
    """As fairseq's lists do, whose other lines are a path, a tab and a number of samples."""
    first, second = (line.strip() for line in [*lines[:2], "", ""][:2])
    if not re.fullmatch(r"[^\t#][^\t]*", first) or not re.fullmatch(r"[^\t]+\t[0-9]+", second):
        return False
    return not sniff.has_audio_ending(first) and not os.path.isfile(first)


def _looks_like_kaldi(path: str, lines: Iterator[tuple[str, str]]) -> bool:
    votes = Counter(_vote(line) for _, line in islice(lines, _VOTING_LINES))
    is_wav_scp = os.path.basename(path) == "wav.scp"
    return (votes["kaldi"] - votes["htk"] or votes["id"] + is_wav_scp - votes[""] / 2) > 0


def _exists(word: str) -> bool:
    return isinstance(file := recording_of(word), File) and os.path.isfile(file.path)


def _vote(line: str) -> str:
    """`id path` and `source target` look alike: which word names a file?"""
    first, *rest = line.split(None, 1)
    if not rest or first[0] in "\"'" or _exists(line) or _exists(first):
        return "htk"
    source = kaldi.source_of(rest[0])
    is_kaldi = isinstance(source, Command) or _exists(str(source))
    if "=" in first:
        return "kaldi" if is_kaldi and not _exists(re.split(r"[=\[]", first)[1]) else "htk"
    if ending(first) in sniff.AUDIO_ENDINGS:
        return ""
    if is_kaldi:
        return "kaldi"
    if re.search(f"\t{_NUMBER}$", line):
        return "htk"
    return "" if "/" in first else "id"


def without_length(line: str) -> str:
    """A length beside each path, as many tools write it, is no name for a feature file."""
    if not (line[-1:].isdigit() or line.endswith('"')) or _exists(line):
        return line
    path, tab, last = line.rpartition("\t")
    if tab and re.fullmatch(r'"?\d[\d.,\s]*"?', last):  # perhaps with its thousands set apart
        return path.rstrip()
    match = re.fullmatch(rf'(.*?\S)\s*[\s,;]"?{_NUMBER}"?', line[:4096])
    return match[1] if match else line


def _htk_line(origin: str, line: str) -> Line:
    line = without_length(line)
    has_details = re.search(f" ({_DETAIL})$", line)
    is_one_path = (
        line.split() != [line]
        and not has_details
        and (_exists(line) or _exists(line.partition("=")[2].split("[")[0]))
    )
    words = [line] if is_one_path else scp.words(line, origin)  # spaces, but no doubt about it
    if not all(words) or not all(re.fullmatch(_DETAIL, word) for word in words[2:]):
        raise UsageError(
            f"{origin}: expected a source, or a source and a target, not {quoted(line)}; "
            "quote a path that has spaces"
        )
    alias, path, span = scp.parse(words[0], origin)
    details = dict(word.split("=", 1) for word in words[2:])
    channel = int(details["channel"]) if "channel" in details else None
    target, id, speaker = "".join(words[1:2]), details.get("id", ""), details.get("speaker")
    name = details.get("name") or alias or path
    warp = float(details["warp"]) if "warp" in details else None
    recording = recording_of(path)
    return Line(origin, recording, span, id, alias, target, channel, speaker, name, warp=warp)


def as_line(utterance: Utterance) -> str | None:
    """The line that gives this utterance again, if there is one."""
    id, recording, target, span, channel, speaker, name, warp = utterance
    if isinstance(recording, Unknown) or has_line_break(f"{recording}{target}"):
        return None
    details = {"id": id != id_from_target(target) and id, "channel": channel, "speaker": speaker}
    others = {"name": name, "warp": warp}
    more = (f"{key}={value}" for key, value in (details | others).items() if value)
    return " ".join(map(scp.quote, [f"{recording}{span or ''}", target, *more]))
