"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = r"melfeat |make -f "  # the other commands set up, test or measure


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_links(page):
    text = page.read_text()
    for folder in "demo", "scripts":
        shutil.copytree(ROOT / folder, folder)
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python" or re.match(QUICK, code):
            shell = [sys.executable] if language == "python" else ["sh", "-e"]
            done = subprocess.run(
                [*shell, "-c", code], env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
