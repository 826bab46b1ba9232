"""A batch gives each of its signals the bytes that it would get alone, and is really used."""

import numpy as np
import pytest
from helpers import ANALYSES, speech, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import forked

import melfeat
from melfeat.config.kind import Kind
from melfeat.formats import feature_files
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.extractor import Extractor
from melfeat.workers import worker

BASES = [{"method": method} for method in ANALYSES]
BASES += ["kaldi-mfcc", "lhotse-fbank", "whisper", "librosa-mfcc"]
KEYS = [
    {"energy": True},
    {"energy": True, "normalise_energy": True},
    {"energy": True, "raw_energy": False},
    {"deltas": 2},
    {"normalise_mean": True, "normalise_variance": True},
    {"dither": 1},
    {"sample_rate": 8000},
    {"append_zeros": 333},
    {"shift_ms": 7},
    {"shift_ms": 40},
]


@settings(max_examples=150)
@given(
    st.sampled_from(BASES),
    st.lists(st.sampled_from(KEYS), max_size=4),
    st.lists(st.integers(1, 900) | st.integers(900, 16000), min_size=1, max_size=14),
    st.booleans(),
)
def test_a_batch_changes_no_byte(base, keys, lengths, as_floats):
    config = melfeat.load_config([base, *keys])
    extractor, batch, alone = Extractor(config, 16000), None, []
    for length in lengths:
        x = speech()[-length:] * np.float32(3e-5) if as_floats else speech()[-length:]
        pieces = extractor.padded_if_short(iter(extractor.samples([x])), [])
        try:
            values = melfeat.extract(x, 16000, config)
        except melfeat.MelfeatError:
            assert not pieces  # so that it fails alone
            continue
        batch = batch or extractor.new_batch(pieces[0].dtype)
        if batch.add(pieces):
            alone.append(values.tobytes())
    together = extractor.of_batch(batch).each() if batch else []
    assert [features.whole().tobytes() for features in together] == alone


@given(
    st.lists(st.integers(1, 150), min_size=1, max_size=5),
    st.sampled_from(["htk", "kaldi"]),
    st.sampled_from([{}, {"compress": True}, {"checksum": True}, {"output_byte_order": "little"}]),
)
def test_a_batch_is_encoded_as_its_utterances_are(lengths, format, keys):
    keys = keys if format == "htk" or "compress" in keys else {}
    config = melfeat.load_config({"output_format": format, **keys})
    values = np.random.default_rng(0).normal(size=(sum(lengths), 21)).astype("f4")
    batch = FeatureBatch(values, [0, *np.cumsum(lengths).tolist()], 100000, Kind.parse("USER"))
    ids = [f"u{n}" for n in range(len(lengths))]
    together = feature_files.encode_batch(batch, config, ids)
    assert bool(together) == (not config.compress or (format == "kaldi" and min(lengths) > 8))
    for chunks, features, id in zip(together or (), batch.each(), ids, strict=False):
        assert b"".join(chunks) == b"".join(feature_files.encode(features, config, id))


@pytest.fixture
def short_files():
    for n in range(6):
        write_wav(f"in/{n}.wav", speech()[n * 500 :])


@pytest.mark.parametrize(
    "option", ["--set=dither=1", "--set=sample_rate=8000", "--set=append_zeros=99", "--speeds=0.9"]
)
def test_short_signals_are_analysed_together(short_files, option):
    def count_batches():
        of_batch, worker.PROGRESS_SECONDS = Extractor.of_batch, 60

        def counted(self, signals):
            with open("sizes", "a") as file:
                print(len(signals.offsets) - 1, file=file)
            return of_batch(self, signals)

        Extractor.of_batch = counted

    assert forked("extract", "in", option, "--pack", "-o", "out", prepare=count_batches)[0] == 0
    assert np.loadtxt("sizes") == 6


def test_a_fault_in_the_batched_analysis_is_reported(short_files):
    def break_it():
        Extractor.of_batch = lambda *_: 1 / 0

    with pytest.raises(AssertionError, match=r"(?s)unexpected ZeroDivisionError.*6 failed"):
        forked("extract", "in", "--pack", "-o", "out", prepare=break_it)
