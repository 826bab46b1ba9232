from collections import Counter

import numpy as np
import pytest
from helpers import cli, speech, visible, write, write_wav

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.formats.scp import Span
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.sources.file import File
from melfeat.workers.parcels import parcels
from melfeat.workers.task import Output, RunContext, Task


def segments_of(path, outputs=1):
    whole = Fingerprint(10**8, 0, 0)
    spans = [Span(i / 40, (i + 1) / 40, seconds=True) for i in reversed(range(40))]
    utterances = [
        Utterance(str(span), Clip.of(File(str(path)), trim=span), f"{span}.htk") for span in spans
    ]
    return [Task(u, whole, output=output) for output in range(outputs) for u in utterances]


@pytest.mark.parametrize("outputs", [1, 3])
@pytest.mark.parametrize("pack", [False, True])
@pytest.mark.parametrize(
    ("name", "can_seek"), [("a.wav", True), ("a.flac", True), ("a.mp3", False), ("a.ogg", False)]
)
def test_a_recording_is_divided_only_if_it_can_seek(name, can_seek, pack, outputs):
    tasks = segments_of(write_wav(name, speech()), outputs)
    context = RunContext([Output(Config(pack=pack), None, shares_files=pack)] * outputs, ".")
    parts = parcels(context, tasks, workers=4)
    assert 4 <= len(parts) <= 8 if can_seek else len(parts) == 1
    assert Counter(task for part in parts for task in part) == Counter(tasks)
    assert sum(len({task.utterance.clip.trim for task in part}) for part in parts) == 40
    assert all(part == sorted(part, key=lambda task: task.utterance.clip.trim) for part in parts)
    assert len(parcels(context, tasks, workers=1)) == 1


@pytest.mark.parametrize("name", ["talk.wav", "talk.flac"])
def test_divided_segments_give_one_workers_bytes(name):
    write_wav(name, np.tile(speech(), 20))
    write("wav.scp", f"talk {name}\n")
    write("segments", "".join(f"u{i} talk {i / 2} {i / 2 + 1 + i % 3}\n" for i in range(34)))
    for jobs in 1, 3:
        cli("extract", "-S", "wav.scp", "-o", jobs, "-j", jobs, "--set", "deltas=2")
    assert visible("1") == visible("3")
