"""Finding a corpus's utterances, matching them with what is said, and decoding them."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing

import numpy as np

from melfeat.audio import sniff
from melfeat.clips.clip import Clip, in_stored_order
from melfeat.clips.reading import ClipReader
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, UsageError, cause, quoted, some_of, warn
from melfeat.evaluation.corpus import Speech, at_rate
from melfeat.evaluation.lexicon import Words
from melfeat.evaluation.transcripts import OWN_IDS, Dictionary
from melfeat.inputs import path_patterns, walk
from melfeat.inputs.gather import Inputs, gather
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Naming, Planner
from melfeat.paths import absolute, without_ending
from melfeat.pipeline import signal
from melfeat.pipeline.features import Features
from melfeat.sources.file import File


def isolated_words(folders: Sequence[str], pattern: str) -> list[Speech]:
    """Load a corpus of isolated words, taking each file's word and speaker from its path."""
    if any(pattern.count(field) != 1 for field in path_patterns.FIELDS):
        raise UsageError(f"--pattern {pattern!r} needs {{word}} and {{speaker}}, once each")
    found = [item for folder in folders for item in _matching_files(folder, pattern)]
    return _decoded((utterance, (match["word"],)) for utterance, match in found)


def continuous_speech(
    utterances: list[Utterance], transcripts: dict[str, Words], dictionary: Dictionary
) -> list[Speech]:
    """Match utterances with their transcripts, and return them decoded.

    Those without a transcript, or with no words in it, are left out with a warning.
    """
    ids = {u: id for u in utterances if (id := _transcript_id(transcripts, u))}
    if not ids:
        theirs, ours = quoted(next(iter(transcripts), "")), quoted(utterances[0].id)
        problem = f"no transcript fits any audio: their ids are like {theirs}"
        raise UsageError(f"{problem}, but must be like {ours}, or be a file's bare name")
    [(commonest, files)] = Counter(ids.values()).most_common(1)
    if files > 1:
        warn(f"{files} files share the transcript {quoted(commonest)}; {OWN_IDS}")
    dictionary.check([word for id in ids.values() for word in transcripts[id]])
    said = {u: words for u, id in ids.items() if (words := dictionary.spelt(transcripts[id]))}
    if not said:
        raise UsageError("the transcripts have no words; each needs an id and what is said")
    if others := [u.id for u in utterances if u not in said]:
        warn(f"audio without a transcript is left out: {some_of(others)}")
    return _decoded(said.items())


def _transcript_id(transcripts: dict[str, Words], utterance: Utterance) -> str | None:
    """Return the id under which `transcripts` has this utterance, or None.

    That is its own id, or else the longest tail of its path, with or without the file extension.
    """
    parts = without_ending(utterance.target).split("/")
    ends = ("/".join(parts[start:]) for start in range(len(parts)))
    bare = utterance._replace(id=without_ending(utterance.target))
    names = utterance.id, *ends, *bare.names, os.path.basename(utterance.clip.name)
    return next(filter(transcripts.__contains__, names), None)


def utterances_in(
    folder: str, pattern: str | None, utt2spk: str | None, allow_commands: bool
) -> list[Utterance]:
    """Return the utterances in a folder of audio or a Kaldi data folder, with their speakers.

    The speaker comes from the pattern, from a utt2spk table, or else from the file's parent folder.
    """
    if pattern:
        if "{word}" in pattern or pattern.count("{speaker}") != 1:
            problem = "needs one {speaker} here, and no {word}, as in '{speaker}/*.flac'"
            raise UsageError(f"--pattern {pattern!r} {problem}")
        return [utterance for utterance, _ in _matching_files(folder, pattern)]
    is_kaldi = os.path.exists(scp := os.path.join(folder, "wav.scp"))
    paths, lists = ((), (scp,)) if is_kaldi else ((folder,), ())
    naming = Naming(speaker_folder=None if is_kaldi or utt2spk else -1)
    planner = Planner("", Config(), naming, allow_commands)
    utterances = gather(Inputs(paths, (), lists, ListOptions(), utt2spk), planner, None).utterances
    if unknown := [utterance.id for utterance in utterances if not utterance.speaker]:
        raise UsageError(f"{folder}: who speaks in {unknown[0]} is not known; give --utt2spk")
    return utterances


def _matching_files(folder: str, pattern: str) -> list[tuple[Utterance, path_patterns.Fields]]:
    """Return an utterance, and the pattern's fields, for each audio file that fits the pattern."""
    fields_of = path_patterns.compiled(pattern)
    files = sorted(walk.walk(absolute(folder), lambda name, path: True))
    found = [
        (Utterance(below, Clip(File(path)), below, speaker=match["speaker"]), match)
        for path, below in files
        if (match := fields_of(below)) and walk.is_audio(os.path.basename(path), path)
    ]
    if not found:
        example = f"; a path there is {files[len(files) // 2][1]!r}" if files else ""
        raise UsageError(f"--pattern {pattern!r} fits no file of audio in {folder}{example}")
    taken = {utterance.id for utterance, _ in found}
    if others := [name for _, name in files if name not in taken and sniff.has_audio_ending(name)]:
        warn(f"audio that does not fit --pattern is left out: {some_of(others)}")
    return found


def _decoded(utterances: Iterable[tuple[Utterance, Words]]) -> list[Speech]:
    """Decode the utterances to mono, at the lowest sample rate among them, dropping duplicates."""
    once = {u.clip.key: (u, words) for u, words in utterances}.values()
    with closing(ClipReader(Config())) as reader:
        decoded, faults = {}, []
        for clip in in_stored_order(u.clip for u, _ in once):
            try:
                decoded[clip] = _read(reader, clip)
            except (MelfeatError, OSError) as error:
                faults.append(f"{clip}: {cause(error)}")
    if faults:
        raise DataError(f"repair or remove these first: {some_of(faults, 10)}")
    corpus = [Speech(u.id, words, str(u.speaker), *decoded[u.clip]) for u, words in once]
    lowest = min(speech.rate for speech in corpus)
    if len(slowest := [speech.name for speech in corpus if speech.rate == lowest]) < len(corpus):
        warn(f"all audio is resampled to {lowest} Hz, which is the rate of {some_of(slowest)}")
    return at_rate(corpus, lowest)


def _read(reader: ClipReader, clip: Clip) -> tuple[Array, int]:
    """Return a clip's mono samples, as floats of full scale 1, and its sample rate."""
    if isinstance(content := reader.read(clip), Features):
        raise DataError("holds features, but audio is needed")
    signal.check_rate(content.rate)
    blocks = list(signal.mono_blocks(content.blocks(0, None), clip.channel or "mean"))
    if not any(block.any() for block in blocks):
        raise DataError("is empty or silent")
    samples = np.concatenate(blocks)
    return samples / np.float32(32768 if samples.dtype.kind == "i" else 1), round(content.rate)
