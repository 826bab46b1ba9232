"""The compiled core. It is optional: without a compiler melfeat runs on NumPy."""

import os
from glob import glob

from setuptools import Extension, setup

level = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O2", "-ftree-vectorize", "-g0"]
core = Extension(
    "melfeat.dsp._core",
    sources=sorted(glob("melfeat/dsp/c/*.c")),
    depends=sorted(glob("melfeat/dsp/c/*.h")),
    # No -march: the instruction set is chosen at run time. kernels.h says why contraction is off.
    extra_compile_args=[*level, "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[core], options={"bdist_wheel": {"py_limited_api": "cp311"}})
