"""Built and installed as a user would, then run outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DEMO, ROOT, cli, listed
from numpy.testing import assert_allclose

from melfeat import read_htk

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    junk = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "build", "feats", "tests")
    shutil.copytree(ROOT, folder / "source", ignore=junk)
    command = [
        sys.executable,
        "-m",
        "build",
        "--no-isolation",
        "--sdist",
        "-o",
        folder,
        folder / "source",
    ]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.tar.gz"))


@pytest.mark.parametrize(
    ("variables", "path"),
    [({"CFLAGS": "-O0"}, "compiled core"), ({"CC": "/no/compiler"}, "NumPy fallback")],
)
def test_from_an_sdist_through_a_wheel(sdist, variables, path):
    if "CC" not in variables and not shutil.which("cc"):
        pytest.skip("there is no compiler")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run(
        [*pip, "--no-cache-dir", "--target", "site", sdist],
        env={**os.environ, **variables},
        check=True,
        capture_output=True,
    )

    def installed(*arguments):
        # -S leaves out the checkout's editable install; the libraries come by PYTHONPATH.
        libraries = os.pathsep.join(["site", str(Path(pytest.__file__).parent.parent)])
        command = [sys.executable, "-S", "site/bin/melfeat", *arguments]
        return subprocess.check_output(command, env={"PYTHONPATH": libraries}, text=True)

    assert path in installed("--version")
    installed("extract", DEMO, "-C", "matsumoto-lag", "-o", "theirs")
    cli("extract", DEMO, "-C", "matsumoto-lag", "-o", "ours")
    for ours, theirs in zip(listed("ours"), listed("theirs"), strict=True):
        assert_allclose(read_htk(theirs).data, read_htk(ours).data, atol=1e-5)


def test_a_run_with_nothing_to_do_loads_nothing_heavy():
    cli("extract", DEMO, "-o", "out")
    imports = cli("extract", DEMO, "-o", "out", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "melfeat.jobs.extract" in imports
    assert not any(
        name in imports for name in ("numpy", "joblib", "soundfile", "tqdm", "yaml.reader")
    )
