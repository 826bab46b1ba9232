"""Building one checked `Config` from a list of settings."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

from melfeat.config import bitstream, htk, kaldi
from melfeat.config.keys import FORMAT_VERSION, KEYS, REPLACED_BY, Config, Setting
from melfeat.config.values import PITCH_STATES
from melfeat.errors import UsageError, quoted, suggestion, warn


class KeysInConflict(UsageError):
    """The error for values that are each allowed, but cannot be used together."""


def build(settings: list[Setting], defaults: Mapping[str, object], from_audio: bool) -> Config:
    """Return the checked config that results from applying the settings to the defaults in order.

    Later settings win. `from_audio` says whether the sources may be audio; if not, the keys that
    concern only audio are dropped.
    """
    values: dict[str, Any] = dict(defaults)
    # Errors in HTK's keys are held back, since those keys may turn out to have no effect.
    faults: dict[str, UsageError] = {}
    nohead = False
    for setting in sorted(settings, key=lambda s: s.name != "format_version"):
        name, value, origin = setting[:3]
        if name == "format_version":
            if str(value) != str(FORMAT_VERSION):
                raise UsageError(f"{origin}: format_version {quoted(value)} needs a newer melfeat")
        elif name == htk.NOHEAD:
            nohead = bool(value)
        else:
            faults.pop(name, None)
            if name in REPLACED_BY:
                values.pop(REPLACED_BY[name], None)
            try:
                values[name] = _checked_value(setting)
            except UsageError as error:
                if not setting.is_htk:
                    raise
                faults[name] = error
    if nohead or values.get("source_format") != "raw":
        values.pop("header_bytes", None)
    if values.get("bitstream"):
        values = bitstream.checked(values)
    config = Config(**values)
    for name, fault in faults.items():
        if htk.has_effect(name, config, from_audio):
            raise fault
    _warn_of_unused(settings, config)
    kept = {name: value for name, value in values.items() if config.uses(name)}
    if not from_audio:
        kept = {name: value for name, value in kept.items() if htk.has_effect(name, config, False)}
    config = _with_statistics_checked(Config(**kept))
    try:
        _check_combinations(config)
    except UsageError as error:
        raise KeysInConflict(str(error)) from None
    if from_audio and config.method == "mfcc" and config.num_ceps >= config.num_filters:
        warn(
            f"{config.num_filters} filters give only {config.num_filters - 1} distinct cepstra; "
            "raise num_filters, or lower num_ceps"
        )
    return config


def _warn_of_unused(settings: list[Setting], config: Config) -> None:
    """Warn of each setting that the method does not use, or that another key replaces."""
    for number, (name, _, origin, quiet, *_) in enumerate(settings):
        if quiet or name not in KEYS:
            continue
        if not config.uses(name):
            warn(f"{origin}: {_why_unused(name, config)}")
        elif name in REPLACED_BY.values() and not getattr(config, name):
            later = (s for s in settings[number:] if REPLACED_BY.get(s.name) == name)
            if rival := next(later, None):
                warn(f"{origin}: {name} has no effect, since {rival.name} comes after it")


def _why_unused(name: str, config: Config) -> str:
    """Return the text of the warning for a key that the config does not use."""
    if name in REPLACED_BY and config.uses(REPLACED_BY[name]):
        return f"{name} has no effect, since {REPLACED_BY[name]} is set"
    user = f"method {config.method}{' with bitstream' * config.bitstream}"
    unless = ""
    if KEYS[name].group == "tracker" and config.uses("pitch"):
        unless = " unless you set pitch=true"
    elif KEYS[name].group == "framing" and config.uses("padding"):
        unless = " unless you set padding"
    return f"{user} does not use {name}{unless}"


def _checked_value(setting: Setting) -> object:
    """Parse a setting's value, or raise `UsageError` if its key is unknown or its value invalid."""
    name, value, origin = setting[:3]
    if name not in KEYS:
        ours = {key.htk: ours for ours, key in KEYS.items()}.get(name.upper())
        hint = suggestion(ours or name.lower(), KEYS) or "`melfeat config --keys` lists them"
        hint = kaldi.advice_on(name) or hint
        hint = "it belongs in a YAML config; here give -C" if name == "base" else hint
        raise UsageError(f"{origin}: unknown key {quoted(name)}; {hint}")
    if isinstance(value, htk.Unreadable):
        raise UsageError(f"{origin}: {value}")
    try:
        return KEYS[name].type.read(value)
    except ValueError as error:
        found = "empty" if value is None else quoted(value)
        problem = f"{name} is {found}, but must be {KEYS[name].type.accepts}"
        has_several = name != "levels" and "," in str(value) and not setting.is_htk
        several = f"to try several values, give --sweep {name}=A,B" if has_several else ""
        raise UsageError(f"{origin}: {problem}; {several or error}".removesuffix("; ")) from None


def _with_statistics_checked(config: Config) -> Config:
    """Check the keys for stored means and variances, and return the config without those that HCopy
    would ignore.

    Their paths become absolute, since workers and a merge may run in other working directories.
    """
    values = {name: v for name, v in config.items() if KEYS[name].group == "speakers" and v}
    if not values:
        return config
    if not config.normalise_mean:
        values = {name: value for name, value in values.items() if not name.startswith("mean_")}
    for name in values:
        folder = name.partition("_")[0] + "_dir"
        if folder not in values:
            raise UsageError(f"{name} ({KEYS[name].htk}) needs {folder} ({KEYS[folder].htk})")
    if "variance_dir" in values and "variance_target" not in values:
        warn("variance_dir (VARSCALEDIR) scales nothing without variance_target (VARSCALEFN)")
        values = {name: value for name, value in values.items() if name.startswith("mean_")}
    if values and config.normalise_variance:
        raise UsageError(
            "normalise_variance is by utterance, and does not go with stored statistics; "
            "set it to false"
        )
    for name in {"mean_dir", "variance_dir", "variance_target"} & set(values):
        path = values[name] if os.path.exists(values[name]) else values[name].replace("\\", "/")
        values[name] = os.path.abspath(path)
    others = {name: v for name, v in config.items() if KEYS[name].group != "speakers"}
    return Config(**others, **values)


def check_vtln_cut_offs(config: Config, what: str) -> None:
    """Raise `UsageError` unless the config's cut-offs allow the filterbank to be warped by VTLN.

    `what` names the key or option that asks for the warping, for the message.
    """
    low, high = config.vtln_low_hz, config.vtln_high_hz
    if not low or 0 <= high < low:
        raise UsageError(
            f"{what} needs 0 < vtln_low_hz (WARPLCUTOFF) <= vtln_high_hz (WARPUCUTOFF), "
            f"but they are {low:g} and {high:g}"
        )


def _check_combinations(config: Config) -> None:
    """Raise `UsageError` if the config breaks a rule that involves several keys."""
    if config.lag_window and config.lag_window <= 2 * config.order:
        limit = f"twice the order, {2 * config.order}"
        raise UsageError(f"lag_window is {config.lag_window}, but must exceed {limit}")
    if config.high_hz and 0 < config.high_hz <= (config.low_hz or 0):
        limit = f"low_hz (LOFREQ), {config.low_hz or 0:g}"
        raise UsageError(f"high_hz (HIFREQ) is {config.high_hz:g}, but must exceed {limit}")
    if isinstance(config.fft_size, int) and config.fft_size < (config.frame_samples or 0):
        raise UsageError(
            f"fft_size is {config.fft_size}, but frame_samples is {config.frame_samples}; "
            f"for librosa's n_fft={config.fft_size}, set frame_samples and not fft_size"
        )
    if config.vtln_factor != 1:
        check_vtln_cut_offs(config, "vtln_factor (WARPFREQ)")
    if config.energy and config.energy_in_mean and config.normalise_energy:
        raise UsageError("energy_in_mean and normalise_energy both normalise energy; choose one")
    if config.method == "plp" and config.order > 2 * config.num_filters:
        limit = f"twice num_filters (NUMCHANS), {2 * config.num_filters}"
        raise UsageError(f"order (LPCORDER) is {config.order}, but PLP allows at most {limit}")
    if config.uses("add_pov") and not config.pitch_values:
        raise UsageError(
            "no pitch value is left; set one of add_pov, add_normalised_pitch, add_delta_pitch "
            "and add_raw_pitch to true"
        )
    if config.uses("min_pitch_hz"):
        _check_tracker(config)
    if config.source_format == "raw" and not config.source_rate:
        raise UsageError(
            "headerless audio (SOURCEFORMAT = NOHEAD or ALIEN) needs source_rate (SOURCERATE)"
        )
    if config.source_command and not re.search(r"\$(?![\w{(])", config.source_command):
        raise UsageError(
            "source_command (HWAVEFILTER) has no $ to stand for the file; "
            "put $ where its name belongs"
        )
    _check_output(config)


def _check_tracker(config: Config) -> None:
    """Raise `UsageError` if the pitch tracker's range, step and rate do not fit together."""
    low, high, rate = config.min_pitch_hz, config.max_pitch_hz, config.pitch_rate
    fewest, most = PITCH_STATES
    if not fewest <= (states := math.log(high / low) / math.log1p(config.pitch_step)) <= most:
        raise UsageError(
            f"from min_pitch_hz {low:g} to max_pitch_hz {high:g} there are {max(states, 0):.0f} "
            f"steps of pitch_step, but there must be {fewest} to {most}"
        )
    least = max(2 * config.pitch_low_pass_hz, high * config.pitch_interpolation_zeros / 2)
    if rate < least or rate < 2 * high:
        raise UsageError(
            f"pitch_rate (--resample-frequency) is {rate}, but with this max_pitch_hz and "
            f"pitch_low_pass_hz it must be at least {math.ceil(max(least, 2 * high))}"
        )


def _check_output(config: Config) -> None:
    """Raise `UsageError` if the output format does not suit the method, compression or packing."""
    format = config.output_format
    if config.method == "waveform" and format != "htk":
        raise UsageError(
            f"method waveform needs HTK files, but the format is {format}; give --format htk"
        )
    if format == "npy" and (config.compress or config.pack):
        what = "compress (SAVECOMPRESSED)" if config.compress else "--pack"
        raise UsageError(
            f"{what} needs HTK files or Kaldi archives, but the format is npy; "
            "give another --format"
        )
    if format == "htk" and config.compress and config.pack:
        raise UsageError(
            "--pack does not go with HTK's compression, whose one scale for a whole file would "
            "make values depend on their neighbours; give --set compress=false, or --format kaldi"
        )
