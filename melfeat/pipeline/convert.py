"""Features from stored features: other qualifiers, or another view of a stored predictor."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config
from melfeat.config.keys import KEYS
from melfeat.config.methods import METHODS
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.methods.common import Stage
from melfeat.pipeline.features import Features, kind_of
from melfeat.pipeline.finish import delta_windows
from melfeat.pipeline.moments import Moments

_METHOD_OF = {method.kind: name for name, method in METHODS.items()} | {"USER": "user"}


class Origin(NamedTuple):
    """What the record of a folder says of the files in it."""

    config: Config
    rate: float


class Columns(NamedTuple):
    """Where things lie in a vector of some kind."""

    base: str
    marks: list[str]
    orders: int  # the statics, and each order of deltas
    statics: int
    plain: int  # the statics without c0 and energy

    @classmethod
    def of(cls, features: Features) -> "Columns":
        base, *marks = features.kind.split("_")
        orders = 1 + sum(mark in marks for mark in "DAT")
        statics, rest = divmod(features.size, orders)
        plain = statics - ("0" in marks) - ("E" in marks)
        if rest or plain < 1 or "N" in marks:
            raise DataError(f"cannot divide {features.size} values of {features.kind} into statics")
        return cls(base, marks, orders, statics, plain)


def convert(source: Features, config: Config, origin: Origin | None) -> Features:
    """Deltas that the source has are kept, as HCopy keeps them; missing ones are computed."""
    if config.method == "same":
        return source
    held = Columns.of(source)
    if origin and kind_of(origin.config) != source.kind:
        origin = None
    stored = config.source_kind or (origin and origin.config.method) or _METHOD_OF.get(held.base)
    if config.source_kind and held.base not in ("USER", METHODS[config.source_kind].kind):
        raise DataError(f"source_kind is {config.source_kind}, but the file is {source.kind}")
    for mark, wanted in ("0", config.c0), ("E", config.energy):
        if wanted and mark not in held.marks:
            raise DataError(f"the target has _{mark}, which a {source.kind} file cannot supply")
    x = source.whole().reshape(source.frames, held.orders, held.statics)
    x = x[:, :, [*range(held.plain + config.c0), *[-1] * config.energy]]
    kind = kind_of(config)
    same = stored == config.method or (config.method, held.base) == ("user", "USER")
    centred = "Z" in held.marks
    if centred and not (same and config.normalise_mean):
        raise DataError(f"the mean removed from a {source.kind} file cannot be put back")
    if origin:
        _compare(config, origin)
    if not same:
        stage = _predictor_stage(stored or held.base, source.kind, config, held.plain, origin)
        with np.errstate(all="ignore"):
            made = stage(x[:, 0, : held.plain].T.astype(np.float64, order="C")).T
            x = np.hstack([made, x[:, 0, held.plain :]]).astype(np.float32)[:, None]
    elif config.uses("predictor"):  # the file stays what it is, whichever predictor made it
        kind = held.base + kind[len(kind.split("_")[0]) :]
    if config.normalise_variance or (config.normalise_mean and not centred):
        cepstra = x[:, :, : x.shape[2] - config.energy]
        moments = Moments.of([cepstra[:, 0]])
        cepstra[:, 0] -= moments.mean if config.normalise_mean and not centred else 0
        cepstra[:] = moments.normalise(cepstra, False, config.normalise_variance)
    kept = min(x.shape[1], config.deltas + 1)
    last = np.ascontiguousarray(x[:, kept - 1])
    rest = dsp.deltas(last, delta_windows(config)[kept - 1 :], config.simple_deltas)
    data = np.hstack([*x.transpose(1, 0, 2)[: kept - 1], rest])
    if not np.isfinite(data).all():
        raise DataError("holds values that are not finite, or are no predictor's")
    return Features.of(np.ascontiguousarray(data), source.period, kind)


@lru_cache(32)
def _compare(config: Config, origin: Origin) -> None:
    """The keys behind stored features cannot be changed afterwards."""
    made = origin.config
    if config.method == "user" or not made.uses("frame_ms"):
        return
    if origin.rate and config.sample_rate not in (None, origin.rate):
        raise DataError(f"sample_rate is {config.sample_rate}, but it was made at {origin.rate:g}")
    ours = replace(config, predictor=methods.predictor_of(config))
    if made.uses("predictor") and (ours.predictor == "mel") != (made.predictor == "mel"):
        raise DataError(f"holds the {made.predictor} predictor, not the {ours.predictor} one")
    fixed = [
        f"{name} is {getattr(made, name)}, not {value}"
        for name, value in ours.changes(made).items()
        if KEYS[name].group in ("analysis", "framing", "filters")
        and name not in ("method", "c0")
        and made.uses(name)
        and value is not None
    ]
    if fixed:
        warn(f"stored features keep their settings: {'; '.join(fixed)}")


@lru_cache(32)
def _predictor_stage(
    stored: str, kind: str, config: Config, order: int, origin: Origin | None
) -> Stage:
    """From a block of stored coefficients to the method's statics."""
    if stored == "user":
        advice = "set source_kind to its method, or TARGETKIND to USER"
        raise DataError(f"a {kind} file does not say what it holds: {advice}")
    made_from = stored in METHODS and METHODS[stored].uses.endswith("predictor")
    target = methods.find(config.method) if config.uses("order") else None
    if not made_from or not target or not hasattr(target, "from_model"):
        raise DataError(f"cannot make {config.method} from {stored} ({kind}); code the audio")
    if origin and origin.config.applied:
        raise DataError(f"the predictor is lost, after {origin.config.applied}")
    rate = (origin and origin.rate) or config.sample_rate or config.source_rate or 0
    by_scale = config.method == "lpmc" and isinstance(config.alpha, str)
    if not rate and (by_scale or config.method == "sps-lpcc"):
        raise DataError(f"{config.method} needs the audio's sample rate: set sample_rate")
    to_model = methods.find(stored).to_model
    from_model: Stage = target.from_model(replace(config, order=order), rate)

    def stage(values: Array) -> Array:
        return from_model(to_model(values))

    return stage
