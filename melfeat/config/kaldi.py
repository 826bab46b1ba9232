"""Translating Kaldi's conf files for MFCC, fbank, PLP and pitch into melfeat's settings."""

import re
import struct
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from melfeat.config.keys import REPLACED_BY, Config, Setting
from melfeat.config.values import FLAG, MAX_CEPS, Type, real, whole
from melfeat.errors import UsageError, quoted, suggestion, warn

EPSILON = 1.1920929e-07  # float32's machine epsilon, Kaldi's floor before any logarithm
# What Kaldi assumes of the audio where a conf does not say.
DEFAULTS: dict[str, object] = {"sample_rate": 16000, "resample": "never"}

# The options that both a method's program and compute-kaldi-pitch-feats have.
SHARED = {
    "sample-frequency": "sample_rate",
    "frame-length": "frame_ms",
    "frame-shift": "shift_ms",
    "snip-edges": "snip_edges",
    "preemphasis-coefficient": "preemphasis",
}
# The other options of compute-kaldi-pitch-feats.
TRACKER = {
    "nccf-ballast-online": "running_ballast",
    "min-f0": "min_pitch_hz",
    "max-f0": "max_pitch_hz",
    "soft-min-f0": "soft_min_pitch_hz",
    "penalty-factor": "pitch_penalty",
    "delta-pitch": "pitch_step",
    "nccf-ballast": "pitch_ballast",
    "lowpass-cutoff": "pitch_low_pass_hz",
    "lowpass-filter-width": "pitch_low_pass_zeros",
    "resample-frequency": "pitch_rate",
    "upsample-filter-width": "pitch_interpolation_zeros",
}
# These options make compute-kaldi-pitch-feats imitate an online decoder, which melfeat cannot do.
# Each maps to its default, the only value allowed, or to None if it matters only with the others.
ONLINE = {
    "frames-per-chunk": "0",
    "simulate-first-pass-online": "false",
    "recompute-frame": None,
    "max-frames-latency": None,
}
# The options of process-kaldi-pitch-feats.
PROCESSING = {
    "add-pov-feature": "add_pov",
    "add-normalized-log-pitch": "add_normalised_pitch",
    "add-delta-pitch": "add_delta_pitch",
    "add-raw-log-pitch": "add_raw_pitch",
    "pov-scale": "pov_scale",
    "pov-offset": "pov_offset",
    "pitch-scale": "pitch_scale",
    "normalization-left-context": "pitch_left_context",
    "normalization-right-context": "pitch_right_context",
    "delta-window": "delta_pitch_window",
    "delta-pitch-noise-stddev": "delta_pitch_noise",
    "delta-pitch-scale": "delta_pitch_scale",
    "delay": "pitch_delay",
}
_SAME_MEANING = (
    SHARED
    | TRACKER
    | PROCESSING
    | {
        "dither": "dither",
        "remove-dc-offset": "remove_dc",
        "blackman-coeff": "blackman_coeff",
        "num-mel-bins": "num_filters",
        "low-freq": "low_hz",
        "high-freq": "high_hz",
        "vtln-low": "vtln_low_hz",
        "vtln-high": "vtln_high_hz",
        "vtln-warp": "vtln_factor",
        "raw-energy": "raw_energy",
        "use-power": "use_power",
        "cepstral-lifter": "lifter",
        "lpc-order": "order",
        "compress-factor": "plp_exponent",
        "cepstral-scale": "cepstral_scale",
    }
)
_TRANSLATED = (
    "window-type num-ceps use-energy energy-floor htk-compat use-log-fbank subtract-mean "
    "allow-downsample allow-upsample channel round-to-power-of-two"
)
# melfeat lacks these options. Each is refused unless it has Kaldi's default.
_LACKING = {
    "debug-mel": "false",
    "min-duration": "0",
    "output-format": "kaldi",
    "max-feature-vectors": "-1",
}
_ADVICE = {
    "config": "give each file with a -C of its own",
    "compress": "give --set compress=true on the command line",
    "vtln-map": "give --spk2warp or --utt2warp",
    "utt2spk": "give --utt2spk on the command line",
}
NO_EFFECT = "verbose", "print-args", "srand"


class Option(NamedTuple):
    """One `--name=value` line of a Kaldi conf."""

    origin: str  # the file, the line and the option's name, for messages
    name: str
    value: str


def advice_on(key: str) -> str | None:
    """Return advice for an unknown key that is really one of Kaldi's options, or else None.

    The key may be spelt with - or with _.
    """
    name = key.lower().replace("_", "-")
    if name in _SAME_MEANING:
        return f"melfeat's key for Kaldi's --{name} is {_SAME_MEANING[name]}"
    if "-" in name and name in _TRANSLATED.split():
        return f"it is Kaldi's option, so put --{name}=... in a conf file, and give that to -C"
    return None


def is_for_pitch(option: Option) -> bool:
    """Return whether Kaldi's programs for pitch take this option."""
    return any(option.name in names for names in (SHARED, TRACKER, ONLINE, PROCESSING, NO_EFFECT))


def warn_unless_kaldi_preset(options: Iterable[Option], config: Config) -> None:
    """Warn if Kaldi's options are applied to a method that does not start from a Kaldi preset."""
    are_for_pitch = config.method == "pitch" or (config.pitch and all(map(is_for_pitch, options)))
    if config.filter_layout != "kaldi" and not are_for_pitch:
        warn(
            "a Kaldi conf gives Kaldi's numbers only after -C kaldi-mfcc, kaldi-fbank, kaldi-plp "
            "or kaldi-pitch"
        )


def with_kaldis_rounding(config: Config, given: list[Setting], origins: Container[str]) -> Config:
    """Return the config with Kaldi's frame length and shift, where those are a sample shorter.

    Kaldi holds milliseconds as float32, so that 7.7 ms at 10 kHz is 76 samples. This applies only
    to settings that come from Kaldi's options, whose origins are in `origins`.
    """
    if not config.sample_rate or config.method == "pitch":
        return config
    winners = {setting.name: setting for setting in given}
    ours = config.frame_and_shift(config.sample_rate)
    for name, samples in zip(("frame_ms", "shift_ms"), ours, strict=True):
        if name in winners and winners[name].origin in origins and config.uses(name):
            (ms,) = struct.unpack("f", struct.pack("f", getattr(config, name) or 0))
            if (kaldis := int(config.sample_rate * 0.001 * ms)) and kaldis != samples:
                changes: dict[str, Any] = {name: getattr(Config, name), REPLACED_BY[name]: kaldis}
                config = replace(config, **changes)
    return config


def is_conf(lines: list[str]) -> bool:
    """Return whether a config's lines are a Kaldi conf.

    They are if the first line that is neither blank nor a comment is an option. YAML's `---` does
    not count as one.
    """
    first = next((line for line in map(str.strip, lines) if line and line[0] != "#"), "")
    return first.startswith("--") and first[2:3].isalpha()


def read(path: str, lines: list[str]) -> list[Option]:
    """Parse the lines of a Kaldi conf into its options."""
    options = []
    for number, line in enumerate(lines, 1):
        if not (text := line.partition("#")[0].strip()):
            continue
        if not (match := re.fullmatch(r"--([\w.-]+)(?:\s*=\s*(\S*))?", text)):
            raise UsageError(f"{path}:{number}: expected one --name=value, not {quoted(text)}")
        name = match[1].lower().replace("_", "-")
        value = "true" if match[2] is None else match[2]
        options.append(Option(f"{path}:{number}: --{name}", name, value))
    return options


def settings(options: list[Option], method: str, earlier: list[Option]) -> Iterator[Setting]:
    """Yield the settings that the options of one Kaldi conf stand for.

    `method` is the one that the layers before it chose, and `earlier` has the options of the confs
    before it.
    """
    for option in options:
        if not option.value:
            raise UsageError(f"{option.origin} has no value after its =")
        changes = _translate(option, method, [*earlier, *options])
        yield from (Setting(name, value, option.origin) for name, value in changes.items())


def _translate(option: Option, method: str, all_options: list[Option]) -> dict[str, object]:
    """Return the keys and values that one of Kaldi's options stands for.

    `all_options` is needed because --allow-downsample and --allow-upsample decide one key together.
    """
    _, name, value = option
    match name:
        case "preemphasis-coefficient" if method == "pitch":
            return {"pitch_preemphasis": value}
        case _ if name in _SAME_MEANING:
            return {_SAME_MEANING[name]: value}
        case "window-type":
            return {"window": "hann" if value == "hanning" else value}
        # Kaldi's number includes c0, and melfeat's does not.
        case "num-ceps":
            return {"num_ceps": int(_parse_value(option, whole(2, MAX_CEPS + 1))) - 1}
        # In MFCC and PLP, Kaldi's energy takes the place of c0.
        case "use-energy":
            energy = _parse_value(option, FLAG)
            return {"energy": energy} | ({"c0": not energy} if method in ("mfcc", "plp") else {})
        case "energy-floor":
            return {"least_energy": max(_parse_value(option, real(-1e30, 1e30)), EPSILON)}
        case "htk-compat":
            keys = ["energy_first", *["orthonormal_dct"] * (method == "mfcc")]
            return dict.fromkeys(keys, not _parse_value(option, FLAG))
        case "round-to-power-of-two":
            is_rounded = _parse_value(option, FLAG)
            return {} if method == "pitch" else {"fft_size": None if is_rounded else "frame"}
        case "use-log-fbank":
            if method not in ("fbank", "melspec"):
                raise UsageError(f"{option.origin} is for a filterbank; give -C kaldi-fbank first")
            return {"method": "fbank" if _parse_value(option, FLAG) else "melspec"}
        case "subtract-mean":
            return dict.fromkeys(["normalise_mean", "energy_in_mean"], _parse_value(option, FLAG))
        case "allow-downsample" | "allow-upsample":
            allowed = {
                o.name: _parse_value(o, FLAG) for o in all_options if o.name.startswith("allow-")
            }
            down, up = allowed.get("allow-downsample"), allowed.get("allow-upsample")
            if not (down or up):
                return {"resample": "never"}
            ways = "both" if down and up else "down" if down else "up"
            return {"resample": ways, "resampler": "sinc", "soxr_for_speeds": True}
        # Kaldi counts channels from 0, and takes the first if it is given -1.
        case "channel":
            return {"channel": max(int(_parse_value(option, whole(-1, 1023))), 0) + 1}
    _check_harmless(option)
    return {}


def _parse_value(option: Option, type: Type) -> float:
    """Parse an option's value as the given type, or raise `UsageError`."""
    try:
        value: float = type.read(option.value)
    except ValueError:
        found = quoted(option.value)
        raise UsageError(f"{option.origin} is {found}, but must be {type.accepts}") from None
    return value


def _check_harmless(option: Option) -> None:
    """Raise `UsageError` unless an option that has no key in melfeat can safely be ignored."""
    origin, name, _ = option
    if default := _LACKING.get(name):
        _require_default(option, default, "remove that line")
    elif default := ONLINE.get(name):
        _require_default(option, default, "without that line you get the pitch of an offline run")
    elif name not in NO_EFFECT and name not in ONLINE:
        hint = _ADVICE.get(name) or suggestion(name, [*_SAME_MEANING, *_TRANSLATED.split()], 0.8)
        hint = hint or "melfeat has the options of Kaldi's MFCC, fbank, PLP and pitch"
        raise UsageError(f"{origin} is not supported; {hint}")


def _require_default(option: Option, default: str, advice: str) -> None:
    """Raise `UsageError` unless an option has its default value."""
    origin, _, value = option
    if value.lower() not in (default, f"{default}.0"):
        raise UsageError(f"{origin} is {quoted(value)}, but only {default} is supported; {advice}")
