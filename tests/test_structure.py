"""The package's imports point down its floors, and form no circle."""

import ast
import tomllib
from graphlib import TopologicalSorter

from helpers import ROOT

# From the top down, as in docs/architecture.md.
FLOORS = "cli jobs evaluation workers store inputs clips sources transforms audio formats".split()  # noqa: SIM905
FLOORS += ["pipeline", "methods", "dsp", "config"]
EXCEPTIONS = {
    ("formats.feature_files", "audio.sniff"),  # to tell features from audio
    ("pipeline.bitstream", "formats.scp"),  # for the range of a list
    ("config.layers", "store.folder"),  # since an output folder can serve as a config
}


def imports():
    """Each module but a package's own, with the modules that it imports anywhere."""
    paths = (path for path in (ROOT / "melfeat").rglob("*.py") if path.stem != "__init__")
    modules = {".".join(p.relative_to(ROOT / "melfeat").with_suffix("").parts): p for p in paths}
    found = {}
    for name, path in modules.items():
        nodes = (n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom))
        named = {m for n in nodes for m in (n.module, *(f"{n.module}.{a.name}" for a in n.names))}
        ours = {
            module.removeprefix("melfeat.") for module in named if module.startswith("melfeat.")
        }
        found[name] = {m for m in ours & modules.keys() if (name, m) not in EXCEPTIONS}
    return found


def test_imports_point_down():
    def floor(module):
        return FLOORS.index(package) if (package := module.split(".")[0]) in FLOORS else None

    upward = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if None not in (floor(module), floor(other)) and floor(other) < floor(module)
    ]
    assert not upward


def test_imports_form_no_circle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 200


def test_an_installation_gets_every_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = (path.parent.relative_to(ROOT) for path in (ROOT / "melfeat").rglob("__init__.py"))
    assert {".".join(path.parts) for path in found} == {*settings["packages"]} - {"melfeat.presets"}
