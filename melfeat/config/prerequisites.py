"""The keys that matter only together with another, as `delta_window` does with `deltas`."""

from collections.abc import Callable

from melfeat.config.keys import Config

# Each such key has a test of whether a config lets it have an effect, and that condition in words.
PREREQUISITES: dict[str, tuple[Callable[[Config], object], str]] = {
    "delta_window": (lambda c: c.deltas >= 1, "deltas is 1 or more"),
    "simple_deltas": (lambda c: c.deltas >= 1, "deltas is 1 or more"),
    "acceleration_window": (lambda c: c.deltas >= 2, "deltas is 2 or more"),
    "third_window": (lambda c: c.deltas >= 3, "deltas is 3"),
    **dict.fromkeys(
        ["raw_energy", "least_energy", "normalise_energy"], (lambda c: c.energy, "energy is true")
    ),
    **dict.fromkeys(
        ["energy_scale", "energy_floor_db"],
        (lambda c: c.energy and c.normalise_energy, "energy and normalise_energy are true"),
    ),
    **dict.fromkeys(
        ["pitch_frame_ms", "pitch_shift_ms", "pitch_edges"], (lambda c: c.pitch, "pitch is true")
    ),
    "dither_type": (lambda c: c.dither, "dither is above 0"),
    "blackman_coeff": (lambda c: c.window == "blackman", "window is blackman"),
    **dict.fromkeys(
        ["byte_order", "header_bytes"], (lambda c: c.source_format == "raw", "source_format is raw")
    ),
}
