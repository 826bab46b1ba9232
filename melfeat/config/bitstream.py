"""The settings that go with `bitstream: true`. An AMR stream holds only a predictor."""

from typing import Any

from melfeat.config.keys import Config
from melfeat.errors import UsageError

ORDER = 10
RATE = 8000
METHODS = "lsf", "lpc", "lprefc", "lar", "lpcc", "lpmc", "sps-lpcc"

# The values that a key may have, and why it may have no other.
_RULES: dict[str, tuple[tuple[object, ...], str]] = {
    "method": (METHODS, f"gives only {', '.join(METHODS)}"),
    "order": ((ORDER,), f"has a predictor of order {ORDER}; set order={ORDER}"),
    "predictor": (("plain", "sps"), "holds no Mel-LP predictor"),
    "c0": ((False,), "has no gain in its LSFs; set c0=false"),
    "energy": ((False,), "has no energy in its LSFs; set energy=false"),
    "pitch": ((False,), "has no pitch in its LSFs; set pitch=false"),
    "shift_ms": ((10,), "gives a row every 10 ms; set shift_ms=10"),
    "sample_rate": ((None, RATE), f"is at {RATE} Hz; set sample_rate={RATE}"),
    "source_rate": ((None, RATE), f"is at {RATE} Hz"),
    "source_format": (("auto",), "has a header"),
    "channel": (("mean", "left", 1), "has one channel"),
}


def checked(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values with `order` defaulting to AMR's, or raise `UsageError` if they ask for
    anything that an AMR stream cannot give.
    """
    values = {"order": ORDER} | values
    config = Config(**values)
    for name, (allowed, reason) in _RULES.items():
        if config.uses(name) and (value := getattr(config, name)) not in allowed:
            found = f"{name} is {str(value).lower()}"
            raise UsageError(f"{found}, but bitstream is true, and an AMR stream {reason}")
    return values
