"""HCopy's editing: cutting each source, joining the pieces, and doing the same to their labels.

All times are in units of 100 ns.
"""

import re
from contextlib import closing
from itertools import zip_longest

from melfeat.clips.utterance import Utterance
from melfeat.errors import DataError, MelfeatError, cause, quoted, warn
from melfeat.formats import labels
from melfeat.formats.binary import Binary
from melfeat.formats.labels import Label, Name, Transcription
from melfeat.formats.mlf import LabelText
from melfeat.pipeline.features import Features, join
from melfeat.workers.analyser import Analysed, Analyser
from melfeat.workers.edits import Edit, LabelOptions, Selection

LABEL_BYTES = 2**28


def edited(
    edit: Edit,
    others: tuple[Utterance, ...],
    texts: tuple[LabelText, ...],
    first: Analysed,
    analyser: Analyser,
) -> Analysed:
    """Cut each source as `edit` says, and return the joined features and labels.

    With its first three arguments bound, this is a `Step`. `others` are the sources that follow
    `first`. `texts` holds the labels of every source, or is empty.
    """
    sources = [first, *(_analyse_appended(other, analyser) for other in others)]
    pieces: list[Features] = []
    joined: Transcription = []
    offset, levels = 0.0, 0
    for source, text in zip_longest(sources, texts):
        features, period = source.features, source.audio.period or source.features.period
        transcription = _read(text, edit.labels) if text and edit.labels else []
        start, end = edit.start, edit.end
        if edit.labels and edit.labels.selection:
            start, end = _select(transcription[0], edit.labels.selection)
        window = None
        if start or end or edit.margin:
            features, window = _cut(features, period, start, end, edit.margin)
        if transcription:
            levels = levels or max((len(label.names) for label in transcription[0]), default=0)
            joined = joined or [[] for _ in transcription]
            for number, alternative in enumerate(joined):
                more = transcription[number if number < len(transcription) else 0]
                kept = _within(more, *window, period) if window else more
                alternative += (_moved(label, offset, levels if pieces else None) for label in kept)
        pieces.append(features)
        offset += features.frames * period
    whole = pieces[0] if len(pieces) == 1 else join(pieces)
    return first._replace(features=whole, labels=edit.labels and _text(joined, edit.labels))


def _analyse_appended(source: Utterance, analyser: Analyser) -> Analysed:
    """Analyse a source that HCopy's `a + b` appends to the first, and name it in any error."""
    try:
        return analyser.analyse(source)
    except (MelfeatError, OSError) as error:
        raise DataError(f"+ {source.clip}: {cause(error)}") from None


def _cut(
    features: Features, period: float, start: float, end: float, margin: float
) -> tuple[Features, tuple[float, float]]:
    """Return the frames from `start` to `end`, with a margin, and the times actually used.

    An `end` of 0 means the end of the features, and a negative one counts back from there.
    """
    length = features.frames * period
    start = max(0.0, start - margin)
    end = min(
        length, end + margin if end > 0 else length + end + margin if end else length - margin
    )
    first, stop = int(start / period), features.frames if end == length else int(end / period)
    if first >= stop:
        raise DataError(
            f"the cut leaves none of its {features.frames} frames; "
            "-s and -e count in units of 100 ns"
        )
    return features.cut(first, stop), (start, end)


def _within(alternative: list[Label], start: float, end: float, period: float) -> list[Label]:
    """Return the labels that lie between `start` and `end`, with times relative to `start`.

    A label that sticks out by more than a frame is dropped whole, rather than clipped.
    """
    return [
        _moved(label, -start)
        for label in alternative
        if (label.start is None or start - period <= label.start <= end + period)
        and (label.end is None or label.end <= end + period)
    ]


def _moved(label: Label, by: float, levels: int | None = None) -> Label:
    """Return a label shifted in time, but not below 0, and with at most `levels` names if given."""
    start, end = (None if time is None else max(0.0, time + by) for time in label[:2])
    return Label(start, end, label.names[: levels or None])


def _at_level(alternative: list[Label], level: int) -> list[Label]:
    """Return the labels of one level of a transcription, counted from 1.

    A label of a higher level lasts until that level's next name.
    """
    result: list[Label] = []
    for start, end, names in alternative:
        if len(names) >= level:
            result.append(Label(start, end, (names[level - 1],)))
        elif result:
            result[-1] = result[-1]._replace(end=end)
    return result


def _select(alternative: list[Label], selection: Selection) -> tuple[float, float]:
    """Return the start and end times of the labels that -n or -x selects."""
    candidates = _at_level(alternative, selection.level)
    what = f"labels at level {selection.level}" if selection.level > 1 else "labels"
    if selection.name is not None:
        candidates = [label for label in candidates if label.names[0].text == selection.name]
        what += f" called {quoted(selection.name)}"
    first, last = (
        n - 1 if n > 0 else len(candidates) + n for n in (selection.first, selection.last)
    )
    if not 0 <= first <= last < len(candidates):
        wanted = selection.first if first == last else f"{selection.first} to {selection.last}"
        raise DataError(f"cannot select number {wanted} of its {len(candidates)} {what}")
    start, end = candidates[first].start, candidates[last].end
    if start is None or end is None:
        raise DataError("the selected label has no times")
    if not end:
        raise DataError("the selected label has no length")
    return start, end


def _read(text: LabelText, options: LabelOptions) -> Transcription:
    """Parse a source's labels, and keep the alternative and level that the options choose.

    Triphone contexts are stripped too, if the options say so.
    """
    if text.lines is not None:
        lines = text.lines.split("\n")
    else:
        try:
            with closing(Binary.open(text.path, reads_only_part=True)) as file:
                if file.size > LABEL_BYTES:
                    raise DataError(f"larger than the limit of {LABEL_BYTES >> 20} MiB")
                lines = labels.decode_lines(file.peek(0, file.size))
        except (OSError, DataError) as error:
            also = ", and no pattern of an MLF matches that name" * text.is_fallback
            raise DataError(f"its labels, {text.path}: {cause(error)}{also}") from None
    transcription = labels.parse(lines, options.source_format, text.path, text.first_line)
    if options.alternative:
        if options.alternative > len(transcription):
            raise DataError(f"{text.path}: has no alternative {options.alternative} (TRANSALT)")
        transcription = [transcription[options.alternative - 1]]
    if options.level:
        transcription = [_at_level(alternative, options.level) for alternative in transcription]
    if options.strip_triphones:
        transcription = [list(map(_without_context, alternative)) for alternative in transcription]
    return transcription


def _without_context(label: Label) -> Label:
    """Strip the triphone context from a label's names, so that a-b+c becomes b."""
    names = (Name(re.sub(r"^[^-]*-|\+[^+]*$", "", text) or text, s) for text, s in label.names)
    return label._replace(names=tuple(names))


def _text(transcription: Transcription, options: LabelOptions) -> str:
    """Serialise a target's labels in the format that the options choose, and warn if it has
    none."""
    if not any(transcription):
        warn("its target has no labels: there were none, or none lies inside the cut")
        transcription = transcription[:1]
    if options.target_format == "ESPS":
        return labels.to_esps(transcription)
    return labels.to_htk(transcription, options.octal_escapes)
