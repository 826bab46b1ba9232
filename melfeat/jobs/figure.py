"""The pictures of `melfeat plot`."""

import io
import math
import textwrap
import warnings
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure

from melfeat.audio.interface import Audio
from melfeat.config import Config
from melfeat.dsp import Array, Frames, Framing, reference
from melfeat.errors import DataError, UsageError
from melfeat.formats.feature_files import FeatureFile
from melfeat.pipeline import signal
from melfeat.pipeline.envelope import envelope
from melfeat.pipeline.extractor import Extractor, warn_of_another_rate
from melfeat.pipeline.features import Features

COLUMNS = 3000  # no panel draws more points in time than this
LONGEST = 10**8  # samples of all channels together, since a picture is made in memory
DEPTH_DB = 65  # of the spectrogram, below its peak
SHORT_LABEL, LINE_CHARACTERS = 12, 110  # what fits beside a panel, and across the picture

# Maths parsing is turned off, so that a $ in a name is drawn as it is.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9})


class Interval(NamedTuple):
    """The part of a file to draw, in seconds."""

    start: float = 0
    end: float = math.inf

    def bounds(self, length: int, rate: float) -> tuple[int, int]:
        """Return the first index to draw and the one after the last, out of `length` samples or
        frames at `rate` per second."""
        first, stop = (round(min(time * rate, length)) for time in self)
        if first == stop:
            problem = f"nothing lies between --start and --end; it lasts {length / rate:g} s"
            raise UsageError(problem)
        return first, stop


def _decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-9)))


def _panels(title: str, heights: list[float], for_text: float = 0) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels with these heights, and `for_text` more for text, all in inches."""
    figure = Figure(figsize=(9, 0.5 + sum(heights) + for_text), layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode())
    return figure, list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])


def _colour_scale(axes: Axes, label: str) -> None:
    """Draw a labelled colour bar to the right of a panel's image."""
    axes.figure.colorbar(axes.images[0], cax=axes.inset_axes((1.01, 0, 0.015, 1)), label=label)


def _waveform(axes: Axes, samples: Array, rate: float, start: float) -> None:
    """Draw the samples as a band between their minimum and maximum in each column."""
    starts = np.arange(0, len(samples), len(samples) // COLUMNS + 1)
    low, high = (end.reduceat(samples, starts) / 32768 for end in (np.minimum, np.maximum))
    axes.fill_between(start + starts / rate, low, high, color="0.2", linewidth=0.5)
    axes.set(ylabel="waveform", xlim=(start, start + len(samples) / rate))


def _spectrogram(axes: Axes, samples: Array, rate: float, start: float) -> None:
    """Draw a spectrogram of the samples, in dB below its peak."""
    length = min(int(rate * 0.02), len(samples))
    shift = max(length // 8, len(samples) // COLUMNS, 1)
    frames = reference.windowed(Frames(samples, Framing(np.hanning(length), shift, 0.97)))
    level = _decibels(np.abs(np.fft.rfft(frames, 2 * length)) ** 2)
    start += (length - shift) / 2 / rate
    extent = start, start + len(level) * shift / rate, 0, rate / 2
    level -= level.max()
    axes.imshow(level.T, "Greys", vmin=-DEPTH_DB, origin="lower", aspect="auto", extent=extent)
    axes.set_ylabel("spectrogram, Hz")
    _colour_scale(axes, "dB from the peak")


def _features(axes: Axes, name: str, features: Features, start: float, step: float) -> None:
    """Draw features as a heat map, from the time `start` and with frames `step` apart.

    Each dimension is standardised on its own, or c0 would drown the rest.
    """
    drawn = range(0, features.frames, features.frames // COLUMNS + 1)
    x = np.concatenate([features.rows(frame, frame + 1) for frame in drawn], dtype=np.float64)
    if not np.isfinite(x).all():
        raise DataError("holds values that are not finite")
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-6)
    extent = start, start + features.frames * step, 0.5, features.size + 0.5
    axes.imshow(x.T, "RdBu_r", vmin=-3, vmax=3, origin="lower", aspect="auto", extent=extent)
    axes.set_ylabel(name)
    _colour_scale(axes, "standard\ndeviations")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _envelope(axes: Axes, name: str, extractor: Extractor, samples: Array, at: float) -> None:
    """Draw a config's spectral envelope for the frame whose middle is nearest to the time `at`.

    The first call also draws the frame's spectrum. Both are shown as power densities with the
    pre-emphasis undone, so that configs can be compared.
    """
    framing, rate = extractor.framing, extractor.rate
    number = round((at * rate - extractor.edges.first_middle) / framing.shift)
    samples = np.concatenate([*extractor.edges.padded([samples])])
    number = min(max(number, 0), framing.count(len(samples)) - 1)
    frame = Frames(samples[number * framing.shift :][: framing.length], framing, number)

    def draw(hz: Array, power: Array, **style: object) -> None:
        k = framing.preemphasis
        emphasis = np.maximum(1 + k * k - 2 * k * np.cos(2 * np.pi * hz / rate), 1e-4)
        density = 2 * power / emphasis / np.square(framing.window).sum() / rate
        axes.plot(hz, _decibels(density), **style)  # type: ignore[arg-type]

    if not axes.lines:
        size = 8 * framing.length
        power = np.abs(np.fft.rfft(reference.windowed(frame)[0], size)) ** 2
        draw(
            np.fft.rfftfreq(size, 1 / rate),
            power,
            color="0.7",
            linestyle="-",
            linewidth=0.8,
            label="spectrum",
        )
        axes.set_xlim(0, rate / 2)
    # The pitch method has no spectral envelope.
    if extractor.config.method != "pitch":
        draw(*envelope(frame, extractor.config, rate), linewidth=1.5, label=name)


def _blocks_of(sound: Audio, rate: float, times: Interval) -> list[Array]:
    """Read the blocks of samples in an interval. Raise DataError if they are too many to draw."""
    bounds = (0, None) if times == Interval() else times.bounds(sound.length, rate)
    blocks, size = [], 0
    for block in sound.blocks(*bounds):
        blocks.append(block)
        if (size := size + block.size) > LONGEST:
            longest = f"{LONGEST // sound.channels // rate:g} s"
            raise DataError(f"too long to draw; choose up to {longest} with --start and --end")
    return blocks


def _extractor(name: str, config: Config, rate: float) -> Extractor:
    """Make the extractor for a config and issue its warnings. An error is prefixed with `name`."""
    try:
        extractor = Extractor(config, rate)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    extractor.repeat_warnings()
    warn_of_another_rate(config, extractor.rate)
    return extractor


def of_audio(
    title: str,
    sound: Audio,
    rate: float,
    configs: dict[str, Config],
    times: Interval,
    at: float | None,
) -> Figure:
    """Return a figure of the audio's waveform, its spectrogram and its features under each config.

    If `at` is given, a last panel shows the spectral envelopes at that time. The part to draw is
    cut out first, and then analysed as a segment would be.
    """
    blocks = _blocks_of(sound, rate, times)
    extractors = {name: _extractor(name, config, rate) for name, config in configs.items()}
    coded = {name: extractor.compute(blocks) for name, extractor in extractors.items()}
    channel = next(iter(configs.values())).channel
    samples = np.concatenate([signal.to_int16(signal.mono(block, channel)) for block in blocks])
    begin, end = times.start, times.start + len(samples) / rate
    if at is not None and not begin <= at <= end:
        raise UsageError(f"--at is {at:g}, but must be from {begin:g} to {end:g}")

    # A label that is longer than its panel is high goes above it, and the legend below them all.
    longest = max(map(len, configs))
    has_titles, columns = longest > SHORT_LABEL, max(1, min(4, LINE_CHARACTERS // (longest + 8)))
    heights = [0.8, 1.5, *[1.1] * len(configs), *[3.0] * (at is not None)]
    legend_rows = math.ceil((len(configs) + 1) / columns) if at is not None else 0
    figure, panels = _panels(title, heights, 0.25 * has_titles * len(configs) + 0.2 * legend_rows)
    # Black replaces grey, which is the colour of the spectrum.
    colours = [name.replace("tab:gray", "black") for name in TABLEAU_COLORS]
    if at is not None:
        lines = [line for line in ("-", "--", ":", "-.") for _ in colours]
        panels[-1].set_prop_cycle(color=4 * colours, linestyle=lines)
    timed = panels[: 2 + len(configs)]
    _spectrogram(timed[1], samples, rate, begin)
    for axes, (name, extractor) in zip(timed[2:], extractors.items(), strict=True):
        step = extractor.edges.shift / extractor.rate
        start = extractor.edges.first_middle / extractor.rate - step / 2
        _features(axes, "value" if has_titles else name, coded[name], begin + start, step)
        if has_titles:
            axes.set_title(textwrap.fill(name, LINE_CHARACTERS), loc="left", size=9, pad=3)
        if at is not None:
            analysed = np.concatenate([*extractor.samples(blocks)])
            _envelope(panels[-1], name, extractor, analysed, at - begin)
    _waveform(timed[0], samples, rate, begin)
    for axes in timed:
        axes.set_xlim(timed[0].get_xlim())
        axes.tick_params(labelbottom=axes is timed[-1])
        if at is not None:
            axes.axvline(at, color="tab:green", linewidth=1)
    timed[-1].set_xlabel("seconds")
    if at is not None:
        panels[-1].set(xlabel="Hz", ylabel=f"dB/Hz at {at:g} s")
        labels = [str(line.get_label()) for line in panels[-1].lines]
        labels = [textwrap.fill(label, LINE_CHARACTERS) for label in labels]
        figure.legend(panels[-1].lines, labels, loc="outside lower center", ncols=columns)
    figure.align_ylabels()
    return figure


def of_features(title: str, stored: FeatureFile, times: Interval) -> Figure:
    """Return a figure that shows the features of a stored file as a heat map."""
    features = stored.features
    if not features.frames:
        raise DataError("holds no frames")
    figure, (axes,) = _panels(f"{title}: {stored.describe()}", [3.0])
    # Only HTK files have a frame period, so the others are drawn against frame numbers.
    step = features.period / 1e7 or 1
    first, stop = times.bounds(features.frames, 1 / step)
    _features(axes, "value", features.cut(first, stop), first * step, step)
    axes.set_xlabel("seconds" if features.period else "frames")
    return figure


def render(figure: Figure, ending: str) -> bytes:
    """Return a figure as the bytes of an image, in the format of the file extension `ending`."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A name may have characters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(picture, format=ending, dpi=110)
    return picture.getvalue()
