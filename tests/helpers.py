import os
import re
import shutil
import subprocess
import sys
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile

from melfeat.audio.bitstream import amr_tables
from melfeat.audio.opening import open_audio
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats.binary import Binary

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests/data"
AUDIO = DATA / "hcopy/audio"
WAV = AUDIO / "digits16000.wav"
DEMO = ROOT / "demo/corpus"
OTHERS = Path(os.environ.get("MELFEAT_TEST_DATA", ROOT.parent / "shared/data"))
MELFEAT = str(Path(sys.executable).with_name("melfeat"))
PAPERS = ["mlpc", "lpmc", "mfcc", "sps-lpcc", "hslpc"]
ANALYSES = [*PAPERS, "lpcc", "plp", "fbank", "melspec", "lpc", "lprefc", "lsf", "lar"]

needs_others = pytest.mark.skipif(
    not (OTHERS / "public").is_dir(),
    reason="other people's data is absent; see tests/data/README.md",
)


def needs(*programs):
    missing = ", ".join(program for program in programs if not shutil.which(program))
    return pytest.mark.skipif(bool(missing), reason=f"not on the PATH: {missing}")


def run(*command, **options):
    """Another program, which must succeed. Returns what it prints."""
    done = subprocess.run([*map(str, command)], capture_output=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr + done.stdout
    return os.fsdecode(done.stdout)


def _has_amr_library():
    with suppress(UsageError):
        return bool(amr_tables.library_path())


needs_amr = pytest.mark.skipif(not _has_amr_library(), reason="needs libopencore-amrnb-dev")


def cli(*arguments, status=0, **options):
    """Run melfeat as a user does. Whatever happens, there must be no traceback."""
    done = subprocess.run(
        [MELFEAT, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert "Traceback" not in done.stderr and "unexpected" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


# This runs in a small process of its own, since a child's peak memory starts from its parent's.
PEAK = """import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def peak_mib(*arguments, status=0):
    """Run melfeat, and return its peak memory in MiB."""
    if sys.platform != "linux":
        pytest.skip("the unit of ru_maxrss is Linux's")
    found, kib = map(int, run(sys.executable, "-c", PEAK, MELFEAT, *arguments).split())
    assert found == status
    return kib / 1024


def run_example(language, code):
    """A block of the manual, in sh or Python. It must draw no warning. Returns what it prints."""
    shell = [sys.executable] if language == "python" else ["sh", "-e"]
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run([*shell, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, f"{code}\n{done.stderr}"
    return done.stdout


RECIPE_PAGE = dict(
    section.split("\n", 1) for section in (ROOT / "docs/recipes.md").read_text().split("\n## ")[1:]
)


def recipe(title):
    """Its blocks, for `run_example`."""
    return re.findall(r"```(sh|python)\n(.*?)```", RECIPE_PAGE[title], re.DOTALL)


def cases(name):
    folder = DATA / name
    rows = [line.split("\t") for line in (folder / "cases.tsv").read_text().splitlines()]
    return [pytest.param(*(folder / cell for cell in row), id=row[0]) for row in rows]


@cache
def speech():
    """One second of int16 at 16 kHz."""
    samples = soundfile.read(WAV, dtype="int16")[0]
    samples.flags.writeable = False
    return samples


def write_wav(path, samples, rate=16000, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, **options)
    return Path(path)


def write(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path)


def frames_of(samples, length=400, shift=160, k=0.97):
    """Pre-emphasised, windowed frames, made without melfeat."""
    x = np.array(
        [samples[i : i + length] for i in range(0, len(samples) - length + 1, shift)], float
    )
    x[:, 1:] -= k * x[:, :-1].copy()
    x[:, 0] *= 1 - k
    return x * (0.54 - 0.46 * np.cos(2 * np.pi * np.arange(length) / (length - 1)))


def listed(out):
    return [Path(line.strip('"')) for line in Path(out, "feats.scp").read_text().splitlines()]


def contents(out):
    """A folder as its user sees it, wherever it lies; of the hidden files, only their names."""
    out = Path(out).resolve()
    return {
        str(path.relative_to(out)): None
        if path.parent.name == ".melfeat"
        else path.read_bytes().replace(bytes(out), b"OUT")
        for path in out.rglob("*")
        if path.is_file()
    }


def visible(out):
    return {name: data for name, data in contents(out).items() if data is not None}


def times(out):
    return {p: (p.stat().st_mtime_ns, p.stat().st_ino) for p in Path(out).rglob("*") if p.is_file()}


def decode(path, **keys):
    """An audio file as melfeat reads it: floats (time, channels)."""
    with closing(Binary.open(str(path))) as file:
        audio = open_audio(file, Config(**keys))
        blocks = list(audio.blocks(0, None)) if audio else []
    scaled = [block / (32768 if block.dtype.kind == "i" else 1) for block in blocks]
    return np.concatenate(scaled) if scaled else np.zeros((0, 1))


def kaldi_table(specifier):
    """Such as scp:feats.scp or ark:a.ark, as Kaldi's own code reads it."""
    kaldi_native_io = pytest.importorskip("kaldi_native_io")
    with kaldi_native_io.SequentialFloatMatrixReader(specifier) as reader:
        return {key: np.array(matrix) for key, matrix in reader}


def table(path):
    """A Kaldi table, such as utt2spk."""
    return dict(line.split(" ", 1) for line in Path(path).read_text().splitlines())
