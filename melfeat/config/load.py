"""From presets, files, mappings and overrides to one checked Config."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from melfeat.config import htk, kaldi
from melfeat.config.build import build
from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import Config, Setting
from melfeat.config.layers import Content, Layer, Layers, parse, read
from melfeat.errors import UsageError, quoted, warn
from melfeat.text import decode_lines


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
    contents = [(layer, read(layer)) for layer in layers]
    overrides = list(overrides)
    methods = [method for _, content in contents for method in content.methods_named()]
    methods += Content(overrides).methods_named()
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
    return bool(read(layer).methods_named())


def load_record(path: str, data: bytes) -> Config:
    """The settings that an output folder records, from the content of its record."""
    own, assignments, *_ = parse(path, decode_lines(path, data), quiet=False)
    return build(own + [s for a in assignments for s in htk.settings(a)], {}, True)
