"""Converting stored features: changing their qualifiers and, where possible, their base kind."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config
from melfeat.config.keys import KEYS
from melfeat.config.kind import USER, Kind
from melfeat.config.methods import METHOD_OF_KIND, METHODS
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.pipeline.conversions import Origin, conversion
from melfeat.pipeline.features import Features, Rows, kind_of
from melfeat.pipeline.finish import delta_windows
from melfeat.pipeline.moments import Moments


class Columns(NamedTuple):
    """How the columns of a feature vector divide into statics and deltas."""

    orders: int  # 1 for the statics, plus 1 for each order of deltas
    statics: int  # the number of static values
    plain: int  # the number of static values without c0 and energy

    @classmethod
    def of(cls, features: Features) -> "Columns":
        kind = features.kind
        statics, rest = divmod(features.size, kind.orders)
        plain = statics - kind.has("0") - kind.has("E")
        if rest or plain < 1 or kind.has("N"):
            raise DataError(f"cannot divide {features.size} values of {kind} into statics")
        return cls(kind.orders, statics, plain)


def convert(source: Features, config: Config, origin: Origin | None) -> Features:
    """Convert stored features to the method and qualifiers that a config asks for.

    `origin` says how the source was made, if that is known. As in HCopy, the source's deltas are
    kept if its statics keep their columns.
    """
    if config.method == "same":
        return source
    if source.kind.base == "LPDELCEP":
        source = source._replace(kind=Kind("LPCEPSTRA", source.kind.qualifiers | {"D"}))
    columns, base = Columns.of(source), source.kind.base
    if origin and kind_of(origin.config) != source.kind:
        origin = None
    _check_column_order(config, origin)
    stored = config.source_kind or (origin and origin.config.method) or METHOD_OF_KIND.get(base)
    same_method = config.method in (stored, "anon") or (config.method, base) == ("user", "USER")
    _check_qualifiers(source.kind, config, same_method)
    if origin and (fixed := _unchangeable_settings(config, origin)):
        warn(f"stored features keep their settings: {'; '.join(fixed)}")
    kind, stage = kind_of(config), None
    if not same_method:
        if (origin and not origin.config.has_plain_logarithm) or not config.has_plain_logarithm:
            raise DataError(
                "stored features cannot be converted with logarithm, peak_range_db, log_scale or "
                "log_offset; start from the audio instead"
            )
        stage = conversion(stored or base, source.kind, config, columns.plain, origin)
    # The values are not converted, so the file keeps its base kind.
    elif config.uses("predictor") or config.method == "anon":
        kind = kind._replace(base=base)
    wanted = [*range(columns.plain + config.c0), *[-1] * config.energy]

    def read(start: int, stop: int) -> Array:
        x = source.rows(start, stop).reshape(-1, columns.orders, columns.statics)[:, :, wanted]
        if not stage:
            return x if len(wanted) == columns.statics else x[:, :1]
        with np.errstate(all="ignore"):
            made = stage(x[:, 0, : columns.plain].T.astype(np.float64, order="C")).T
            return np.hstack([made, x[:, 0, columns.plain :]]).astype(np.float32)[:, None]

    subtract_mean = config.normalise_mean and not source.kind.has("Z")
    statics = read(0, 1).shape[2]
    if subtract_mean or config.normalise_variance:
        width = statics - (config.energy and not config.energy_in_mean)
        rows = _normalised(read, source.frames, width, subtract_mean, config)
    else:
        rows = read
    size = statics * (config.deltas + 1)
    return Features(
        source.frames, size, source.period, kind, _with_deltas(rows, source.frames, config)
    )


def _check_column_order(config: Config, origin: Origin | None) -> None:
    """Raise `DataError` if the source or the target has pitch, or has energy or c0 first.

    Conversions take c0 and energy to be a vector's last static values.
    """
    advice = "-C user adds deltas or normalises; for anything else, start from the audio"
    made = origin.config if origin and config.method not in ("user", "anon") else config
    if config.leading_values or made.leading_values:
        raise DataError(f"stored features cannot be converted with energy_first; {advice}")
    if config.pitch_values or made.pitch_values:
        raise DataError(f"stored features cannot be converted with pitch; {advice}")


def _check_qualifiers(kind: Kind, config: Config, same_method: bool) -> None:
    """Raise `DataError` if a file of this kind contradicts `source_kind`, lacks a c0 or energy that
    the config needs, or has lost a mean that the config needs.
    """
    if config.source_kind and kind.base not in ("USER", METHODS[config.source_kind].base_kind):
        raise DataError(
            f"source_kind is {config.source_kind}, but the file is {kind}; leave source_kind out"
        )
    for qualifier, wanted in ("0", config.c0), ("E", config.energy):
        if wanted and not kind.has(qualifier):
            raise DataError(
                f"the target has _{qualifier}, which a {kind} file cannot supply; "
                "start from the audio instead"
            )
    if kind.has("Z") and not (config.normalise_mean and (same_method or kind.base != "USER")):
        raise DataError(
            f"the mean removed from a {kind} file cannot be put back; keep _Z in the target"
        )


def _normalised(read: Rows, frames: int, width: int, subtract_mean: bool, config: Config) -> Rows:
    """Return a reader like `read` that normalises the first `width` statics over the utterance.

    Both return arrays (frames, orders, statics). Stored deltas are scaled like their statics.
    """
    statics = Features(frames, width, 0, USER, lambda start, stop: read(start, stop)[:, 0, :width])
    moments = Moments.of(statics.blocks())

    def rows(start: int, stop: int) -> Array:
        x = read(start, stop)
        cepstra = x[:, :, :width]
        cepstra[:, 0] -= moments.mean if subtract_mean else 0
        cepstra[:] = moments.normaliser(False, config.normalise_variance).apply(cepstra)
        return x

    return rows


def _with_deltas(read: Rows, frames: int, config: Config) -> Rows:
    """Return a reader of whole vectors, with as many orders of deltas as the config asks for.

    `read` returns arrays (frames, orders, statics). The orders that it lacks are computed.
    """
    windows = delta_windows(config)
    reach = int(windows.sum())

    def rows(start: int, stop: int) -> Array:
        low = max(start - reach, 0)
        x = read(low, min(stop + reach, frames))
        last = min(x.shape[1] - 1, config.deltas)  # the highest stored order that is kept
        rest = dsp.deltas(np.ascontiguousarray(x[:, last]), windows[last:], config.simple_deltas)
        data = np.hstack([*x.transpose(1, 0, 2)[:last], rest])[start - low : stop - low]
        if not np.isfinite(data).all():
            raise DataError("holds values that are not finite, or are no predictor's")
        return np.ascontiguousarray(data)

    return rows


@lru_cache(32)
def _unchangeable_settings(config: Config, origin: Origin) -> list[str]:
    """Describe each key that the config sets differently from how the stored features were made.

    A conversion cannot change those keys. `DataError` is raised if the sample rate differs, or if
    only one of the two uses the Mel-LP predictor.
    """
    made = origin.config
    if config.method in ("user", "anon") or not made.analyses:
        return []
    if origin.rate and config.sample_rate not in (None, origin.rate):
        raise DataError(
            f"sample_rate is {config.sample_rate}, but it was made at {origin.rate:g}; "
            "set that rate"
        )
    ours = replace(config, predictor=methods.predictor_of(config))
    if made.uses("predictor") and (ours.predictor == "mel") != (made.predictor == "mel"):
        raise DataError(
            f"holds the {made.predictor} predictor, not the {ours.predictor} one; "
            "start from the audio instead"
        )
    return [
        f"{name} is {getattr(made, name)}, not {value}"
        for name, value in ours.changes(made).items()
        if KEYS[name].group in ("analysis", "framing", "filters", "logarithm")
        and name not in ("method", "c0")
        and made.uses(name)
        and value is not None
    ]
