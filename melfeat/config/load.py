"""From presets, files, mappings and overrides to one checked Config."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from melfeat.config import flat_yaml, htk, htk_syntax, kaldi
from melfeat.config.build import build
from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import Config, Setting
from melfeat.config.methods import METHODS
from melfeat.errors import UsageError, quoted, suggestion, warn
from melfeat.text import decode_lines, read_lines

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


def load_config(config: Layers = "mlpc", /, **overrides: object) -> Config:
    """Settings from a preset's name, a YAML, HTK or Kaldi file, a mapping, or a list of these.

    Later ones win, and keywords win over all.
    """
    return combine(
        config if isinstance(config, list | tuple) else [config],
        [Setting(*item, "keyword") for item in overrides.items()],
    )


def assignment(text: str) -> Setting:
    """What `--set KEY=VALUE` says."""
    name, equals, value = map(str.strip, text.partition("="))
    if not equals or not value:
        raise UsageError(f"--set {quoted(text)}: expected KEY=VALUE")
    if value[0] in "[{":
        from melfeat.config import full_yaml

        return Setting(name, full_yaml.read_value(value, f"--set {name}"), "--set")
    return Setting(name, value, "--set")


class Loaded(NamedTuple):
    config: Config
    hcopy_keys: dict[str, Assignment]  # what HTK files say about labels and the target's format


def combine(layers: Iterable[Layer], overrides: Iterable[Setting] = (), **sources: bool) -> Config:
    """`load` for the commands that write no labels, and no waveform without a header."""
    config, hcopy_keys = load(layers, overrides, **sources)
    if (key := hcopy_keys.get("TARGETFORMAT")) and key.value.upper() != "HTK":
        raise UsageError(
            f"{key.origin}: TARGETFORMAT = {quoted(key.value)} is not supported here; "
            "only `melfeat hcopy` writes other formats"
        )
    return config


def load(
    layers: Iterable[Layer],
    overrides: Iterable[Setting] = (),
    *,
    hcopy: bool = False,
    from_audio: bool = True,
    from_cepstra: bool = False,
) -> Loaded:
    """Later layers win. HCopy's defaults apply where an HTK file, or nothing, names the method.

    Which of HTK's keys have an effect depends on whether the sources may be audio, and whether
    they may be stored LP cepstra.
    """
    contents = [(layer, _read(layer)) for layer in layers]
    overrides = list(overrides)
    methods = [method for _, content in contents for method in content.methods_named()]
    methods += _Content(overrides).methods_named()
    analyses = methods[-1] not in ("same", "waveform") if methods else False
    in_force = htk.in_force([a for _, content in contents for a in content.assignments], analyses)
    settings: list[Setting] = []
    htk_kind = our_kind = False
    method = ""
    kaldi_options: list[kaldi.Option] = []
    for layer, content in contents:
        own, assignments, is_htk, options = content
        if options:
            if not method:
                raise UsageError(
                    f"{layer}: a Kaldi conf does not say its method, so name that first: "
                    f"-C kaldi-mfcc -C {layer}, or -C kaldi-fbank -C {layer}"
                )
            settings += kaldi.settings(list(options), method, kaldi_options)
            kaldi_options += options
        settings += own + [s for a in assignments if a in in_force for s in htk.settings(a)]
        hcopy |= is_htk
        if named := content.methods_named():
            if method not in ("", named[-1]):
                warn(
                    f"{layer} replaces the method {method} with {named[-1]}: several -C make "
                    "one config, in which later ones win"
                )
            method = named[-1]
            htk_kind, our_kind = htk_kind or is_htk, our_kind or not is_htk
    if from_cepstra and method in ("lpc", "lprefc"):  # CEPLIFTER is then the one to undo
        settings += [
            s._replace(name="source_lifter") for s in settings if s.is_htk and s.name == "lifter"
        ]
    settings += overrides
    has_method = any(setting.name == "method" for setting in settings)
    defaults = dict(htk.DEFAULTS) if htk_kind or (hcopy and not has_method) else {}
    if our_kind:
        defaults.pop("shift_ms", None)  # only a pure HTK config must have TARGETRATE
    if kaldi_options:
        defaults |= kaldi.DEFAULTS
    config = build(settings, defaults, from_audio)
    if kaldi_options:
        kaldi.check_together([c.kaldi_options for _, c in contents if c.kaldi_options], config)
    if config.applied:
        warn(f"the config records {config.applied}; that step is not repeated here")
    hcopy_keys = {a.key: a for a in in_force if a.key in htk.HCOPY_KEYS}
    return Loaded(replace(config, applied=None), hcopy_keys)


def names_method(layer: Layer) -> bool:
    return bool(_read(layer).methods_named())


def load_record(path: str, data: bytes) -> Config:
    """The settings that an output folder records, from the content of its record."""
    own, assignments, *_ = _parse(path, decode_lines(path, data), quiet=False)
    return build(own + [s for a in assignments for s in htk.settings(a)], {}, True)


class _Content(NamedTuple):
    """Of a layer: our settings, an HTK file's assignments, or a Kaldi conf's options."""

    settings: list[Setting]
    assignments: Sequence[Assignment] = ()
    is_htk: bool = False
    kaldi_options: Sequence[kaldi.Option] = ()

    def methods_named(self) -> list[str]:
        ours = [str(s.value).strip().lower() for s in self.settings if s.name == "method"]
        return ours or htk.methods_named(self.assignments)


def _read(layer: Layer) -> _Content:
    if isinstance(layer, Config):
        return _Content([Setting(*item, "config", quiet=True) for item in vars(layer).items()])
    if isinstance(layer, Mapping):
        return _Content([Setting(str(name), value, "config") for name, value in layer.items()])
    path = os.fspath(layer)
    if "\\" in path and not os.path.exists(path):  # as in a recipe that was written on Windows
        path = path.replace("\\", "/")
    preset = (os.path.isdir(path) or not os.path.exists(path)) and presets().get(path.lower())
    if not preset and path in METHODS and not os.path.isfile(path):
        return _Content([Setting("method", path, path)])
    if not preset and not os.path.exists(path) and path != "-":
        hint = suggestion(path, presets()) or "`melfeat config` lists the presets"
        raise UsageError(f"{path}: no such config file or preset; {hint}")
    path = preset or path
    read = read_lines if os.path.isfile(path) else _read_pipe
    return _parse(path, read(path, htk_syntax.CONFIG_BYTES), quiet=bool(preset))


def _parse(path: str, lines: list[str], quiet: bool) -> _Content:
    if os.path.isfile(path) and not "".join(lines).strip():
        raise UsageError(f"{path}: the config is empty; if that is meant, put a # comment in it")
    if kaldi.is_conf(lines):
        return _Content([], kaldi_options=kaldi.read(path, lines))
    if htk_syntax.is_htk(lines):
        return _Content([], list(htk_syntax.assignments(path, lines)), is_htk=True)
    return _Content(flat_yaml.read(path, lines, quiet))
