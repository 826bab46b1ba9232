"""What NFS does when another machine replaces a file, imitated on a local disk."""

import builtins
import errno
import os
from collections import Counter
from pathlib import Path

import pytest
from helpers import cli, listed, visible
from processes import forked

from melfeat import MelfeatError, nfs
from melfeat.formats import atomic


def stale(endings, times):
    """Each file with one of these endings fails to open that often, and then opens once."""

    def prepare():
        real, tries = open, Counter()

        def flaky(path, *arguments, **options):
            tries[path] += 1
            if str(path).endswith(endings) and tries[path] % (times + 1):
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE), path)
            return real(path, *arguments, **options)

        builtins.open, nfs.PAUSES = flaky, [0] * 6

    return prepare


def test_a_stale_handle_is_tried_again(corpus):
    flaky = stale((".done", ".log", ".json", ".idle", "melfeat.yaml", "feats.scp"), 2)
    for shard in "1/2", "2/2", "1/2":
        status, text = forked("extract", corpus, "-o", "out", "--shard", shard, prepare=flaky)
        assert status == 0, text
    assert "3 up to date" in text and forked("merge", "out", prepare=flaky)[0] == 0
    assert forked("extract", corpus, "-o", "out", "--add", prepare=flaky)[0] == 0
    assert len(listed("out")) == 6


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_record_that_stays_stale_is_no_reason_to_force(corpus, force):
    cli("extract", corpus, "-o", "out")
    before = visible("out")
    status, text = forked("extract", corpus, "-o", "out", *force, prepare=stale("melfeat.yaml", 99))
    assert status == 1 and "melfeat.yaml: cannot be read just now: stale" in text
    assert "--force" not in text and visible("out") == before


@pytest.mark.parametrize("delete", [os.unlink, lambda path: os.rename(path, ".nfs0001")])
def test_a_writer_that_is_displaced_publishes_nothing(delete):
    """NFS renames an open file in place of deleting it, so its link count stays 1."""

    def chunks():
        yield b"ours"
        (temporary,) = Path().glob(".melfeat-*")
        delete(temporary)
        temporary.write_bytes(b"half of theirs")

    with pytest.raises(MelfeatError, match="another process is writing the same target"):
        atomic.write_file("target", chunks())
    assert not Path("target").exists()
    assert [path.read_bytes() for path in Path().glob(".melfeat-*")] == [b"half of theirs"]
