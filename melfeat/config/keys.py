"""Every config key, once: its default, type, help, group and HTK name."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from melfeat.config.methods import METHODS, used_by
from melfeat.config.values import (
    EXTENSION,
    FLAG,
    HIGHEST_RATE,
    LEVELS,
    LONGEST_FRAME,
    LONGEST_SHIFT,
    LOWEST_RATE,
    MASK,
    MAX_CEPS,
    MAX_ORDER,
    SHORTEST_FRAME,
    TEXT,
    Level,
    Type,
    choice,
    optional,
    real,
    whole,
)

FORMAT_VERSION = 1  # of melfeat.yaml


class Key(NamedTuple):
    """The description of one config key: its group, type, help text and any name in HTK."""

    group: str
    type: Type
    help: str
    htk: str
    is_rare: bool = False  # if so, a printed config omits it while it has its default value


def key(default: object, group: str, type: Type, help: str, htk: str = "") -> Any:
    """Declare a field of `Config` that is a config key. `htk` is its name in HTK, if any."""
    return field(default=default, metadata={"key": Key(group, type, help, htk)})


def rare_key(default: object, group: str, type: Type, help: str) -> Any:
    """Declare a config key that a printed config shows only if it differs from its default."""
    return field(default=default, metadata={"key": Key(group, type, help, "", is_rare=True)})


_HZ = real(0, HIGHEST_RATE // 2)
_UPPER_HZ = real(-HIGHEST_RATE // 2, HIGHEST_RATE // 2)
_REACH = whole(1, 100)
_CONTEXT = whole(0, 100_000)
_SCALE = real(-1e6, 1e6)
_ENDIAN = choice("little", "big")

# Each key on the left has no effect if the key on its right is set.
REPLACED_BY = {"frame_ms": "frame_samples", "shift_ms": "shift_samples", "snip_edges": "padding"}


# The methods are written out, since generating them for so many fields would slow every start.
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Config:
    """A complete set of settings. `load_config` makes one, and checks it."""

    method: str = key(
        "mlpc", "analysis", choice(*METHODS), "which features to compute", "TARGETKIND"
    )
    predictor: str = key(
        "plain",
        "analysis",
        choice("plain", "mel", "sps"),
        "whether lpc, lprefc, lar and lsf describe ordinary LP, Mel-LP or SPS-LP",
    )
    order: int = key(12, "analysis", whole(1, MAX_ORDER), "order of prediction", "LPCORDER")
    num_ceps: int = key(
        12, "analysis", whole(1, MAX_CEPS), "number of cepstra, not counting c0", "NUMCEPS"
    )
    alpha: float | str = key(
        "mel",
        "analysis",
        choice("mel", "bark", otherwise=real(-0.99, 0.99)),
        "warping factor of the frequency axis",
    )
    lag_window: int | None = key(
        None,
        "analysis",
        optional(whole(3, 100_000)),
        "total length of the lag window, in lags; it must exceed twice the order",
    )
    weighted: bool = key(False, "analysis", FLAG, "keep Mel-LP's frequency weighting")
    truncate: int | None = key(
        None,
        "analysis",
        optional(whole(1, 2048)),
        "make LPMC by warping this many LP cepstra, and not exactly",
    )
    levels: tuple[Level, ...] = key(
        (Level(10, 6), Level(8, 3)),
        "analysis",
        LEVELS,
        "HSLPC's levels: the whole band, its halves, its quarters and so on",
    )
    plp_exponent: float = key(
        0.33, "analysis", real(0.01, 1), "PLP's power law of loudness", "COMPRESSFACT"
    )
    floor_c0: bool = key(False, "analysis", FLAG, "keep PLP's c0 at 0 or above, as Kaldi does")
    c0: bool = key(False, "analysis", FLAG, "append c0", "_0")
    lifter: int = key(
        0, "analysis", whole(0, 1000), "length of the sine lifter; 0 is no liftering", "CEPLIFTER"
    )
    orthonormal_dct: bool = key(
        False, "analysis", FLAG, "divide MFCC's c0 by sqrt 2, as Kaldi does"
    )
    cepstral_scale: float = key(
        1.0, "analysis", real(1e-6, 1e6), "multiply the cepstra by this", "CEPSCALE"
    )

    frame_ms: float = key(
        25.0, "framing", real(0.1, 2000), "length of a frame, in milliseconds", "WINDOWSIZE"
    )
    shift_ms: float | None = key(
        10.0,
        "framing",
        optional(real(0.01, 10_000)),
        "time from one frame to the next, in milliseconds",
        "TARGETRATE",
    )
    snip_edges: bool = key(
        True, "framing", FLAG, "take only whole frames; if false, mirror the audio at its ends"
    )
    frame_samples: int | None = rare_key(
        None,
        "framing",
        optional(whole(SHORTEST_FRAME, LONGEST_FRAME)),
        "length of a frame in samples, in place of frame_ms",
    )
    shift_samples: int | None = rare_key(
        None,
        "framing",
        optional(whole(1, LONGEST_SHIFT)),
        "samples from one frame to the next, in place of shift_ms",
    )
    padding: str | None = rare_key(
        None,
        "framing",
        optional(choice("half-frame", "half-overlap")),
        "in place of snip_edges, pad each end: as librosa's center does, or as HiFi-GAN does",
    )
    pad_with: str = rare_key(
        "reflection",
        "framing",
        choice("reflection", "zeros"),
        "what the padding is made of; a reflection does not repeat the end sample",
    )
    drop_last_frame: bool = rare_key(
        False, "framing", FLAG, "with padding, leave out the last frame, as Whisper does"
    )
    append_zeros: int = rare_key(
        0, "framing", whole(0, 10**7), "put so many samples of silence after the audio"
    )
    sample_scale: float = rare_key(
        32768.0,
        "framing",
        real(1, 32768),
        "the value of a sample at full scale; lhotse and librosa have 1",
    )
    dither: float = key(
        0.0,
        "framing",
        real(0, 32768),
        "add noise of this size, on the scale of the samples",
        "ADDDITHER",
    )
    dither_type: str = key(
        "uniform",
        "framing",
        choice("uniform", "gaussian"),
        "uniform noise reaches up to dither; gaussian has it as standard deviation",
    )
    remove_dc: bool = key(False, "framing", FLAG, "subtract each frame's mean", "ZMEANSOURCE")
    preemphasis: float = key(
        0.97, "framing", real(0, 1), "coefficient of the pre-emphasis; 0 turns it off", "PREEMCOEF"
    )
    window: str = key(
        "hamming",
        "framing",
        choice("hamming", "hann", "rectangular", "povey", "sine", "blackman"),
        "the window that each frame is multiplied by",
        "USEHAMMING",
    )
    blackman_coeff: float = key(0.42, "framing", real(0, 1), "the Blackman window's constant")
    periodic_window: bool = rare_key(
        False, "framing", FLAG, "take the window of one more point, without its last"
    )

    num_filters: int = key(20, "filters", whole(2, 1000), "number of mel filters", "NUMCHANS")
    low_hz: float | None = key(
        None, "filters", optional(_HZ), "lower edge of the filterbank; off means 0 Hz", "LOFREQ"
    )
    high_hz: float | None = key(
        None,
        "filters",
        optional(_UPPER_HZ),
        "upper edge of the filterbank; off means Nyquist, and -400 means 400 Hz below it",
        "HIFREQ",
    )
    filter_layout: str = key(
        "htk",
        "filters",
        choice("htk", "kaldi", "librosa"),
        "place and warp the filters as HTK or Kaldi does; librosa's are Kaldi's, straight in Hz",
    )
    mel_scale: str = rare_key(
        "htk", "filters", choice("htk", "slaney"), "Slaney's scale is linear below 1000 Hz"
    )
    equal_area: bool = rare_key(
        False, "filters", FLAG, "give each filter the area 1, as Slaney does, and not the height 1"
    )
    log_floor: float = key(
        1.0, "filters", real(1e-30, 1e30), "least output of a filter before the logarithm"
    )
    use_power: bool = key(
        False, "filters", FLAG, "filter the power spectrum, and not the magnitude", "USEPOWER"
    )
    power_offset: float = rare_key(
        0.0, "filters", real(0, 1e20), "add this to each FFT bin's power, before any square root"
    )
    fft_size: int | str | None = rare_key(
        None,
        "filters",
        optional(choice("frame", otherwise=whole(SHORTEST_FRAME, 2 * LONGEST_FRAME))),
        "points of the FFT; frame is the frame's length, and off the next power of two",
    )
    double_fft: bool = key(False, "filters", FLAG, "double the FFT's size", "DOUBLEFFT")
    vtln_factor: float = key(
        1.0,
        "filters",
        real(0.5, 2),
        "warp factor for vocal tract length normalisation (VTLN)",
        "WARPFREQ",
    )
    vtln_low_hz: float = key(0.0, "filters", _HZ, "VTLN's lower cut-off", "WARPLCUTOFF")
    vtln_high_hz: float = key(
        0.0,
        "filters",
        _UPPER_HZ,
        "VTLN's upper cut-off; below 0 counts from Nyquist",
        "WARPUCUTOFF",
    )

    logarithm: str = rare_key(
        "ln",
        "logarithm",
        choice("ln", "log10", "db"),
        "of the filters' outputs; db is 10 log10 of a power, or 20 log10 of a magnitude",
    )
    peak_range_db: float | None = rare_key(
        None,
        "logarithm",
        optional(real(1, 1000)),
        "keep the filters' outputs within this many dB of the utterance's peak",
    )
    log_scale: float = rare_key(1.0, "logarithm", real(1e-6, 1e6), "multiply the logarithm by this")
    log_offset: float = rare_key(0.0, "logarithm", _SCALE, "then add this to it")

    energy: bool = key(False, "energy", FLAG, "append log energy", "_E")
    raw_energy: bool = key(
        True, "energy", FLAG, "measure energy before pre-emphasis and window", "RAWENERGY"
    )
    least_energy: float = key(0.0, "energy", real(0, 1e30), "least energy before the logarithm")
    normalise_energy: bool = key(
        True,
        "energy",
        FLAG,
        "shift log energy so that its peak in the utterance is 1",
        "ENORMALISE",
    )
    energy_scale: float = key(
        0.1, "energy", real(0, 1000), "scale normalised log energy by this", "ESCALE"
    )
    energy_floor_db: float = key(
        50.0,
        "energy",
        real(0, 1000),
        "keep normalised energy within this many dB of its peak",
        "SILFLOOR",
    )

    pitch: bool = key(False, "pitch", FLAG, "append Kaldi's pitch values to the static values")
    pitch_frame_ms: float = rare_key(
        25.0, "pitch", real(0.1, 2000), "length of the pitch's own frames, in milliseconds"
    )
    pitch_shift_ms: float | None = rare_key(
        None, "pitch", optional(real(0.01, 10_000)), "shift of those frames, if not the method's"
    )
    pitch_edges: str = rare_key(
        "same",
        "pitch",
        choice("same", "snipped", "kept"),
        "the pitch's frames at the edges: the same as the method's, or snipped off, or kept",
    )
    min_pitch_hz: float = rare_key(50.0, "tracker", real(10, 8000), "lowest pitch to search for")
    max_pitch_hz: float = rare_key(400.0, "tracker", real(10, 8000), "highest pitch to search for")
    soft_min_pitch_hz: float = rare_key(
        10.0, "tracker", real(0, 8000), "the higher this is, the more a low pitch costs"
    )
    pitch_step: float = rare_key(
        0.005, "tracker", real(0.0005, 0.2), "relative step from one possible pitch to the next"
    )
    pitch_penalty: float = rare_key(0.1, "tracker", real(0, 1000), "cost of a change of pitch")
    pitch_ballast: float = rare_key(
        7000.0, "tracker", real(0, 1e9), "the higher this is, the less quiet frames count"
    )
    pitch_rate: int = rare_key(
        4000, "tracker", whole(LOWEST_RATE, 48000), "sample rate at which the pitch is tracked"
    )
    pitch_low_pass_hz: float = rare_key(
        1000.0, "tracker", real(100, 24000), "cut-off of the filter that comes before tracking"
    )
    pitch_low_pass_zeros: int = rare_key(
        1, "tracker", whole(1, 32), "zero crossings on each side of that filter"
    )
    pitch_interpolation_zeros: int = rare_key(
        5, "tracker", whole(1, 32), "the same for the filter that interpolates between lags"
    )
    pitch_preemphasis: float = rare_key(
        0.0, "tracker", real(0, 1), "the tracker's own pre-emphasis"
    )
    running_ballast: bool = key(
        False, "tracker", FLAG, "judge a frame quiet by the audio so far, and not by all of it"
    )
    add_pov: bool = key(True, "tracker", FLAG, "give the probability of voicing (POV), warped")
    add_normalised_pitch: bool = key(
        True, "tracker", FLAG, "give log pitch less its mean over the voiced frames nearby"
    )
    add_delta_pitch: bool = key(True, "tracker", FLAG, "give the delta of log pitch")
    add_raw_pitch: bool = key(False, "tracker", FLAG, "give the logarithm of the pitch in Hz")
    pov_scale: float = key(2.0, "tracker", _SCALE, "multiply the POV value by this")
    pov_offset: float = key(0.0, "tracker", _SCALE, "then add this to the POV value")
    pitch_scale: float = key(2.0, "tracker", _SCALE, "multiply normalised log pitch by this")
    pitch_left_context: int = key(
        75, "tracker", _CONTEXT, "earlier frames in the mean of log pitch"
    )
    pitch_right_context: int = key(75, "tracker", _CONTEXT, "later frames in the mean of log pitch")
    delta_pitch_window: int = key(
        2, "tracker", _REACH, "frames on each side for the delta of log pitch"
    )
    delta_pitch_noise: float = key(
        0.005, "tracker", real(0, 1000), "standard deviation of the noise on that delta"
    )
    delta_pitch_scale: float = key(
        10.0, "tracker", _SCALE, "multiply that delta and its noise by this"
    )
    pitch_delay: int = key(0, "tracker", _CONTEXT, "delay the pitch values by this many frames")

    energy_first: bool = key(False, "vector", FLAG, "put energy and c0 first, as Kaldi does")
    normalise_mean: bool = key(False, "vector", FLAG, "subtract the utterance's mean", "_Z")
    normalise_variance: bool = key(
        False, "vector", FLAG, "divide by the utterance's standard deviation"
    )
    energy_in_mean: bool = key(
        False, "vector", FLAG, "normalise the mean and variance of energy too"
    )
    deltas: int = key(
        0,
        "vector",
        whole(0, 3),
        "append deltas (1), also accelerations (2), or also third differences (3)",
        "_D _A _T",
    )
    delta_window: int = key(
        2, "vector", _REACH, "frames on each side for the deltas", "DELTAWINDOW"
    )
    acceleration_window: int = key(
        2, "vector", _REACH, "frames on each side for the accelerations", "ACCWINDOW"
    )
    third_window: int = key(
        2, "vector", _REACH, "frames on each side for the third differences", "THIRDWINDOW"
    )
    simple_deltas: bool = key(
        False, "vector", FLAG, "take differences from only the two outermost frames", "SIMPLEDIFFS"
    )

    mean_dir: str | None = key(
        None,
        "speakers",
        optional(TEXT),
        "folder with each speaker's means, for normalise_mean",
        "CMEANDIR",
    )
    mean_mask: str | None = key(
        None,
        "speakers",
        optional(MASK),
        "mask that finds the speaker in a source's name",
        "CMEANMASK",
    )
    mean_path_mask: str | None = key(
        None, "speakers", optional(MASK), "mask that finds a subfolder of mean_dir", "CMEANPATHMASK"
    )
    variance_dir: str | None = key(
        None, "speakers", optional(TEXT), "folder with each speaker's variances", "VARSCALEDIR"
    )
    variance_mask: str | None = key(
        None,
        "speakers",
        optional(MASK),
        "mask that finds the speaker in a source's name",
        "VARSCALEMASK",
    )
    variance_path_mask: str | None = key(
        None,
        "speakers",
        optional(MASK),
        "mask that finds a subfolder of variance_dir",
        "VARSCALEPATHMASK",
    )
    variance_target: str | None = key(
        None, "speakers", optional(TEXT), "file of the variances to scale to", "VARSCALEFN"
    )

    sample_rate: int | None = key(
        None,
        "source",
        optional(whole(LOWEST_RATE, HIGHEST_RATE)),
        "resample the audio to this rate, in Hz",
    )
    resample: str = key(
        "both",
        "source",
        choice("both", "down", "up", "never"),
        "whether audio may be resampled down, up, both ways or never",
    )
    resampler: str = key(
        "soxr",
        "source",
        choice("soxr", "sinc"),
        "resample with soxr, or with the short windowed sinc of Kaldi and lhotse",
    )
    soxr_for_speeds: bool = key(
        False, "source", FLAG, "even with sinc, let soxr change the speed, as Kaldi lets SoX"
    )
    channel: int | str = key(
        "mean",
        "source",
        choice("mean", "each", "left", "right", otherwise=whole(1, 1024)),
        "average the channels, make an utterance of each, or take one",
        "STEREOMODE",
    )
    source_format: str = key(
        "auto",
        "source",
        choice("auto", "raw"),
        "auto goes by a file's content; raw is 16-bit audio without a header",
        "SOURCEFORMAT",
    )
    source_rate: float | None = key(
        None,
        "source",
        optional(real(LOWEST_RATE, HIGHEST_RATE)),
        "the audio's true rate in Hz, whatever its header says",
        "SOURCERATE",
    )
    byte_order: str = key(
        "little", "source", _ENDIAN, "byte order of headerless audio", "BYTEORDER"
    )
    header_bytes: int = key(
        0, "source", whole(0, 2**30), "bytes to skip in headerless audio", "HEADERSIZE"
    )
    ignore_length: bool = key(
        False, "source", FLAG, "take the samples that are there, whatever the header says"
    )
    bitstream: bool = key(False, "source", FLAG, "take the predictor from an AMR file's own LSFs")
    source_command: str | None = key(
        None,
        "source",
        optional(TEXT),
        "shell command that decodes each file, with $ for its name",
        "HWAVEFILTER",
    )
    source_kind: str | None = key(
        None,
        "source",
        optional(choice(*METHODS)),
        "the method that made a source file of the kind USER",
    )
    source_lifter: int | None = key(
        None,
        "source",
        optional(whole(0, 1000)),
        "the lifter that an LPCEPSTRA source was made with; off means 22",
    )

    output_format: str = key(
        "htk",
        "output",
        choice("htk", "kaldi", "npy"),
        "format of the feature files, as --format sets it",
    )
    extension: str | None = key(
        None, "output", optional(EXTENSION), "ending of the feature files, as --ext sets it"
    )
    pack: bool = key(False, "output", FLAG, "write a few large files, as --pack does")
    compress: bool = key(
        False,
        "output",
        FLAG,
        "store a value in 16 bits for HTK, or in 8 for Kaldi",
        "SAVECOMPRESSED",
    )
    checksum: bool = key(False, "output", FLAG, "end each HTK file with a checksum", "SAVEWITHCRC")
    output_byte_order: str = key(
        "big",
        "output",
        _ENDIAN,
        "byte order of the HTK files that are written",
        "NATURALWRITEORDER",
    )

    applied: str | None = key(
        None, "record", optional(TEXT), "what `cmvn` or `hsbr` did to the folder afterwards"
    )

    # The last two fields are not keys. They change no feature, so `==` ignores them.
    # If the settings came from an output folder, this is that folder and its audio's sample rate,
    # so that audio at another rate can be warned about.
    made_from: tuple[str, float] | None = None
    # If release 1.3 misread the same Kaldi confs, this is the config that it made from them.
    as_read_by_1_3: "Config | None" = None

    def __init__(self, **values: Any) -> None:
        vars(self).update({name: values.get(name, getattr(Config, name)) for name in KEYS})
        vars(self).update(
            made_from=values.get("made_from"), as_read_by_1_3=values.get("as_read_by_1_3")
        )

    def values(self) -> tuple[object, ...]:
        """Return the value of every key, in the order of `KEYS`."""
        return tuple(vars(self).values())[:-2]

    def items(self) -> Iterator[tuple[str, Any]]:
        """Yield every key's name with its value."""
        return zip(KEYS, self.values(), strict=True)

    def __repr__(self) -> str:
        return f"Config({', '.join(f'{k}={v!r}' for k, v in self.changes(Config()).items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and self.values() == other.values()

    def __hash__(self) -> int:
        # A few keys tell most configs apart, and hashing all would slow each call of `extract`.
        return hash((self.method, self.alpha, self.order, self.frame_ms, self.vtln_factor))

    def uses(self, name: str) -> bool:
        """Return whether a key matters to this config's method, and no other key replaces it."""
        if name == "applied":
            return self.applied is not None
        # With a bitstream, the AMR encoder has already made the frames.
        if self.bitstream and KEYS[name].group == "framing":
            return name == "shift_ms"
        if name in REPLACED_BY and getattr(self, other := REPLACED_BY[name]) and self.uses(other):
            return False
        if name in ("pad_with", "drop_last_frame") and not self.padding:
            return False
        used = used_by(self.method, self.predictor, self.pitch)
        return not used.isdisjoint((name, KEYS[name].group))

    @property
    def analyses(self) -> bool:
        """True if the config analyses audio into frames of features, and does not only copy."""
        return self.uses("shift_ms") or self.uses("shift_samples")

    def shift_ms_at(self, rate: float | None) -> float:
        """Return the frame shift in milliseconds at a sample rate.

        The result is 0 if no shift is set, or if it is set in samples and the rate is not known.
        """
        if self.shift_samples:
            return 1000 * self.shift_samples / rate if rate else 0
        return self.shift_ms or 0

    def frame_and_shift(self, rate: float) -> tuple[int, int]:
        """Return the frame length and shift at a sample rate, in samples, rounded down."""
        length, shift = (int(ms * rate / 1000 + 1e-9) for ms in (self.frame_ms, self.shift_ms or 0))
        return self.frame_samples or length, self.shift_samples or shift

    @property
    def has_htk_scale(self) -> bool:
        """True if samples are on HTK's 16-bit scale, on which the mean of channels is truncated."""
        return self.sample_scale == 32768

    @property
    def has_plain_logarithm(self) -> bool:
        """True if the filters' outputs get the natural logarithm, with no peak floor, scale or
        offset.
        """
        steps = self.logarithm, self.peak_range_db, self.log_scale, self.log_offset
        return steps == ("ln", None, 1, 0)

    @property
    def reads_statistics(self) -> bool:
        """True if speakers' stored means or variances are still to be applied."""
        return bool(self.mean_dir or self.variance_dir) and not self.applied

    @property
    def leading_values(self) -> int:
        """The number of values, among energy and c0, that come first in a vector."""
        return self.energy + self.c0 if self.energy_first else 0

    @property
    def pitch_values(self) -> int:
        """The number of static values that describe the pitch. They come last among the statics."""
        if not (self.pitch or self.method == "pitch"):
            return 0
        return self.add_pov + self.add_normalised_pitch + self.add_delta_pitch + self.add_raw_pitch

    def changes(self, base: "Config") -> dict[str, object]:
        """Return this config's values for the keys in which it differs from `base`."""
        return {name: value for name, value in self.items() if value != getattr(base, name)}


KEYS: dict[str, Key] = {item.name: item.metadata["key"] for item in fields(Config) if item.metadata}


class Setting(NamedTuple):
    """One assignment of a value to a key, not yet checked."""

    name: str
    value: object
    origin: str  # where it was given, such as a file and line, for messages
    quiet: bool = False  # if so, there is no warning when the method does not use it
    is_htk: bool = False  # if so, it is checked only where it has an effect
    # A starting point, such as a preset's value, is meant to be overridden, so that is not warned
    # about.
    is_starting_point: bool = False
