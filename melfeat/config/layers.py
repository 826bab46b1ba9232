"""Reading the layers of a config: presets, files of three kinds, mappings and other configs."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from melfeat.config import flat_yaml, htk, htk_syntax, kaldi
from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import Config, Setting
from melfeat.config.methods import METHODS
from melfeat.errors import UsageError, suggestion
from melfeat.text import read_lines

Layer = str | os.PathLike[str] | Mapping[str, object] | Config
Layers = Layer | list[Layer] | tuple[Layer, ...]

_read_pipe = cache(read_lines)  # a run may need a config twice, and a pipe gives it only once


def presets() -> dict[str, str]:
    """Each preset's file: inside the package when installed, beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(__file__))
    folder = os.path.join(package, "presets")
    if not os.path.isdir(folder):
        folder = os.path.join(os.path.dirname(package), "configs")
    names = sorted(name[:-5] for name in os.listdir(folder) if name.endswith(".yaml"))
    return {name: os.path.join(folder, f"{name}.yaml") for name in names}


class Content(NamedTuple):
    """Of a layer: our settings, an HTK file's assignments, or a Kaldi conf's options."""

    settings: list[Setting]
    assignments: Sequence[Assignment] = ()
    is_htk: bool = False
    kaldi_options: Sequence[kaldi.Option] = ()

    def methods_named(self) -> list[str]:
        ours = [str(s.value).strip().lower() for s in self.settings if s.name == "method"]
        return ours or htk.methods_named(self.assignments)


def read(layer: Layer) -> Content:
    if isinstance(layer, Config):
        return Content([Setting(*item, "config", quiet=True) for item in vars(layer).items()])
    if isinstance(layer, Mapping):
        return Content([Setting(str(name), value, "config") for name, value in layer.items()])
    path = os.fspath(layer)
    if "\\" in path and not os.path.exists(path):  # as in a recipe that was written on Windows
        path = path.replace("\\", "/")
    preset = (os.path.isdir(path) or not os.path.exists(path)) and presets().get(path.lower())
    if not preset and path in METHODS and not os.path.isfile(path):
        return Content([Setting("method", path, path)])
    if not preset and not os.path.exists(path) and path != "-":
        hint = suggestion(path, presets()) or "`melfeat config` lists the presets"
        raise UsageError(f"{path}: no such config file or preset; {hint}")
    path = preset or path
    lines_of = read_lines if os.path.isfile(path) else _read_pipe
    return parse(path, lines_of(path, htk_syntax.CONFIG_BYTES), quiet=bool(preset))


def parse(path: str, lines: list[str], quiet: bool) -> Content:
    if os.path.isfile(path) and not "".join(lines).strip():
        raise UsageError(f"{path}: the config is empty; if that is meant, put a # comment in it")
    if kaldi.is_conf(lines):
        return Content([], kaldi_options=kaldi.read(path, lines))
    if htk_syntax.is_htk(lines):
        return Content([], list(htk_syntax.assignments(path, lines)), is_htk=True)
    return Content(flat_yaml.read(path, lines, quiet))
