import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import (
    MELFEAT,
    ROOT,
    WAV,
    cli,
    listed,
    needs,
    speech,
    times,
    write,
    write_wav,
)

from melfeat import read_htk

pytestmark = pytest.mark.slow


def make(*goals, status=0, **variables):
    command = ["make", "-j4", "-f", ROOT / "scripts/corpus.mk", f"MELFEAT={MELFEAT}", "ENDING=flac"]
    environment = {"PATH": os.environ["PATH"], **variables}
    done = subprocess.run([*command, *goals], capture_output=True, text=True, env=environment)
    assert done.returncode == status, done.stderr
    return done.stdout


@needs("make")
def test_the_corpus_makefile(corpus):
    shutil.copy(WAV, corpus / "it's.flac")
    make("corpus", "files")
    assert all(p.read_bytes() == p.with_suffix(".mfc").read_bytes() for p in listed("feats"))
    assert len(listed("feats")) == 7 and "melfeat" not in make("corpus", "files")
    write_wav(corpus / "low/one-two-three.flac", speech())
    assert make("files").count("hcopy") == 1 and "extract" in make()
    assert "melfeat" not in make("corpus", "files")
    assert make("files", "CONFIG=mfcc", "CORPUS=corpus/").count("hcopy") == 7
    make("ENDING=wav", status=2)
    make("OPTIONS=--pattern 'one-*' --speaker-folder 1")
    assert len(listed("feats")) == 2 and Path("feats/utt2spk").exists()
    cli("extract", corpus, "-C", "mfcc", "-o", "by-hand")
    (corpus / "it's.flac").unlink()
    for _ in range(2):
        make("OUT=by-hand", status=2)
    assert "method: mfcc" in Path("by-hand/melfeat.yaml").read_text()
    write(corpus / "bad.flac", b"")
    for _ in range(2):
        make(status=2)


@needs("make")
def test_make_notices_whatever_extract_would():
    write_wav("corpus/a.flac", speech())
    write("u2s", "a ann\n")
    options = "OPTIONS=--utt2spk=u2s"
    make(options)
    assert "melfeat" not in make(options)
    os.utime(write_wav("corpus/a.flac", speech()[:8000]), (1e9, 1e9))  # as `cp -p` may leave it
    make(options)
    Path("feats/a.htk").unlink()
    make(options)
    assert len(read_htk("feats/a.htk").data) == 48
    write("u2s", "a bob\n")
    make(options)
    assert Path("feats/utt2spk").read_text() == "a bob\n"


@needs("make")
@pytest.mark.parametrize(
    ("folder", "out"), [("c", "o"), ("my corpus", "my out"), ("-c (1)", "o:1")]
)
def test_make_takes_any_name(folder, out):
    names = ["plain", "b c", "take(2)", "sub dir/[x]", "it's", "$(touch bad)", "a:b;#%", "é"]
    for name in names:
        write_wav(f"{folder}/{name}.flac", speech())
    both = f"CORPUS={folder}", f"OUT={out}", "corpus", "files"
    make(*both)
    assert all(
        Path(out, f"{name}.{ending}").exists() for name in names for ending in ("htk", "mfc")
    )
    before = times(out)
    make(*both)
    assert times(out) == before and not Path("bad").exists()
    write_wav(f"{folder}/b c.flac", speech()[:8000])
    make(*both)
    assert all(len(read_htk(f"{out}/b c.{ending}").data) == 48 for ending in ("htk", "mfc"))


@needs("make")
def test_make_replaces_only_its_own_features(corpus):
    cli("hcopy", "-C", "htk-mfcc", WAV, "theirs/low/one-two-three.htk", WAV, "theirs/a.mfc")
    before = times("theirs")
    for goal in "corpus", "corpus", "files":
        make("OUT=theirs", goal, status=2)
    assert times("theirs") == before
    make()
    make("CONFIG=lpmc")
    cli("extract", corpus, "-C", "mfcc", "--force", "-o", "feats")
    make("CONFIG=mfcc")
    make("CONFIG=plp", status=2)
    assert "method: mfcc" in Path("feats/melfeat.yaml").read_text()


def test_the_slurm_script_with_a_stand_in_for_sbatch(corpus):
    sbatch = """#!/bin/bash
    echo "$*" >> submitted
    while [[ $1 != */slurm.sh ]]; do [[ $1 = --array ]] && last=${2#1-}; shift; done
    for i in $(seq ${last:-1}); do SLURM_ARRAY_TASK_ID=$i "$@"; done
    echo '77;cluster'"""
    write("bin/sbatch", sbatch).chmod(0o755)
    environment = {"PATH": f"bin:{os.environ['PATH']}", "MELFEAT": MELFEAT}
    command = [ROOT / "scripts/slurm.sh", "2", "my $out", corpus, "-C", "lpmc"]
    subprocess.run(command, env=environment, check=True)
    assert (
        len(listed("my $out")) == 6 and "--dependency afterany:77 " in Path("submitted").read_text()
    )

    # Every shard is refused, and the first submission's reports must not satisfy the merge.
    again = subprocess.run(
        [*command, "-C", "mfcc"], env=environment | {"CHECK": "no"}, capture_output=True, text=True
    )
    assert again.stderr.count("made with other settings") == 2
    assert "no shard with --tag" in again.stderr and "files listed" not in again.stderr


def test_the_benchmark_runs_on_the_bundled_audio():
    parts = [
        f"--only={part}" for part in ("hcopy", "kaldi", "flac", "short", "release", "archives")
    ]
    parts.append(f"--against={sys.executable}")
    command = [sys.executable, ROOT / "scripts/benchmark.py", ROOT / "demo/corpus", *parts]
    done = subprocess.run([*command, "--scale=0.002", "--rounds=1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| short files: `--pack` over a plain loop |" in done.stdout
    assert "| `lhotse-fbank` packs from Opus |" in done.stdout and "| Parquet |" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "variables", "said"),
    [
        ("2 out corpus -C mlcp", {}, "did you mean mlpc"),
        ("2 out corpuss", {}, "corpuss"),
        ("2 out corpus --sweep frame_ms=25,1", {}, "frame_ms-1"),
        ("2 out corpus --pakc", {}, "--pack"),
        ("2 out corpus -o other", {}, "leave out -o"),
        ("2 out corpus -n", {}, "do nothing"),
        ("0 out corpus", {}, "usage"),
        ("5%0 out corpus", {}, "usage"),
        ("2 out corpus", {"CPUS": "many"}, "CPUS is many"),
        ("2 out corpus", {"MERGE_TIME": "2h"}, "MERGE_TIME is 2h"),
        ("2 out corpus", {"MERGE_MEM": "8 G"}, "MERGE_MEM is 8 G"),
    ],
)
def test_the_slurm_script_checks_before_it_submits(corpus, arguments, variables, said):
    write("bin/sbatch", "#!/bin/sh\ntouch submitted; echo 1").chmod(0o755)
    environment = {"PATH": f"bin:{os.environ['PATH']}", "MELFEAT": MELFEAT, **variables}
    command = [ROOT / "scripts/slurm.sh", *arguments.split()]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and said in done.stderr
    assert sorted(os.listdir()) == ["bin", "corpus"]


@needs("make")
@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--each mlpc --each lpmc", ["lpmc", "mlpc"]),
        ("--sweep=order=9,10", ["order-10", "order-9"]),
        ("--each=lpmc --sweep alpha=0.3 --pack", ["lpmc_alpha-0.3"]),
    ],
)
@pytest.mark.parametrize("out", ["feats", "-my out"])
def test_make_with_subfolders(corpus, options, names, out):
    given = f"OUT={out}", f"OPTIONS={options}"
    make(*given)
    assert sorted(name for name in os.listdir(out) if name[0] != ".") == names
    assert "melfeat" not in make(*given) and cli("verify", f"./{out}")
    Path(out, names[0], "feats.scp").unlink()
    make(*given)
    assert len(listed(Path(out, names[0]))) == 6
    make(given[0], f"{given[1]} --set deltas=1")
    assert "deltas: 1" in Path(out, names[0], "melfeat.yaml").read_text()
    cli("extract", corpus, "-C", "mfcc", "--force", "-o", f"./{out}/{names[0]}")
    for _ in range(2):  # those features are now somebody else's
        make(*given, status=2)
    assert "method: mfcc" in Path(out, names[0], "melfeat.yaml").read_text()


@needs("make")
def test_later_rules_run_only_for_the_subfolders_that_changed(corpus):
    write("later.mk", "%.model: feats/%/feats.scp\n\techo $* >> trained; touch $@\n")

    def trained(orders, *goals, status=0):
        write("trained", "")
        make("-f", "later.mk", f"OPTIONS=--sweep order={orders}", *goals, status=status)
        return sorted(Path("trained").read_text().split())

    goals = "order-8.model", "order-9.model"
    assert trained("8", goals[0]) == ["order-8"]
    assert trained("8,9", *goals) == ["order-9"]
    assert trained("8,9", *goals) == []
    write_wav(corpus / "low/one-two-three.flac", speech())  # which leaves the lists' text as it is
    assert trained("8,9", *goals) == ["order-8", "order-9"]
    assert trained("8,9,10", *goals) == []
    trained("8", "order-9.model", status=2)  # its folder is there, but no longer kept up to date
    trained("8", "files", status=2)


@needs("make")
@pytest.mark.parametrize("folder", ["corpus", "-c"])
def test_make_with_cdpath_and_a_dash(folder):
    write_wav(f"{folder}/a.flac", speech())
    write_wav(f"elsewhere/{folder}/b.flac", speech())
    os.mkdir("elsewhere/-o")
    goals = f"CORPUS={folder}", "OUT=-o", "corpus", "files"
    make(*goals, CDPATH="elsewhere:.")
    assert "melfeat" not in make(*goals, CDPATH="elsewhere:.")
    assert sorted(path.name for path in Path("-o").glob("?.*")) == ["a.htk", "a.mfc"]


def test_make_takes_an_archive(corpus):
    shutil.make_archive("corpus", "gztar", corpus)
    assert "can't cd" not in make("CORPUS=corpus.tar.gz")
    before = times("feats")
    make("CORPUS=corpus.tar.gz")
    assert times("feats") == before and len(listed("feats")) == 6
