"""Print pip's constraints for the lowest versions of the libraries that melfeat asks for."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# These are for building and benchmarking, and melfeat does not need them at run time.
TOOLS = "setuptools", "auvux-dsp"

declared = (ROOT / "setup.py").read_text() + (ROOT / "pyproject.toml").read_text()
for name, version in dict(re.findall(r'"([\w-]+)>=([\w.]+)"', declared)).items():
    if name not in TOOLS:
        print(f"{name}=={version}")
