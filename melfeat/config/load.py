"""Loading one checked `Config` from presets, files, mappings and overrides."""

from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from melfeat.config import flat_yaml, htk, kaldi, kaldi_pitch
from melfeat.config.build import build
from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import Config, Setting
from melfeat.config.layers import Content, Layer, Layers, parse, presets, read, read_preset
from melfeat.config.values import FLAG
from melfeat.errors import UsageError, collected_warnings, quoted, warn
from melfeat.text import decode_lines

_PYTHON = "config", "keyword"  # the origins of what a program passes as a mapping, or by keyword


def load_config(config: Layers = "mlpc", /, **overrides: object) -> Config:
    """Load settings from a preset's name, a YAML, HTK or Kaldi file, an output folder or a mapping.

    In a list of these, later ones win, and keywords win over all. An output folder gives its
    settings with `sample_rate` fixed at that of its audio.
    """
    return combine(
        config if isinstance(config, list | tuple) else [config],
        [Setting(*item, "keyword") for item in overrides.items()],
    )


def assignment(text: str, option: str = "--set") -> Setting:
    """Return the setting that an option's KEY=VALUE stands for."""
    name, equals, value = map(str.strip, text.partition("="))
    if not equals or not value:
        raise UsageError(f"{option} {quoted(text)}: expected KEY=VALUE")
    if value[0] in "[{":
        from melfeat.config import full_yaml

        return Setting(name, full_yaml.read_value(value, f"{option} {name}"), option)
    return Setting(name, value, option)


class Loaded(NamedTuple):
    """A loaded config, together with the settings and layers that it was made from."""

    config: Config
    hcopy_keys: dict[str, Assignment]  # what HTK files say about labels and the target's format
    settings: list[Setting]  # all the settings in order; later ones win
    layers: list[str]  # the names of the layers that were read, including their bases

    def refuse_hcopy_formats(self) -> None:
        """Refuse a TARGETFORMAT that only `melfeat hcopy` can write."""
        if (key := self.hcopy_keys.get("TARGETFORMAT")) and key.value.upper() != "HTK":
            raise UsageError(
                f"{key.origin}: TARGETFORMAT = {quoted(key.value)} is not supported here; "
                "only `melfeat hcopy` writes other formats"
            )


def combine(layers: Iterable[Layer], overrides: Iterable[Setting] = (), **sources: Any) -> Config:
    """Return the config that `load` makes, and refuse any TARGETFORMAT but HTK.

    This is for the commands that write neither labels nor headerless waveforms.
    """
    loaded = load(layers, overrides, **sources)
    loaded.refuse_hcopy_formats()
    return loaded.config


def load(
    layers: Iterable[Layer],
    overrides: Iterable[Setting] = (),
    *,
    hcopy: bool = False,
    from_audio: bool = True,
    from_cepstra: bool = False,
    warn_about_audio: Callable[[str], object] = warn,
) -> Loaded:
    """Read the layers, apply the overrides, and return the checked config with what it was made
    from.

    Later layers win. HCopy's defaults apply if an HTK file names the method. They also apply if
    nothing names it, and either `hcopy` is true or a layer is an HTK file.

    Which of HTK's keys have an effect depends on whether the sources may be audio (`from_audio`),
    and whether they may be stored LP cepstra (`from_cepstra`). `warn_about_audio` is called with
    the warnings that concern only audio.
    """
    contents = [content for layer in layers for content in read(layer)]
    overrides = list(overrides)
    methods = [method for content in contents for method in content.methods_named()]
    methods += Content(overrides).methods_named()
    analyses = methods[-1] not in ("same", "waveform") if methods else False
    in_force = htk.in_force([a for content in contents for a in content.assignments], analyses)
    settings: list[Setting] = []
    htk_kind = our_kind = False
    method = before_layer = ""
    kaldi_options: list[kaldi.Option] = []
    for content in contents:
        own, assignments, is_htk, options, layer = content[:5]
        before_layer = before_layer if content.has_base else method
        if options:
            if not method:
                raise UsageError(
                    f"{layer}: a Kaldi conf does not say its method, so name that first: "
                    f"-C kaldi-mfcc -C {layer}, or -C kaldi-fbank -C {layer}"
                )
            own = list(kaldi.settings(list(options), method, kaldi_options))
            kaldi_options += options
        own = own + [s for a in assignments if a in in_force for s in htk.settings(a)]
        settings += [s._replace(is_starting_point=True) for s in own] if content.is_base else own
        hcopy |= is_htk
        if named := content.methods_named():
            method = named[-1]
            htk_kind, our_kind = htk_kind or is_htk, our_kind or not is_htk
        if not content.is_base and before_layer not in ("", method):
            warn(
                f"{layer} replaces the method {before_layer} with {method}: configs are "
                "combined into one, in which later ones win"
            )
    # When LP cepstra are turned back into a predictor, CEPLIFTER is the lifter to undo.
    if from_cepstra and method in ("lpc", "lprefc"):
        settings += [
            s._replace(name="source_lifter") for s in settings if s.is_htk and s.name == "lifter"
        ]
    confs, undivided = [c for c in contents if c.kaldi_options], settings + overrides
    if confs and _appends_pitch(undivided, methods):
        settings = kaldi_pitch.divide_settings(settings, confs)
    settings += overrides
    has_method = any(setting.name == "method" for setting in settings)
    defaults = dict(htk.DEFAULTS) if htk_kind or (hcopy and not has_method) else {}
    if our_kind:
        # Only a config that is wholly HTK's must set TARGETRATE.
        defaults.pop("shift_ms", None)
    if kaldi_options:
        defaults |= kaldi.DEFAULTS
    config = build(settings, defaults, from_audio)
    if kaldi_options:
        kaldi.warn_unless_kaldi_preset(kaldi_options, config)
        kaldi_pitch.warn_of_mismatched_frames(config)
        config = kaldi.with_kaldis_rounding(config, settings, {o.origin for o in kaldi_options})
        with suppress(UsageError), collected_warnings():
            if (as_read_by_1_3 := build(undivided, defaults, from_audio)) != config:
                config = replace(config, as_read_by_1_3=as_read_by_1_3)
    if difference := _difference_from_its_preset(config, settings, defaults):
        warn_about_audio(difference)
    if config.applied:
        warn(f"the config records {config.applied}; that step is not repeated here")
    hcopy_keys = {a.key: a for a in in_force if a.key in htk.HCOPY_KEYS}
    made_from = next((c.made_from for c in reversed(contents) if c.made_from), None)
    config = replace(config, applied=None, made_from=made_from)
    return Loaded(config, hcopy_keys, settings, [content.name for content in contents])


def _appends_pitch(settings: list[Setting], methods: list[str]) -> bool:
    """Return whether the settings append pitch to the values of another method."""
    value = next(
        (setting.value for setting in reversed(settings) if setting.name == "pitch"), False
    )
    # If the value is invalid, building the config will report that.
    with suppress(ValueError):
        return bool(FLAG.read(value)) and methods[-1] != "pitch"
    return False


def _difference_from_its_preset(
    config: Config, settings: list[Setting], defaults: Container[str]
) -> str | None:
    """Return a warning if a file or an option names a method, but leaves unset some keys that the
    preset of the same name sets. Otherwise return None.
    """
    method = config.method
    naming = next((setting for setting in reversed(settings) if setting.name == "method"), None)
    if not naming or naming.quiet or naming.origin in _PYTHON or method not in presets():
        return None
    given, unset_keys = {setting.name for setting in settings}, {}
    for name, value, *_ in read_preset(method).settings:
        if config.uses(name) and name not in given and name not in defaults:
            unset_keys[name] = f"{name} is {flat_yaml.spell(getattr(config, name))}, not {value}"
    if not unset_keys:
        return None
    where = "a config" if naming.origin.startswith("--") else "this file"
    return (
        f"{naming.origin}: the method {method} differs from the preset {method}: "
        f"{', and '.join(unset_keys.values())}; set {' and '.join(unset_keys)}, "
        f"or start {where} with `base: {method}`"
    )


def names_method(layer: Layer) -> bool:
    """Return whether a layer, or one of its bases, chooses a method."""
    return any(content.methods_named() for content in read(layer))


def load_record(path: str, data: bytes) -> Config:
    """Return the config that an output folder records, given the bytes of its melfeat.yaml."""
    own, assignments, *_ = parse(path, decode_lines(path, data), quiet=False)
    return build(own + [s for a in assignments for s in htk.settings(a)], {}, True)
