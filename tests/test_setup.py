"""What setup.py asks for on machines other than this one."""

import platform
import runpy
import sys
import sysconfig

import pytest
import setuptools
from helpers import ROOT


@pytest.fixture
def setup_on(monkeypatch):
    def setup_on(system, machine, libc, is_free_threaded=False):
        given, variable = {}, sysconfig.get_config_var
        monkeypatch.setattr(setuptools, "setup", given.update)
        monkeypatch.setattr(platform, "system", lambda: system)
        monkeypatch.setattr(platform, "machine", lambda: machine)
        monkeypatch.setattr(platform, "libc_ver", lambda: (libc, ""))
        monkeypatch.setattr(
            sysconfig,
            "get_config_var",
            lambda name: is_free_threaded if name == "Py_GIL_DISABLED" else variable(name),
        )
        runpy.run_path(ROOT / "setup.py")
        return given, {requirement.split(">")[0] for requirement in given["install_requires"]}

    return setup_on


@pytest.mark.parametrize(
    ("machine", "expected"),
    [
        (("Linux", "x86_64", "glibc"), {"desphere-native", "zlib-ng"}),
        (("Linux", "aarch64", "glibc"), {"desphere-native", "zlib-ng"}),
        (("Darwin", "arm64", ""), {"desphere-native", "zlib-ng"}),
        (("Linux", "x86_64", ""), {"zlib-ng"}),
        (("Linux", "aarch64", "musl"), {"zlib-ng"}),
        (("Linux", "ppc64le", "glibc"), set()),
    ],
)
def test_accelerators_are_asked_for_only_where_they_have_wheels(setup_on, machine, expected):
    assert setup_on(*machine)[1] & {"desphere-native", "zlib-ng"} == expected


def test_free_threaded_python_gets_no_stable_abi(setup_on):
    given, required = setup_on("Linux", "x86_64", "glibc", is_free_threaded=True)
    [core] = given["ext_modules"]
    assert not (core.py_limited_api or core.define_macros or given["options"])
    assert "desphere-native" not in required
    assert ("zlib-ng" in required) == (sys.version_info >= (3, 14))
