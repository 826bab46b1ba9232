"""The manual's tutorial, as it is written, through the real HTK."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import OTHERS, ROOT, needs, times, write, write_wav

pytestmark = [
    pytest.mark.peers,
    needs("make", "HLEd", "HParse", "HCompV", "HHEd", "HERest", "HVite", "HResults"),
]
PAGE = (ROOT / "docs/tutorial.md").read_text()
AN4 = OTHERS / "corpora"


def shell(code):
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-e", "-c", code], env=environment, capture_output=True, text=True, timeout=1500
    )
    assert done.returncode == 0 and "warning" not in done.stderr, f"{code}\n{done.stderr}"
    return done.stdout


def accuracies(printed):
    return {name: float(value) for name, value in re.findall(r"^(alpha\S+) (\S+)$", printed, re.M)}


def follow_the_page():
    """A block that starts with a comment is a file of that name. Returns the last one's table."""
    for code in re.findall(r"```(?:sh|yaml|make)\n(.*?)```", PAGE, re.DOTALL):
        if name := re.match(r"# (\S+)\n", code):
            write(name[1], code)
        else:
            printed = shell(code)
    return accuracies(printed)


def test_on_a_corpus_of_tones_in_an4s_layout():
    """A phone is a tone, so every word can be recognised."""
    pitches, random = {"AH": 500, "EY": 1500, "B": 3000, "IY": 5000}, np.random.default_rng(0)
    words = {"A": "AH", "A(2)": "EY", "B": "B IY", "AB": "EY B AH"}
    write("an4/etc/an4.dic", "".join(f"{word}  {phones}\n" for word, phones in words.items()))
    for folder, part, count in ("an4_clstk", "train", 40), ("an4test_clstk", "test", 5):
        lines = []
        for number in range(count):
            said, id = random.permutation(["B", "AB"]), f"an{number}-{part}-b"
            hz = [0, *(pitches[phone] for word in said for phone in words[word].split()), 0]
            tones = np.sin(2 * np.pi * np.repeat(hz, 2400) * np.arange(2400 * len(hz)) / 16000)
            samples = 0.3 * tones + random.normal(0, 0.01, len(tones))
            write_wav(f"an4/wav/{folder}/{part}/{id}.wav", samples)
            lines.append(f"<s> {' '.join(said)} </s> ({id})\n")
        write(f"an4/etc/an4_{part}.transcription", "".join(lines))
    table = follow_the_page()
    assert len(table) == 6 and set(table.values()) == {100}

    before = times("scores")
    assert len(accuracies(shell("make ALPHAS=0,0.3,0.41,0.6"))) == 8
    assert before.items() < times("scores").items()
    write("shared.yaml", Path("shared.yaml").read_text().replace("deltas: 2", "deltas: 1"))
    assert accuracies(shell("make -j 2")).keys() == table.keys()
    assert not before.items() & times("scores").items()


@pytest.mark.skipif(not (AN4 / "an4-train").is_dir(), reason="AN4 is absent; see data/README.md")
def test_on_an4_it_gives_the_table_of_the_page():
    for folder, source in ("an4_clstk", "an4-train"), ("an4test_clstk", "an4"):
        for path in (AN4 / source).glob("*/*"):
            target = f"an4/wav/{folder}/{path.parent.name}/{path.stem}.wav"
            write_wav(target, *soundfile.read(path, dtype="int16"))
    os.symlink(AN4 / "an4-text", "an4/etc")
    rows = re.findall(r"^\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", PAGE, re.MULTILINE)
    stated = {
        f"alpha-{alpha}_order-{order}": float(value)
        for alpha, *values in rows
        for order, value in zip((8, 14), values, strict=True)
    }
    assert follow_the_page() == pytest.approx(stated, abs=0.5)  # three or four words of 773
