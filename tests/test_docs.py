"""The manual's commands run, alone and one page after another, and its links lead somewhere."""

import re
import shutil
from collections import defaultdict

import pytest
from helpers import ROOT, run_example

README = ROOT / "README.md"
# In the order in which the README's table leads a reader through them.
PAGES = [README] + [
    ROOT / path
    for path in re.findall(r"\((docs/[\w-]+\.md)\)", README.read_text().partition("## Manual")[2])
]
WITH_OWN_TESTS = "recipes.md", "tutorial.md"  # they need corpora and other programs
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def follow(page):
    """Run a page's Python, and those of its shell blocks that use melfeat."""
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)
    for language, code in blocks if page.name not in WITH_OWN_TESTS else ():
        if language == "python" or re.search("^melfeat ", code, re.MULTILINE):
            run_example(language, code)


def test_the_readme_leads_to_every_page_of_a_short_manual():
    assert sorted(PAGES[1:]) == sorted((ROOT / "docs").glob("*.md"))
    assert sum(len(page.read_text().split()) for page in PAGES) < 33_000


def test_a_reader_can_follow_all_the_pages_in_one_folder():
    shutil.copytree(ROOT / "demo", "demo")
    run_example("sh", re.search(r"melfeat extract demo/.*", (ROOT / "Makefile").read_text())[0])
    for page in PAGES:
        follow(page)


def test_no_two_pages_write_into_one_folder():
    """This also covers the commands that cannot be run here. `make demo` writes into feats."""
    pages = defaultdict(set, feats={"README.md"})
    for page in PAGES:
        for block in re.findall(r"```\w+\n(.*?)```", page.read_text(), re.DOTALL):
            for out in re.findall(r"(?: -o |\bOUT *[:?]?= *)([a-z][\w.-]*)", block):
                pages[out].add(page.name)
    assert {out: names for out, names in pages.items() if len(names) > 1} == {}


@pytest.mark.slow
@each_page
def test_a_page_works_on_its_own(page):
    shutil.copytree(ROOT / "demo", "demo")
    follow(page)


@each_page
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
