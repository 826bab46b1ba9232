"""Recognising which kind a list of sources is, and reading it."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import chain, islice
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.errors import UsageError, warn
from melfeat.formats import scp
from melfeat.inputs.line import Line, names_a_file
from melfeat.inputs.lists import failed, htk, kaldi
from melfeat.inputs.options import ListOptions
from melfeat.paths import absolute, ending
from melfeat.sources import finding
from melfeat.text import (
    Numbered,
    content_lines,
    lines_of,
    read_lines,
    refuse_control_characters,
    words_of,
)

_SAMPLED_LINES = 100  # the lines that are examined to distinguish HTK's lists from Kaldi's


class Style(NamedTuple):
    """How a list without a header is to be parsed, as judged from its first lines."""

    is_kaldi: bool
    folder: str  # where its relative paths start
    has_folder_line: bool
    segments: str | None


def read(path: str, options: ListOptions = ListOptions()) -> Iterable[Line]:  # noqa: B008
    """Read a list or manifest of any kind, and return its lines.

    To save memory, the lines may be parsed only as they are iterated over.
    """
    is_failed_scp = (
        options.syntax in ("auto", "htk") and not options.segments and failed.is_retry_list(path)
    )
    if is_failed_scp:
        options = options._replace(syntax="htk")
    if may_be_a_manifest(options):
        from melfeat.inputs.manifests import cut_files, cut_lists

        if found := can_be_read_again(path) and cut_files.in_file(path):
            return cut_lists.lines(found, options)
    text = read_lines(path, allow_control_characters=True)
    if may_be_a_manifest(options):
        if found := cut_files.in_text(path, text):
            return cut_lists.lines(found, options)
        if not options.columns:
            cut_files.refuse_unsupported_manifests(path, text)
    if is_manifest(path, text, options):
        from melfeat.inputs.manifests import manifest

        return manifest.read(path, text, options)
    style = style_of(path, text, options)
    if is_failed_scp:
        unparsed_lines = _without_comments(path, enumerate(text, 1), style.folder)
        return failed.read(path, unparsed_lines, style.folder)
    lines = parse(path, enumerate(text, 1), style)
    if not style.segments:
        return lines
    if not (first := next(rows := lines_of(style.segments), None)):
        raise UsageError(f"{style.segments}: has no segments; --no-segments takes whole recordings")
    return kaldi.segments(chain([first], rows), lines)


def can_be_read_again(path: str) -> bool:
    """Return whether a list is a regular file, and not a pipe that can be read only once."""
    return os.path.isfile(path) and not path.startswith("/dev/") and path != "-"


def may_be_a_manifest(options: ListOptions) -> bool:
    """Return whether the options allow a list to be read as a manifest."""
    return not options.segments and options.syntax in ("auto", "manifest")


def is_manifest(path: str, text: list[str], options: ListOptions) -> bool:
    """Return whether a list is to be read as a manifest with columns, given its first lines."""
    if not may_be_a_manifest(options):
        return False
    if options.syntax == "auto" and _starts_with_its_folder(text):
        return False
    # This is imported late, since most runs never need it.
    from melfeat.inputs.manifests import manifest

    return manifest.is_manifest(path, text, options)


def style_of(path: str, text: list[str], options: ListOptions) -> Style:
    """Work out whether a list without a header is Kaldi's, fairseq's or plain, where its paths
    start, and which segments file cuts it."""
    if options.columns or options.time_unit:
        raise UsageError(
            f"{path}: --column and --time-unit are for a manifest with a header; "
            "add one, or leave them out"
        )
    refuse_control_characters(path, enumerate(text, 1))
    folder = options.audio_dir
    if has_folder_line := options.syntax != "manifest" and _starts_with_its_folder(text):
        folder = folder or text[0].strip()
        if not finding.is_folder(folder):
            raise UsageError(f"{path}:1: no folder {folder}; --audio-dir says where the audio is")
    folder, is_kaldi = absolute(folder) if folder else "", options.syntax != "htk"
    if options.syntax == "auto" and not options.segments:
        lines = _without_comments(path, islice(enumerate(text, 1), has_folder_line, None), folder)
        is_kaldi = _looks_like_kaldi(path, (line for _, line in lines), folder)
    if options.segments and not is_kaldi:
        raise UsageError(
            f"{path}: segments need a Kaldi wav.scp; "
            "give --list-type kaldi, or leave out --segments"
        )
    segments = segments_of(path, options) if is_kaldi else None
    if is_kaldi and not segments and options.segments is None:
        _warn_of_unused_segments(path)
    if options.explain:
        kind = f"Kaldi's wav.scp{f', cut by {segments}' if segments else ''}"
        kind = kind if is_kaldi else "fairseq's list" if has_folder_line else "a plain list"
        options.explain(f"{path}: {kind}; paths start at {folder or os.getcwd()}")
    return Style(is_kaldi, folder, has_folder_line, segments)


def _warn_of_unused_segments(path: str) -> None:
    if "wav" in os.path.basename(path) and (beside := kaldi.beside(path, "segments")):
        warn(f"{beside} is used unasked only beside a wav.scp; give --segments or --no-segments")


def parse(path: str, numbered: Numbered, style: Style) -> Iterable[Line]:
    """Parse some or all of the numbered lines of a list without a header.

    The lines of a wav.scp give whole recordings; no segments are applied here.
    """
    after_folder = (line for line in numbered if line[0] > 1 or not style.has_folder_line)
    lines = _without_comments(path, after_folder, style.folder)
    if style.is_kaldi:
        return kaldi.recordings(kaldi.table(lines), style.folder)
    return (htk.read_line(origin, line, style.folder) for origin, line in lines)


def _without_comments(path: str, lines: Numbered, folder: str) -> Iterator[tuple[str, str]]:
    """Return (origin, line) for the lines that are neither blank nor comments.

    A line that starts with # is kept if its first word names a file.
    """
    return content_lines(path, lines, lambda line: not scp.is_present(line.split()[0], folder))


def segments_of(path: str, options: ListOptions) -> str | None:
    """Return the path of the segments file that goes with a list, or None if there is none."""
    if options.segments is None and kaldi.is_wav_scp(path):
        return kaldi.beside(path, "segments")
    return options.segments or None


def _starts_with_its_folder(lines: list[str]) -> bool:
    """Return whether a list's first line is the folder of its audio, as in fairseq's lists.

    Their other lines are a path, a tab and a number of samples.
    """
    first, second = (line.strip() for line in [*lines[:2], "", ""][:2])
    if not re.fullmatch(r"[^\t#][^\t]*", first) or not re.fullmatch(r"[^\t]+\t[0-9]+", second):
        return False
    return not sniff.has_audio_ending(first) and not os.path.isfile(first)


class _Sign(Enum):
    """The evidence that one line gives of its list's kind.

    Kaldi's `id path` and HTK's `source target` look alike.
    """

    KALDI = auto()
    HTK = auto()
    STARTS_LIKE_AN_ID = auto()
    STARTS_LIKE_A_PATH = auto()


def _looks_like_kaldi(path: str, lines: Iterable[str], folder: str) -> bool:
    """Return whether a list's first lines look more like a Kaldi wav.scp than like an HTK list.

    The unambiguous lines decide. In a tie, as when no audio is found, a line that starts like an id
    weighs as much as two that start like paths, and so does the name wav.scp.
    """
    signs = Counter(_sign_of(line, folder) for line in islice(lines, _SAMPLED_LINES))
    if signs[_Sign.KALDI] != signs[_Sign.HTK]:
        return signs[_Sign.KALDI] > signs[_Sign.HTK]
    like_kaldi = signs[_Sign.STARTS_LIKE_AN_ID] + kaldi.is_wav_scp(path)
    return 2 * like_kaldi > signs[_Sign.STARTS_LIKE_A_PATH]


def _sign_of(line: str, folder: str) -> _Sign:
    """Return which kind of list a line suggests, mostly by which of its words names a file."""
    first, *rest = words_of(line, 1)
    if not rest or first[0] in "\"'" or names_a_file(line, folder) or names_a_file(first, folder):
        return _Sign.HTK
    source = kaldi.unquoted(rest[0])
    has_source = source.endswith("|") or names_a_file(source, folder)
    if "=" in first:
        is_alias = names_a_file(re.split(r"[=\[]", first)[1], folder)
        return _Sign.KALDI if has_source and not is_alias else _Sign.HTK
    if ending(first) in sniff.AUDIO_ENDINGS:
        return _Sign.STARTS_LIKE_A_PATH
    if has_source:
        return _Sign.KALDI
    if htk.has_details(line):
        return _Sign.HTK
    if re.search(f"\t{htk.NUMBER}$", line):  # A length follows the path.
        return _Sign.HTK
    return _Sign.STARTS_LIKE_A_PATH if "/" in first else _Sign.STARTS_LIKE_AN_ID
