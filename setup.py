"""The machine-dependent part of the build: the compiled core, and libraries that only add speed."""

import os
import platform
import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup

REQUIRED = [
    "click>=8.2.1",  # 8.2.0 breaks completion
    "joblib>=1.5",
    "numpy>=2.0",
    "PyYAML>=6",
    "soundfile>=0.13",
    "soxr>=0.5",
    "tqdm>=4.66",
]
IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))


def accelerators() -> list[str]:
    """Return the requirements for the speed-up libraries that have a wheel for this machine.

    melfeat gives the same results without them. The choice is made here because a requirement's
    markers cannot distinguish glibc from musl.
    """
    has_wheels = (
        sys.implementation.name == "cpython"
        and platform.system() in ("Linux", "Darwin")
        and platform.machine() in ("x86_64", "aarch64", "arm64")
        and sys.maxsize > 2**32
    )
    if not has_wheels:
        return []
    found = []
    if not IS_FREE_THREADED or sys.version_info >= (3, 14):
        # Each Python needs its own wheel of zlib-ng, but one wheel of ours serves them all.
        found.append("zlib-ng>=0.4; python_version < '3.16'")
    if not IS_FREE_THREADED and (
        platform.system() == "Darwin" or platform.libc_ver()[0] == "glibc"
    ):
        found.append("desphere-native>=0.1.1")
    return found


optimisation = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O2", "-ftree-vectorize", "-g0"]
core = Extension(
    "melfeat.dsp._core",
    sources=sorted(glob("melfeat/dsp/c/*.c")),
    depends=sorted(glob("melfeat/dsp/c/*.h")),
    # There is no -march, because the instruction set is chosen at run time. kernels.h says why
    # contraction is off.
    extra_compile_args=[
        *optimisation,
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fno-trapping-math",
    ],
    # Free-threaded Python has no stable ABI.
    define_macros=[] if IS_FREE_THREADED else [("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=not IS_FREE_THREADED,
    # Without a compiler the install still succeeds, and melfeat runs on NumPy.
    optional=True,
)
setup(
    ext_modules=[core],
    install_requires=REQUIRED + accelerators(),
    options={} if IS_FREE_THREADED else {"bdist_wheel": {"py_limited_api": "cp311"}},
)
