"""lhotse's manifests, which have a cut or a recording on each line, as nested JSON.

They have no columns, so unlike the other dialects this module turns each object into lines itself.
`inputs/manifests/cut_files.py` reads the file.

A cut's times are those after its recording's transforms. lhotse maps them back to the file, reads
that span, transforms it, and makes the result as long as the cut says. Relative paths start at the
working folder.
"""

import math
from typing import Any

from melfeat.clips.clip import Clip
from melfeat.config.values import Type, real, whole
from melfeat.errors import DataError, quoted
from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.line import Line, command_in, failing_line, file_in
from melfeat.sources.interface import Source
from melfeat.text import as_text, one_word
from melfeat.transforms import Transforms, check_count, cuts
from melfeat.transforms.cuts import RATE, STEPS

Item = dict[str, Any]

# The JSON text of any recording, cut or supervision contains one of these strings.
SIGNATURE_WORDS = '"sources"', 'Cut"', '"recording_id"'
_CUTS = "MonoCut", "MultiCut", "MixedCut", "PaddingCut"
_OF_ANY_SUPERVISION = {"id", "recording_id", "start", "duration"}
_OF_SOME_SUPERVISIONS = {"channel", "text", "language", "speaker", "gender", "custom", "alignment"}
_SECONDS, _CHANNEL = real(0, 1e8), whole(0, 9999)
_LONG_CUT, _MANY_SUPERVISIONS = 60, 5  # the first in seconds
# A cut whose duration is within so many seconds of its recording's is read to the very end.
_SAME_LENGTH = 0.001


def fits(item: Item) -> bool:
    """Return whether a JSON object is one of lhotse's cuts or recordings."""
    # Other tools' manifests also have `sources`, for the parts of a mixture.
    if is_recording(item):
        return any(
            isinstance(s, dict) and "source" in s and "channels" in s for s in item["sources"]
        )
    is_of_an_early_release = item.get("type") == "Cut" and "supervisions" in item
    return item.get("type") in _CUTS or is_of_an_early_release


def is_recording(item: Item) -> bool:
    return isinstance(item.get("sources"), list) and "sampling_rate" in item


def is_supervision(item: Item) -> bool:
    return _OF_ANY_SUPERVISION <= item.keys() <= _OF_ANY_SUPERVISION | _OF_SOME_SUPERVISIONS


def is_to_be_trimmed(cut: Item) -> bool:
    """Return whether a cut is so long, with so many supervisions, that training will use only parts
    of it."""
    supervisions, duration = cut.get("supervisions"), cut.get("duration")
    has_many = isinstance(supervisions, list) and len(supervisions) >= _MANY_SUPERVISIONS
    return has_many and isinstance(duration, int | float) and duration > _LONG_CUT


def cuts_in(item: Item) -> list[Item]:
    """Return the cuts that a manifest's object stands for.

    A cut stands for itself. A recording gives a cut for each channel, named as by lhotse's
    `to_mono`.
    """
    if not is_recording(item):
        return [item]
    listed = (source.get("channels") for source in item["sources"] if isinstance(source, dict))
    channels = [channel for its in listed if isinstance(its, list) for channel in its] or [0]
    id = item.get("id")
    return [
        {
            "id": f"{id}-{channel}" if len(channels) > 1 and id else id,
            "start": 0.0,
            "duration": item.get("duration"),
            "channel": channel,
            "supervisions": [],
            "recording": item,
            "type": "MonoCut",
        }
        for channel in channels
    ]


def id_of(cut: Item) -> str:
    """Return the id of a cut's utterance.

    It is the cut's own id, changed only as far as a Kaldi table and a path below the output folder
    require.
    """
    id = one_word(as_text(cut.get("id")))
    parts = id.replace("\\", "/").split("/")
    return id if {"", ".", ".."}.isdisjoint(parts) else "_".join(parts)


def line_of(cut: Item, origin: str, folder: str) -> Line:
    """Return the line for a cut. If the cut is invalid or unsupported, only its utterance fails."""
    id = id_of(cut)
    if not id or "\0" in id:
        return failing_line(origin, f"cut-{origin.rpartition(':')[2]}", "the cut has no id")
    try:
        recording = _recording(cut)
        source, channel = _source(recording, cut, folder)
        span, transforms = _span_and_transforms(cut, recording, source.name(None))
        speaker = _speaker(cut)
    except DataError as error:
        return failing_line(origin, id, str(error))._replace(is_id_exact=True)
    clip = Clip.of(source, None, span, channel, transforms)
    return Line(origin, clip, id, speaker=speaker, is_id_exact=True)


def _recording(cut: Item) -> Item:
    """Return a cut's recording, or raise DataError if it has none or is of an unsupported type."""
    match cut.get("type"):
        case "MixedCut" | "PaddingCut" as kind:
            raise DataError(
                f"it is a {kind}, which melfeat does not make; extract the plain cuts, and mix or "
                "pad those in lhotse"
            )
        case "MonoCut" | "MultiCut" | "Cut":
            if not isinstance(recording := cut.get("recording"), dict):
                raise DataError("the cut has no recording, and so no audio; give cuts that have")
            return recording
    raise DataError(f"its type is {quoted(cut.get('type'))}, which is none of lhotse's cuts")


def _source(recording: Item, cut: Item, folder: str) -> tuple[Source, int | None]:
    """Return the source that holds a cut's channel, and the number of that channel in it, from 1.

    The number is None if the source has only one channel.
    """
    channels = cut["channel"] if isinstance(cut.get("channel"), list) else [cut.get("channel")]
    if len(channels) != 1:
        raise DataError(f"the cut has {len(channels)} channels; split it with lhotse's to_mono")
    channel = _value({"channel": channels[0]}, "channel", _CHANNEL)
    for source in _objects(recording, "sources"):
        if isinstance(its := source.get("channels"), list) and channel in its:
            return _audio(source, folder), its.index(channel) + 1 if len(its) > 1 else None
    raise DataError(f"no source of its recording has the cut's channel, {channel}")


def _audio(source: Item, folder: str) -> Source:
    """Return the file or command that one of a recording's `sources` names, or raise DataError."""
    kind, text = source.get("type"), source.get("source")
    if kind == "url":
        raise DataError(f"its source is the URL {quoted(text)}; download it, and name the file")
    if kind in ("shar", "shar_ptr"):
        raise DataError("its source is in a Shar archive; name the tar files without -S")
    if kind not in ("file", "command"):
        raise DataError(f"its source is of the type {quoted(kind)}; save the audio to files")
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise DataError(f"its source is {quoted(text)}, which names no {kind}")
    if kind == "command":
        return command_in(f"{as_text(text)} |", folder)
    return file_in(as_text(text), folder)


def _span_and_transforms(
    cut: Item, recording: Item, source_name: str
) -> tuple[Span | None, Transforms]:
    """Return the span of its file that a cut needs, and the transforms to apply to that span.

    The span agrees with lhotse's to the sample. It is None for the whole file.
    """
    rate, steps = _value(recording, "sampling_rate", RATE), []
    start, duration = _value(cut, "start", _SECONDS), _value(cut, "duration", _SECONDS)
    if not (samples := _samples(duration, rate)):
        raise DataError(f"the cut's duration is {duration:g}, so it holds no samples")
    is_to_the_end = abs(duration - _value(recording, "duration", _SECONDS)) <= _SAME_LENGTH
    source_rate = rate
    transforms = _objects(recording, "transforms")
    # This is checked first, because the speeds of too many transforms could overflow the times.
    check_count(len(transforms), "transforms")
    for transform in reversed(transforms):
        name, arguments = transform.get("name"), transform.get("kwargs")
        if not isinstance(name, str) or name not in STEPS:
            raise DataError(
                f"its recording has the transform {quoted(name)}, and melfeat does only Speed, "
                "Resample and Volume; save that audio with lhotse's save_audios first"
            )
        if name == "Resample":
            value = _value(arguments, "target_sampling_rate", RATE)
            if value != source_rate:
                raise DataError(f"it is resampled to {value} Hz, but then has {source_rate} Hz")
            source_rate = _value(arguments, "source_sampling_rate", RATE)
            start, duration = (_samples(t, source_rate) / source_rate for t in (start, duration))
        else:
            value = _value(arguments, "factor", STEPS[name])
        if name == "Speed":
            start, duration = (
                _samples_before(value, _samples(t, rate)) / rate for t in (start, duration)
            )
        steps.append((name, value))
    changes = cuts.transforms_of(source_name, source_rate, steps[::-1], samples)
    if is_to_the_end and not start:
        return None, changes
    first = _samples(start, source_rate)
    stop = -1.0 if is_to_the_end else (first + _samples(duration, source_rate)) / source_rate
    return Span(first / source_rate, stop, seconds=True, mark=AT_MOST), changes


def _samples(seconds: float, rate: int) -> int:
    """Convert seconds to a number of samples, rounding halves up as lhotse does."""
    return math.floor(round(seconds * rate, 8) + 0.5)


def _samples_before(speed: float, samples: int) -> int:
    """Return how many samples there were before a change of speed that gave `samples`.

    Above speed 1, lhotse rounds halves down.
    """
    exact = round(samples * speed, 8)
    return math.ceil(exact - 0.5) if speed > 1 else math.floor(exact + 0.5)


def _speaker(cut: Item) -> str | None:
    """Return a cut's speaker if all the supervisions that name one agree, and otherwise None."""
    speakers = {as_text(each.get("speaker")) for each in _objects(cut, "supervisions")} - {""}
    return speakers.pop() if len(speakers) == 1 else None


def _value(item: object, name: str, type: Type) -> Any:
    """Return the entry `name` of a JSON object, checked against `type`, or raise DataError."""
    value = item.get(name) if isinstance(item, dict) else None
    try:
        return type.read(value)
    except ValueError:
        found = "missing" if value is None else quoted(value)
        raise DataError(f"its {name} is {found}, but must be {type.accepts}") from None


def _objects(item: Item, name: str) -> list[Item]:
    """Return the list of objects in the entry `name`, which may be absent, or raise DataError."""
    values = item.get(name) or []
    if not isinstance(values, list) or not all(isinstance(value, dict) for value in values):
        raise DataError(f"its {name} are {quoted(values)}, but must be a list of objects")
    return values
