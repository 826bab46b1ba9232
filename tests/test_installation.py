"""What melfeat says when it, a library or the installation is at fault."""

import os
import platform
import shlex
import subprocess
import sys
from importlib.metadata import version

import pytest
from helpers import DATA, MELFEAT, WAV, cli, write

M4A = DATA / "awkward/aac.m4a"


def with_module(name, code):
    """An environment in which this code stands in for a library."""
    write(f"site/{name}.py", code)
    return {**os.environ, "PYTHONPATH": "site"}


@pytest.mark.parametrize(
    ("name", "code", "arguments"),
    [
        ("av", "__version__ = '99'\nFFmpegError = OSError\ndef open(): pass", ["extract", M4A]),
        ("av", "raise ImportError('libavcodec.so: cannot open')", ["extract", M4A]),
        ("av", "import its_dependency", ["extract", M4A, DATA / "awkward/lossless.m4a", "-j2"]),
        ("soundfile", "raise OSError('no libsndfile')", ["extract", DATA / "awkward/padded.mp3"]),
        ("matplotlib", "raise RuntimeError('broken')", ["plot", WAV]),
    ],
)
def test_a_librarys_fault_is_not_blamed_on_the_file(name, code, arguments):
    command = [MELFEAT, *arguments, "-o", "out.png"]
    done = subprocess.run(command, env=with_module(name, code), capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "not of your files" in done.stderr and "repair" not in done.stderr
    assert f"Python {platform.python_version()}" in done.stderr
    assert f"{name} {version(name)}" in done.stderr


@pytest.mark.parametrize(
    ("name", "arguments", "status"),
    [
        ("av", ["extract", M4A], 1),
        ("matplotlib", ["plot", WAV], 2),
        ("distributed", ["extract", WAV, "--scheduler", "tcp://127.0.0.1:1"], 2),
    ],
)
def test_a_missing_extra_gives_the_pip_command(name, arguments, status):
    lacking = with_module("sitecustomize", f"import sys\nsys.modules[{name!r}] = None")
    said = cli(*arguments, "-o", "out.png", env=lacking, status=status).stderr
    python, *words = shlex.split(said.splitlines()[0].rpartition("with: ")[2])
    assert os.path.samefile(python, sys.executable) and words[:3] == ["-m", "pip", "install"]
    assert [word.partition(">=")[0] for word in words[3:]] == [name]
