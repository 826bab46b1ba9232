"""Random histories of one output folder that is made from cuts and pipes, with retries.

Every cut's transcript names its audio, so the list of cuts shows whether it has the right features.
"""

import os
import random
import signal
from pathlib import Path

import cuts
import pytest
from helpers import speech, write, write_wav
from processes import before_change, forked

import melfeat

CONFIG = ["lhotse-fbank", {"num_filters": 8}]
# The folders have files of the same names, and every list gives its files the same ids.
FOLDERS, FILES, IDS = ["east", "west"], ["a.wav", "b b.wav"], ["u", "v"]
# In histories 8, 16 and 17, a run that never finishes gives an id other audio than its old cut has.
SEEDS = sorted({*range(int(os.environ.get("MELFEAT_HISTORIES", 5))), 8, 16, 17})


class History:
    def __init__(self, seed, layout):
        self.chance, self.layout, self.clock, self.log = random.Random(seed), layout, 10**9, []
        self.audio = {}  # each file's samples now; None while it is damaged
        self.meant = {id: set() for id in IDS}  # the files that any run has taken for each id
        self.failed = {}  # the file of each id in failed.scp, as far as that is known
        for folder in FOLDERS:
            for name in FILES:
                self.edit(f"{folder}/{name}", may_damage=False)

    def edit(self, path=None, may_damage=True):
        path = path or self.chance.choice([*self.audio])
        is_damaged = may_damage and self.audio[path] is not None and self.chance.random() < 0.5
        samples = speech()[self.chance.randrange(9000) :][:1600]
        self.audio[path], self.clock = None if is_damaged else samples, self.clock + 1
        written = write(path, "junk") if is_damaged else write_wav(path, samples)
        os.utime(written, (self.clock, self.clock))
        self.log.append(f"{'damage' if is_damaged else 'edit'} {path}")

    def run(self, *arguments):
        """One time in four, it is killed just before one of its changes to the folder."""
        moment = self.chance.randrange(1, 40) if self.chance.random() < 0.25 else 0
        kill = lambda: os.kill(os.getpid(), signal.SIGKILL)  # noqa: E731
        status, text = forked(*arguments, prepare=lambda: before_change(moment, kill))
        self.log.append(f"{' '.join(map(str, arguments))}, kill at {moment}: {status} {text}")
        return status

    def start(self, *arguments):
        settings = "-C", CONFIG[0], "--set=num_filters=8", *self.layout
        return self.run("extract", *arguments, *settings, "-o", "out")

    def new_list(self, folder, names):
        """Return the options that give these files of the folder their ids, in some way."""
        kind = self.chance.choice(["cuts", "cuts", "cuts", "pipes", "commands"])
        self.log.append(f"{kind}: {names}")
        if kind != "cuts":
            program = "sox {} -t wav -" if kind == "pipes" else "cat {}"
            escaped = {id: name.replace(" ", "\\ ") for id, name in names.items()}
            lines = "".join(f"{id} {program.format(name)} |\n" for id, name in escaped.items())
            return "-S", write("wav.scp", lines), *["--allow-commands"] * (kind == "commands")
        made = []
        for id, name in names.items():
            source = {"type": "file", "channels": [0], "source": name}
            recording = {"id": id, "sources": [source], "sampling_rate": 16000, "duration": 0.1}
            made.append(cuts.cut(id, recording, supervisions=[{"text": f"{folder}/{name}"}]))
        return "-S", cuts.save("cuts.jsonl", made)

    def extract(self, flags=None):
        chance, folder = self.chance, self.chance.choice(FOLDERS)
        names = {id: chance.choice(FILES) for id in chance.sample(IDS, chance.choice([1, 2]))}
        flags = flags or chance.choice([[], ["--add"]])
        status = self.start(*self.new_list(folder, names), "--audio-dir", folder, *flags)
        paths = {id: f"{folder}/{name}" for id, name in names.items()}
        if status != 2:
            self.failed = {}
            for id, path in paths.items():
                self.meant[id].add(path)
        if status == 1 and not flags:
            self.failed = {id: path for id, path in paths.items() if self.audio[path] is None}
        if status == 0 and flags != ["--shard=1/1"]:
            self.check(paths)

    def shard(self):
        self.extract(["--shard=1/1"])
        if self.chance.random() < 0.5 and self.run("merge", "out") == 0:
            self.check({})

    def retry(self):
        if not Path("out/failed.scp").exists():
            return
        for path in [path for path, samples in self.audio.items() if samples is None]:
            self.edit(path, may_damage=False)
        status, failed, self.failed = (
            self.start("-S", "out/failed.scp", "--allow-commands"),
            self.failed,
            {},
        )
        assert status != 1 or not failed
        if status == 0:
            self.check(failed)

    def gives(self, path, values):
        samples = self.audio[path]
        return samples is not None and (melfeat.extract(samples, 16000, CONFIG) == values).all()

    def check(self, required):
        """The invariant: all listed features are those of the audio that they are said to be."""
        stored = melfeat.open_features("out")
        for id, values in stored.items():
            assert any(self.gives(path, values) for path in self.meant[id])
        for id, path in required.items():
            assert self.gives(path, stored[id])
        for cut in cuts.load(path) if (path := Path("out/cuts.jsonl.gz")).exists() else ():
            assert self.gives(cut["supervisions"][0]["text"], cuts.features_of(cut))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", [["--format=npy"], ["--format=kaldi", "--pack"]])
def test_after_exit_0_every_cut_and_every_retry_has_its_own_audio(seed, layout):
    history = History(seed, layout)
    steps = [history.extract, history.shard, history.retry, history.edit]
    try:
        for step in history.chance.choices(steps, [4, 2, 3, 2], k=30):
            step()
    except AssertionError as error:
        raise AssertionError("\n".join(history.log)) from error
