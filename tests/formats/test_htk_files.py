import struct
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, cases, cli, write
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from melfeat import MelfeatError, read_htk, write_htk

HCOPY = DATA / "hcopy"


@pytest.mark.parametrize(("config", "audio", "path"), cases("hcopy"))
def test_hcopys_files_are_written_again_byte_for_byte(config, audio, path):
    file = read_htk(path)
    write_htk("x", *file, byte_order="little" if "little" in path.name else "big")
    if "_C" in file.kind:  # A and B are rounded afresh
        assert abs(read_htk("x").data - file.data).max() < 1e-4
    else:
        assert Path("x").read_bytes() == path.read_bytes()


def test_compression_as_htk_defines_it():
    write_htk("x", [[0, 7], [1, 7], [4, 7]], 5, "USER_C")
    expected = struct.pack(
        ">iihH4f6h", 7, 5, 4, 9 + 0o2000, 16383.5, 1, 32767, 7, -32767, 0, -16384, 0, 32767, 0
    )
    assert Path("x").read_bytes() == expected


@given(
    arrays(
        "f4",
        st.tuples(st.integers(1, 9), st.integers(1, 70)),
        elements=st.floats(-1e6, 1e6, width=32),
    ),
    st.integers(1, 10**7),
    st.sampled_from(["USER", "MFCC_K_0", "PLP_E_Z", "FBANK_C", "LPC_C_K"]),
    st.sampled_from(["big", "little"]),
)
def test_round_trip(data, period, kind, order):
    write_htk("x", data, period, kind, byte_order=order)
    file = read_htk("x")
    assert (file.period, file.kind) == (period, kind)
    step = np.ptp(data, axis=0) / 65534 + abs(data).max(axis=0) * 1e-6 + 1e-30
    assert (abs(file.data - data) <= (step if "_C" in kind else 0)).all()


@pytest.mark.parametrize("name", ["mfcc_compressed", "mfcc_little_endian"])
@given(data=st.data())
def test_any_cut_or_changed_byte_is_noticed(name, data):
    whole = (HCOPY / f"{name}.htk").read_bytes()
    at = data.draw(st.integers(12, len(whole) - 1))
    with pytest.raises(MelfeatError, match=r"^x: cut off"):
        read_htk(write("x", whole[:at]))
    with pytest.raises(MelfeatError, match="checksum"):
        read_htk(write("x", whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]))


@given(
    st.integers(-1, 6),
    st.sampled_from([-4, 0, 2, 4, 6]),
    st.integers(0, 11),
    st.integers(0, 1023),
    st.integers(-2, 2),
)
def test_any_header_gives_frames_or_a_message(rows, width, base, marks, extra):
    body = bytes(max(0, rows * width + extra))
    try:
        file = read_htk(
            write("x", struct.pack(">iihH", rows, 1000, width, base + 64 * marks) + body)
        )
    except MelfeatError as error:
        assert str(error).startswith("x: ")
    else:
        assert len(file.data) in (rows, rows - 4)


@pytest.mark.parametrize(
    "arguments",
    [
        ([[np.nan]],),
        (np.zeros((2, 2, 2)),),
        (np.zeros((1, 9000)),),
        ([[1]], 0),
        ([[1]], 1, "MFC"),
        ([[1]], 1, 9),
        ([[1]], 1, "USER_D"),
        ([0.5], 625, "WAVEFORM"),
    ],
)
def test_what_cannot_be_written_leaves_the_old_file(arguments, tmp_path):
    write_htk("x", [[1.0]])
    with pytest.raises(MelfeatError, match=r"^x: "):
        write_htk("x", *arguments)
    assert_array_equal(read_htk("x").data, [[1]])
    assert len(list(tmp_path.iterdir())) == 1


def test_show():
    path = HCOPY / "mfcc_little_endian.htk"
    write("short", path.read_bytes()[:999])
    done = cli("show", "-s", 1, "-e", 2, path, "short", status=1)
    assert all(word in done.stdout for word in ("MFCC_K_0", " 98\n", "10 ms", "little-endian"))
    rows = [line.replace(":", "").split() for line in done.stdout.splitlines()[-2:]]
    assert abs(np.array(rows, float) - np.c_[[1, 2], read_htk(path).data[1:3]]).max() < 1e-4
    assert "short: cut off: it has 999 bytes" in done.stderr
