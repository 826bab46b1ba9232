"""Deciding which Kaldi confs are for the method and which for the pitch that is appended to it.

Kaldi runs one program for the method and another for the pitch, each with its own conf. Some
options belong to both, such as --frame-length, and so apply to whichever part their conf is for.
"""

import os
import re
from collections.abc import Sequence

from melfeat.config import kaldi
from melfeat.config.kaldi import Option
from melfeat.config.keys import KEYS, Config, Setting
from melfeat.config.layers import Content
from melfeat.errors import warn

_OF_THE_PITCH = {
    "frame_ms": "pitch_frame_ms",
    "shift_ms": "pitch_shift_ms",
    "preemphasis": "pitch_preemphasis",
}


def divide_settings(settings: list[Setting], confs: list[Content]) -> list[Setting]:
    """Return the settings, with the shared options of the pitch tracker's conf moved to the pitch's
    own keys, such as `pitch_frame_ms`, so that they do not change the method.
    """
    of_tracker = {option.origin for conf in _tracker_confs(confs) for option in conf.kaldi_options}
    if not of_tracker:
        return settings
    of_confs = {option.origin for conf in confs for option in conf.kaldi_options}
    method = {s.name: s for s in settings if s.origin not in of_tracker}
    stated = {name for name, setting in method.items() if setting.origin in of_confs}

    def differs(setting: Setting) -> bool:
        other = method.get(setting.name)
        return _parsed_value(setting) != (
            _parsed_value(other) if other else getattr(Config, setting.name)
        )

    edges = method["snip_edges"]._replace(value=True) if "snip_edges" in stated else None
    result = []
    for setting in settings:
        name = setting.name
        if setting.origin not in of_tracker or name not in kaldi.SHARED.values():
            result.append(setting)
        elif name == "snip_edges":
            edges = setting
        elif name != "sample_rate":
            # A shift that equals the method's is left out, so that the pitch keeps following the
            # method's shift.
            if name != "shift_ms" or differs(setting):
                result.append(setting._replace(name=_OF_THE_PITCH[name]))
        elif not stated & {"sample_rate", "resample"}:
            result.append(setting)
        elif _parsed_value(setting) != _parsed_value(
            method.get(name, setting._replace(value=16000))
        ):
            warn(f"{setting.origin} has no effect: the pitch is tracked at the method's rate")
    if edges and differs(edges):
        how = "snipped" if _parsed_value(edges) else "kept"
        result.append(edges._replace(name="pitch_edges", value=how))
    return result


def warn_of_mismatched_frames(config: Config) -> None:
    """Warn if the method and the pitch disagree on the frame shift or on --snip-edges."""
    if config.pitch and config.pitch_shift_ms not in (None, config.shift_ms):
        warn(
            "the confs give the method and the pitch other frame shifts, which Kaldi cannot "
            "paste; here each frame gets the pitch that is nearest in time"
        )
    elif config.pitch and config.pitch_edges == ("kept" if config.snip_edges else "snipped"):
        warn(
            "the confs disagree on --snip-edges, so as in Kaldi the pitch is about a frame out of "
            "step with the method; make them agree"
        )


def _parsed_value(setting: Setting) -> object:
    """Return a setting's parsed value, or its raw value if that is not valid."""
    try:
        return KEYS[setting.name].type.read(setting.value)
    # Building the config will report what is wrong with the value.
    except ValueError:
        return setting.value


def _tracker_confs(confs: list[Content]) -> list[Content]:
    """Return the confs that are meant for compute-kaldi-pitch-feats.

    A conf that has only the shared options is recognised by its file's name. Failing that, it is
    taken to be the tracker's if it comes after another conf.
    """
    possible = [conf for conf in confs if all(map(kaldi.is_for_pitch, conf.kaldi_options))]
    possible = [c for c in possible if _has_any_of(c.kaldi_options, kaldi.SHARED, kaldi.TRACKER)]
    names = {conf.name: os.path.basename(conf.name).lower() for conf in possible}
    named_for_method = [name for name in names if re.search("mfcc|fbank|plp", names[name])]
    certain = [
        conf
        for conf in possible
        if _has_any_of(conf.kaldi_options, kaldi.TRACKER, kaldi.PROCESSING)
        or ("pitch" in names[conf.name] and conf.name not in named_for_method)
    ]
    later = [c for c in possible if c is not confs[0]]
    return (
        certain
        or [c for c in later if "pitch" in names[c.name] or c.name not in named_for_method][-1:]
    )


def _has_any_of(options: Sequence[Option], *tables: dict[str, str]) -> bool:
    """Return whether any of the options is named in any of the tables."""
    return any(option.name in table for option in options for table in tables)
