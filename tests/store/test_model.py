"""Random histories of one output folder, held against a model of what it must then list."""

import json
import os
import random
import signal
from pathlib import Path

import pytest
from helpers import speech, write_wav
from numpy.testing import assert_array_equal
from processes import before_change, forked

import melfeat

# `train` and `test` share a name, so that they clash; `extra` goes with either.
CORPORA = {"train": ["001", "002", "003"], "test": ["001", "004"], "extra": ["005", "006"]}
ORDERS = [12, 14]
# In history 37, a killed run leaves a pack that is newer than the list.
SEEDS = sorted({*range(int(os.environ.get("MELFEAT_HISTORIES", 12))), 37})


def stored():
    return melfeat.open_features("out")


class History:
    def __init__(self, seed, layout):
        self.layout = layout
        self.chance, self.clock, self.log = random.Random(seed), 10**9, []
        self.audio = {}  # each source's samples now
        self.sources = {}  # for each name, the corpora that it may have come from
        self.listing = None  # name: corpus, as long as the last run's list is known to stand
        self.shards = {}  # (number, total): (corpus, order, add), for each shard's last success
        for corpus, names in CORPORA.items():
            for name in names:
                self.edit(corpus, name)

    def edit(self, corpus=None, name=None):
        corpus = corpus or self.chance.choice([*CORPORA])
        name = name or self.chance.choice(CORPORA[corpus])
        samples = speech()[self.chance.randrange(9000) :][:1200]  # always of one size
        self.audio[corpus, name], self.clock = samples, self.clock + 1
        os.utime(write_wav(f"{corpus}/{name}.wav", samples), (self.clock, self.clock))
        self.log.append(f"edit {corpus}/{name}")

    def run(self, *arguments):
        """One time in four, it is killed just before one of its changes to the folder."""
        moment = self.chance.randrange(1, 40) if self.chance.random() < 0.25 else 0
        kill = lambda: os.kill(os.getpid(), signal.SIGKILL)  # noqa: E731
        status, text = forked(*arguments, prepare=lambda: before_change(moment, kill))
        self.log.append(f"{' '.join(map(str, arguments))}, kill at {moment}: {status} {text}")
        return status

    def choose(self):
        """A corpus, an order, and flags. Mostly the order is the folder's own."""
        chance, flags = self.chance, self.chance.choice([[], [], ["--add"], ["--force"]])
        is_new = not Path("out/melfeat.yaml").exists() or chance.random() < 0.3
        order = chance.choice(ORDERS) if is_new else melfeat.load_config("out/melfeat.yaml").order
        return chance.choice([*CORPORA]), order, flags

    def start(self, corpus, order, flags):
        status = self.run(
            "extract", corpus, "-o", "out", f"--set=order={order}", *self.layout, *flags
        )
        if status != 2:
            for name in CORPORA[corpus]:
                self.sources.setdefault(name, set()).add(corpus)
        return status

    def extract(self):
        corpus, order, flags = self.choose()
        before, ours = self.listing, dict.fromkeys(CORPORA[corpus], corpus)
        status = self.start(corpus, order, flags)
        assert status in (0, 2, -signal.SIGKILL)
        if status != 2:
            self.listing = None
        if status != 0:
            return
        assert melfeat.load_config("out/melfeat.yaml").order == order
        if flags != ["--add"]:
            self.listing = ours
        elif before is not None:
            assert all(before.get(name, corpus) == corpus for name in ours)
            self.listing = before | ours
        self.check(ours)

    def shard(self):
        """Some or all of the shards of one split."""
        (corpus, order, flags), total = self.choose(), self.chance.choice([2, 2, 3])
        for number in range(1, total + 1):
            if self.chance.random() < 0.8:
                has_reported = any(Path("out/.melfeat").glob(f"*.{number}of{total}.json"))
                status = self.start(corpus, order, [*flags, "--shard", f"{number}/{total}"])
                self.listing = self.listing if status == 2 else None
                if status == 0:
                    self.shards[number, total] = corpus
                    self.check({}, self.own_part(number, total) if has_reported else None)

    def own_part(self, number, total):
        """A shard that has been merged before answers only for these."""
        (report,) = Path("out/.melfeat").glob(f"*.{number}of{total}.json")
        return {line.split("\t")[-1][:3] for line in json.loads(report.read_text())["finished"]}

    def merge(self):
        status = self.run("merge", "out")
        self.listing = self.listing if status == 2 else None
        if status == 0:
            names = set(stored())
            whole = [c for c in set(self.shards.values()) if names >= set(CORPORA[c])]
            assert any(all(self.origins(n) >= {c} for n in CORPORA[c]) for c in whole)
            self.check({})

    def origins(self, name):
        """The corpora whose audio, as it is now, gives this file with the recorded settings."""
        config, data = melfeat.load_config("out/melfeat.yaml"), stored()[name]
        fresh = {c: melfeat.extract(self.audio[c, name], 16000, config) for c in self.sources[name]}
        return {corpus for corpus, x in fresh.items() if x.tobytes() == data.tobytes()}

    def check(self, required, part=None):
        """The invariant: each listed file equals a fresh extraction of its current source."""
        names = list(stored()) if Path("out/feats.scp").exists() else []
        assert all(self.origins(name) for name in names if part is None or name in part)
        if self.listing is not None:
            assert names == sorted(self.listing)
        for name, corpus in (self.listing or required).items():
            assert name in names and corpus in self.origins(name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("is_packed", [False, True])
def test_after_exit_0_every_listed_file_is_right(seed, is_packed):
    layout = ["--pack", f"--format={['htk', 'kaldi'][seed % 2]}"] if is_packed else []
    history = History(seed, layout)
    steps = [history.extract, history.shard, history.merge, history.edit]
    try:
        for step in history.chance.choices(steps, k=24):
            step()
        # Whatever has happened, one forced run leaves what a first run would.
        assert forked("extract", "train", "-o", "out", "--force", *layout)[0] == 0
    except AssertionError as error:
        raise AssertionError("\n".join(history.log)) from error
    for name, values in zip(CORPORA["train"], stored().values(), strict=True):
        expected = melfeat.extract(history.audio["train", name], 16000)
        assert_array_equal(values, expected)
    left = {path.suffix or path.name: path for path in Path("out/.melfeat").iterdir()}
    copies = ["frame_shift", "utt2dur"] if "--format=kaldi" in layout else []
    assert sorted(left) == [".done", ".idle", *copies]
    assert len(os.listdir("out/.melfeat")) == len(left)
