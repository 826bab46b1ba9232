"""The server's side: cepstra from stored predictors equal those from the audio."""

from pathlib import Path

import pytest
from helpers import DATA, WAV, cli, speech
from numpy.testing import assert_allclose

import melfeat


def sets(**keys):
    return [f"--set={key}={value}" for key, value in keys.items()]


@pytest.mark.parametrize(
    ("stored", "predictor", "method", "order", "format_"),
    [
        ("lpc", "plain", "lpcc", 12, "htk"),
        ("lsf", "plain", "lpcc", 40, "htk"),
        ("lsf", "plain", "lpmc", 11, "npy"),
        ("lpc", "sps", "sps-lpcc", 12, "htk"),
        ("lsf", "sps", "sps-lpcc", 10, "kaldi"),
        ("lar", "mel", "mlpc", 12, "htk"),
        ("lprefc", "plain", "lsf", 12, "htk"),
    ],
)
def test_a_folder_says_what_its_files_hold(stored, predictor, method, order, format_):
    client = sets(method=stored, predictor=predictor, order=order, energy=True)
    cli("extract", WAV, "-o", "client", "--format", format_, *client)
    server = {"method": method, "energy": True, "deltas": 2, "order": order}
    done = cli("extract", "client", "--pattern", "digits*", "-o", "server", *sets(**server))
    assert "warning" not in done.stderr
    expected = melfeat.extract(speech(), 16000, server)
    assert_allclose(melfeat.read_htk("server/digits16000.htk").data, expected, atol=1e-4)


def test_a_config_that_disagrees_with_the_folder():
    cli("extract", WAV, "-o", "client", "-C", "lsf", *sets(predictor="mel", alpha=0.3))
    convert = ["client/digits16000.htk", "y"]
    assert "alpha is 0.3, not mel" in cli("hcopy", "-C", "mlpc", *convert).stderr
    assert "holds the mel predictor" in cli("hcopy", "-C", "lpmc", *convert, status=1).stderr
    assert "made at 16000" in cli("hcopy", "-C", "matsumoto", *convert, status=1).stderr


def test_a_lone_file_needs_to_be_told():
    cli("hcopy", *sets(method="lsf"), WAV, "x.lsf")
    convert = ["hcopy", "-C", "lpmc", "x.lsf", "y"]
    assert "set source_kind" in cli(*convert, status=1).stderr
    assert "set sample_rate" in cli(*convert, *sets(source_kind="lsf"), status=1).stderr
    convert += sets(source_kind="lsf", sample_rate=16000)
    assert "has _0" in cli(*convert, *sets(c0=True), status=1).stderr and not Path("y").exists()
    cli(*convert)
    assert_allclose(melfeat.read_htk("y").data, melfeat.extract(speech(), 16000, "lpmc"), atol=1e-4)


def test_hcopys_own_lpc_file():
    cli("hcopy", *sets(method="lpcc"), DATA / "hcopy/lpc.htk", "y")
    assert_allclose(
        melfeat.read_htk("y").data, melfeat.extract(speech(), 16000, {"method": "lpcc"}), atol=5e-3
    )
