"""Reading the layers of a config: presets, YAML, HTK and Kaldi files, output folders and
mappings."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from melfeat import names
from melfeat.config import flat_yaml, htk, htk_syntax, kaldi
from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import KEYS, Config, Setting
from melfeat.config.methods import METHODS
from melfeat.config.prerequisites import PREREQUISITES
from melfeat.errors import UsageError, quoted, some_of, suggestion, warn
from melfeat.text import read_lines

Layer = str | os.PathLike[str] | Mapping[str, object] | Config
Layers = Layer | list[Layer] | tuple[Layer, ...]

MOST_BASES = 16  # in a chain of configs, each of which names the next

# A run may need a config twice, but a pipe can be read only once, so its lines are cached.
_read_pipe = cache(read_lines)


def presets() -> dict[str, str]:
    """Return the path of each preset's file, by the preset's name.

    The files are inside the package when it is installed, and beside it in a checkout.
    """
    package = os.path.dirname(os.path.dirname(__file__))
    folder = os.path.join(package, "presets")
    if not os.path.isdir(folder):
        folder = os.path.join(os.path.dirname(package), "configs")
    names = sorted(name[:-5] for name in os.listdir(folder) if name.endswith(".yaml"))
    return {name: os.path.join(folder, f"{name}.yaml") for name in names}


class Content(NamedTuple):
    """What a layer says: our settings, an HTK file's assignments, or a Kaldi conf's options."""

    settings: list[Setting]
    assignments: Sequence[Assignment] = ()
    is_htk: bool = False
    kaldi_options: Sequence[kaldi.Option] = ()
    name: str = ""  # for messages
    made_from: tuple[str, float] | None = None  # as in `Config`
    has_base: bool = False  # if so, it overrides the content before it on purpose
    is_base: bool = False  # if so, it was read because another layer names it as its base

    def methods_named(self) -> list[str]:
        """Return the methods that this content chooses, by `method` or TARGETKIND, in order."""
        ours = [str(s.value).strip().lower() for s in self.settings if s.name == "method"]
        return ours or htk.methods_named(self.assignments)


def read(layer: Layer) -> list[Content]:
    """Return the contents of a layer and of its chain of bases, with the furthest base first."""
    chain: list[Content] = []
    folder, origin, files = "", "", []
    while True:
        content, path = _read_one(layer, folder, origin)
        if path and (real_path := os.path.realpath(path)) in files:
            circle = " -> ".join([*(each.name for each in reversed(chain)), content.name])
            raise UsageError(f"{origin}the bases form a circle, {circle}; remove one of them")
        files += [real_path] if path else []
        base = next((setting for setting in content.settings if setting.name == "base"), None)
        others = [setting for setting in content.settings if setting is not base]
        chain.insert(0, content._replace(settings=others, has_base=bool(base), is_base=bool(chain)))
        if not base:
            return chain
        origin = f"{base.origin}: "
        if not isinstance(base.value, str | os.PathLike) or "\0" in str(base.value):
            found = "empty" if base.value is None else quoted(base.value)
            raise UsageError(f"{origin}base is {found}, but must name one preset or config file")
        if len(chain) > MOST_BASES:
            raise UsageError(f"{origin}a chain of bases may have at most {MOST_BASES}; shorten it")
        layer, folder = base.value, os.path.dirname(path) if os.path.isfile(path) else ""


def _read_one(layer: Layer, folder: str, origin: str) -> tuple[Content, str]:
    """Return a layer's own content, and the path of its file if it has one.

    If the layer is a base, a relative path is resolved against `folder`, and `origin` is the prefix
    for messages that says where the base was named.
    """
    if isinstance(layer, Config):
        settings = [Setting(*item, "config", quiet=True) for item in layer.items()]
        return Content(settings, name=str(layer), made_from=layer.made_from), ""
    if isinstance(layer, Mapping):
        settings = [Setting(str(name), value, "config") for name, value in layer.items()]
        return Content(settings, name=str(layer)), ""
    name = os.fspath(layer)
    # The path may have been written on Windows.
    if "\\" in name and not os.path.exists(os.path.join(folder, name)):
        name = name.replace("\\", "/")
    path = os.path.join(folder, name)
    if (os.path.isdir(path) or not os.path.exists(path)) and name.lower() in presets():
        return read_preset(name), ""
    if name in METHODS and not os.path.isfile(path):
        return Content([Setting("method", name, name, is_starting_point=True)], name=name), ""
    if os.path.isdir(path):
        return _read_output_folder(path), ""
    if not os.path.exists(path) and (path != "-" or origin):
        with_extension = f"did you mean {name}.yaml?" if os.path.isfile(f"{path}.yaml") else ""
        hint = with_extension or suggestion(name, presets()) or "`melfeat config` lists the presets"
        what = f"{origin}its base, {path}, is no" if origin else f"{path}: no such"
        raise UsageError(f"{what} config file or preset; {hint}")
    lines_of = read_lines if os.path.isfile(path) else _read_pipe
    content = parse(path, lines_of(path, htk_syntax.CONFIG_BYTES), quiet=False)
    if any(setting.name == "format_version" for setting in content.settings):
        content = _adapt_printed_config(content, path)
    return content._replace(name=path), path


def read_preset(name: str) -> Content:
    """Return a preset's content, even if a file or folder has the same name."""
    path = presets()[name.lower()]
    settings = parse(path, read_lines(path), quiet=True).settings
    own = [s._replace(origin=f"the preset {name}", is_starting_point=True) for s in settings]
    return Content(own, name=name)


def _adapt_printed_config(content: Content, path: str) -> Content:
    """Mark the default values in a config that melfeat printed, so that they cause no warnings.

    Such a file lists every key, and may have been edited since. Keys that have their defaults do
    not count as set by the user. Nor do values that a preset sets in case their prerequisite is
    turned on later, as Kaldi's presets do for `energy`. If the file is an output folder's record,
    the result also notes that folder and its sample rate.
    """

    def is_default(setting: Setting) -> bool:
        if (name := setting.name) not in KEYS:
            return False
        given = [getattr(Config, name)]
        if name in PREREQUISITES and str(setting.value) != flat_yaml.spell(given[0]):
            in_presets = (each for preset in presets() for each in read_preset(preset).settings)
            given += (KEYS[name].type.read(each.value) for each in in_presets if each.name == name)
        return str(setting.value) in map(flat_yaml.spell, given)

    settings = [
        setting._replace(quiet=True, is_starting_point=True) if is_default(setting) else setting
        for setting in content.settings
    ]
    folder, name = os.path.split(path)
    rate = name == names.RECORD and _rate_of(folder or ".")
    return content._replace(settings=settings, made_from=(folder or ".", rate) if rate else None)


def _read_output_folder(path: str) -> Content:
    """Return a folder's settings, with `sample_rate` fixed at that of its audio."""
    from melfeat.store.folder import output_folders_in, recorded

    if not (config := recorded(path)):
        if inside := output_folders_in(path):
            raise UsageError(f"{path}: holds several output folders; name one of {some_of(inside)}")
        problem = f"is a folder, but has no {names.RECORD}"
        raise UsageError(f"{path}: {problem}; name a config file or an output folder")
    values, rate = {k: value for k, value in config.items() if config.uses(k)}, _rate_of(path)
    if not config.sample_rate:
        if rate and float(rate).is_integer():
            values["sample_rate"] = int(rate)
        else:
            why = f"is {rate:g} Hz, which is no whole number" if rate else "is not on record"
            warn(f"{path}: the rate of its audio {why}, so sample_rate is left open")
    settings = [Setting(*item, path, quiet=True, is_starting_point=True) for item in values.items()]
    return Content(settings, name=path, made_from=(path, rate) if rate else None)


def _rate_of(folder: str) -> float:
    """Return the sample rate at which an output folder's features were made, or 0 if unknown."""
    if not os.path.isdir(os.path.join(folder, names.STATE)):
        return 0
    from melfeat.store.folder import Folder, recorded

    try:
        config = recorded(folder)
    # Loading the record as a config will report what is wrong with it.
    except UsageError:
        return 0
    return Folder(folder, config).sample_rate() if config else 0


def parse(path: str, lines: list[str], quiet: bool) -> Content:
    """Parse a config file's lines as a Kaldi conf, an HTK config or YAML, whichever they are.

    With `quiet`, there is no warning about YAML settings that the method does not use.
    """
    if os.path.isfile(path) and not "".join(lines).strip():
        raise UsageError(f"{path}: the config is empty; if that is meant, put a # comment in it")
    if kaldi.is_conf(lines):
        return Content([], kaldi_options=kaldi.read(path, lines))
    if htk_syntax.is_htk(lines):
        return Content([], list(htk_syntax.assignments(path, lines)), is_htk=True)
    return Content(flat_yaml.read(path, lines, quiet))
