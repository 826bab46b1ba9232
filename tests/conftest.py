import shutil

import pytest
from helpers import DEMO, speech, write_wav
from hypothesis import HealthCheck, settings

from melfeat import dsp

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[name for name in dsp.KERNELS if name != "numpy"])
def variant(request):
    """Each instruction set of the compiled core that runs here."""
    dsp._core.use(request.param)
    yield
    dsp._core.use(dsp.KERNEL if dsp.KERNEL != "numpy" else dsp.KERNELS[0])


@pytest.fixture
def corpus(tmp_path):
    """Six FLAC files in two folders."""
    return shutil.copytree(DEMO, tmp_path / "corpus")


@pytest.fixture(scope="session")
def many(tmp_path_factory):
    """400 different WAV files. Read only."""
    folder = tmp_path_factory.mktemp("many")
    for i in range(400):
        write_wav(folder / f"s{i % 7}" / f"u{i:03}.wav", speech()[i * 9 :][: 4000 + 17 * i])
    return folder
