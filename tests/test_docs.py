"""The manual's commands run, and its links lead somewhere."""

import re
import shutil

import pytest
from helpers import ROOT, run_example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_OWN_TESTS = "recipes.md", "tutorial.md"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_links(page):
    text = page.read_text()
    shutil.copytree(ROOT / "demo", "demo")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    for language, code in blocks if page.name not in WITH_OWN_TESTS else ():
        if language == "python" or re.search(
            "^melfeat ", code, re.MULTILINE
        ):  # others set up, test or measure
            run_example(language, code)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
