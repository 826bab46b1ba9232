"""From presets, files, mappings and overrides to one checked Config."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from melfeat.config import flat_yaml, htk
from melfeat.config.keys import FORMAT_VERSION, KEYS, Config, Setting
from melfeat.config.methods import METHODS
from melfeat.errors import UsageError, quoted, suggestion, warn
from melfeat.text import decode_lines, read_lines

Layer = str | os.PathLike[str] | Mapping[str, object] | Config


def presets() -> dict[str, str]:
    """Each preset's file: inside the package when installed, beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(__file__))
    folder = os.path.join(package, "presets")
    if not os.path.isdir(folder):
        folder = os.path.join(os.path.dirname(package), "configs")
    names = sorted(name[:-5] for name in os.listdir(folder) if name.endswith(".yaml"))
    return {name: os.path.join(folder, f"{name}.yaml") for name in names}


def load_config(config: Layer = "mlpc", /, **overrides: object) -> Config:
    """Settings from a preset's name, a YAML or HTK file or a mapping; keywords override them."""
    return combine([config], [Setting(*item, "keyword") for item in overrides.items()])


def assignment(text: str) -> Setting:
    """What `--set KEY=VALUE` says."""
    name, equals, value = map(str.strip, text.partition("="))
    if not equals or not value:
        raise UsageError(f"--set {quoted(text)}: expected KEY=VALUE")
    if value[0] in "[{":
        from melfeat.config import full_yaml

        return Setting(name, full_yaml.read_value(value, f"--set {name}"), "--set")
    return Setting(name, value, "--set")


def combine(
    layers: Iterable[Layer], overrides: Iterable[Setting] = (), *, hcopy: bool = False
) -> Config:
    """Later layers win. HCopy's defaults apply where an HTK file, or nothing, names the method."""
    settings: list[Setting] = []
    htk_kind = our_kind = False
    method = ""
    for layer in layers:
        more, is_htk = _read(layer)
        settings += more
        hcopy |= is_htk
        if named := [str(s.value).strip().lower() for s in more if s.name == "method"]:
            if method not in ("", named[-1]):
                warn(
                    f"{layer} replaces the method {method} with {named[-1]}: several -C make "
                    "one config, in which later ones win"
                )
            method = named[-1]
            htk_kind, our_kind = htk_kind or is_htk, our_kind or not is_htk
    settings += overrides
    has_method = any(setting.name == "method" for setting in settings)
    defaults = dict(htk.DEFAULTS) if htk_kind or (hcopy and not has_method) else {}
    if our_kind:
        defaults.pop("shift_ms", None)  # only a pure HTK config must have TARGETRATE
    config = _build(settings, defaults)
    if config.applied:
        warn(f"the config records {config.applied}; that step is not repeated here")
    return replace(config, applied=None)


def load_record(path: str, data: bytes) -> Config:
    """The settings that an output folder records, from the content of its record."""
    return _build(_parse(path, decode_lines(path, data), quiet=False)[0], {})


def _read(layer: Layer) -> tuple[list[Setting], bool]:
    """A layer's settings, and whether it is an HTK file."""
    if isinstance(layer, Config):
        return [Setting(*item, "config", quiet=True) for item in vars(layer).items()], False
    if isinstance(layer, Mapping):
        return [Setting(str(name), value, "config") for name, value in layer.items()], False
    path = os.fspath(layer)
    preset = (os.path.isdir(path) or not os.path.exists(path)) and presets().get(path.lower())
    if not preset and path in METHODS and not os.path.isfile(path):
        return [Setting("method", path, path)], False
    if not preset and not os.path.exists(path) and path != "-":
        hint = suggestion(path, presets()) or "`melfeat config` lists the presets"
        raise UsageError(f"{path}: no such config file or preset; {hint}")
    path = preset or path
    return _parse(path, read_lines(path, htk.CONFIG_BYTES), quiet=bool(preset))


def _parse(path: str, lines: list[str], quiet: bool) -> tuple[list[Setting], bool]:
    if os.path.isfile(path) and not "".join(lines).strip():
        raise UsageError(f"{path}: the config is empty; if that is meant, put a # comment in it")
    if htk.is_htk(lines):
        return htk.read(path, lines), True
    return flat_yaml.read(path, lines, quiet), False


def _build(settings: list[Setting], defaults: Mapping[str, object]) -> Config:
    values: dict[str, Any] = dict(defaults)
    nohead = False
    for name, value, origin, _ in sorted(settings, key=lambda s: s.name != "format_version"):
        if name == "format_version":
            if str(value) != str(FORMAT_VERSION):
                raise UsageError(f"{origin}: format_version {quoted(value)} needs a newer melfeat")
        elif name == htk.NOHEAD:
            nohead = bool(value)
        elif name not in KEYS:
            ours = {key.htk: ours for ours, key in KEYS.items()}.get(name.upper())
            hint = suggestion(ours or name.lower(), KEYS) or "`melfeat config --keys` lists them"
            raise UsageError(f"{origin}: unknown key {quoted(name)}; {hint}")
        else:
            try:
                values[name] = KEYS[name].type.read(value)
            except ValueError as error:
                found = "empty" if value is None else quoted(value)
                problem = f"{name} is {found}, but must be {KEYS[name].type.accepts}"
                raise UsageError(f"{origin}: {problem}; {error}".removesuffix("; ")) from None
    if nohead or values.get("source_format") != "raw":
        values.pop("header_bytes", None)
    config = Config(**values)
    for name, _, origin, quiet in settings:
        if not quiet and name in KEYS and not config.uses(name):
            warn(f"{origin}: method {config.method} does not use {name}")
    config = Config(**{name: value for name, value in values.items() if config.uses(name)})
    _check(config)
    return config


def _check(config: Config) -> None:
    """The rules that span keys."""
    if config.lag_window and config.lag_window <= 2 * config.order:
        limit = f"twice the order, {2 * config.order}"
        raise UsageError(f"lag_window is {config.lag_window}, but must exceed {limit}")
    if config.high_hz is not None and config.high_hz <= (config.low_hz or 0):
        limit = f"low_hz (LOFREQ), {config.low_hz or 0:g}"
        raise UsageError(f"high_hz (HIFREQ) is {config.high_hz:g}, but must exceed {limit}")
    if config.vtln_factor != 1 and not 0 < config.vtln_low_hz <= config.vtln_high_hz:
        raise UsageError(
            "vtln_factor (WARPFREQ) needs 0 < vtln_low_hz (WARPLCUTOFF) <= vtln_high_hz "
            f"(WARPUCUTOFF), but they are {config.vtln_low_hz:g} and {config.vtln_high_hz:g}"
        )
    if config.method == "plp" and config.order > 2 * config.num_filters:
        limit = f"twice num_filters (NUMCHANS), {2 * config.num_filters}"
        raise UsageError(f"order (LPCORDER) is {config.order}, but PLP allows at most {limit}")
    if config.method == "mfcc" and config.num_ceps >= config.num_filters:
        warn(f"{config.num_filters} filters give only {config.num_filters - 1} distinct cepstra")
    if config.source_format == "raw" and not config.source_rate:
        raise UsageError(
            "headerless audio (SOURCEFORMAT = NOHEAD or ALIEN) needs source_rate (SOURCERATE)"
        )
    if config.source_command and not re.search(r"\$(?![\w{(])", config.source_command):
        raise UsageError("source_command (HWAVEFILTER) has no $ to stand for the file")
    if config.output_format != "htk" and (config.compress or config.method == "waveform"):
        what = "compress (SAVECOMPRESSED)" if config.compress else "method waveform"
        raise UsageError(f"{what} needs HTK files, but the format is {config.output_format}")
