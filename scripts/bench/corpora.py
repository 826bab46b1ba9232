"""The corpora that whole processes are timed on, all cut from the same speech."""

import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile
import soxr

from bench.timing import RATE

HTK_CONFIG = """SOURCEFORMAT = WAV
TARGETKIND = MFCC_0_D_A
TARGETRATE = 100000
WINDOWSIZE = 250000
NUMCHANS = 26
SAVEWITHCRC = F
"""


def hours_in(folder: Path) -> float:
    return sum(soundfile.info(path).duration for path in files_in(folder)) / 3600


def files_in(folder: Path, pattern: str = "*.*") -> list[Path]:
    return sorted(path for path in folder.rglob(pattern) if path.is_file())


def bytes_in(folder: Path, pattern: str = "*") -> int:
    return sum(path.stat().st_size for path in files_in(folder, pattern))


class Corpora:
    """The benchmark's corpora, each written to the scratch folder when it is first needed.

    `scale` is a factor on all their sizes.
    """

    def __init__(self, speech: np.ndarray, short: list[Path], scale: float, scratch: Path) -> None:
        self._speech, self._short, self.scale, self._scratch = speech, short, scale, scratch
        self._outputs = 0
        self.htk_config = scratch / "mfcc.conf"
        self.htk_config.write_text(HTK_CONFIG)

    def new_output(self) -> Path:
        """Return an output path that has not been used before.

        Paths are never reused, because a file system is slow to reuse what was just deleted.
        """
        self._outputs += 1
        return self._scratch / "out" / str(self._outputs)

    def clear_outputs(self) -> None:
        shutil.rmtree(self._scratch / "out", ignore_errors=True)
        (self._scratch / "out").mkdir()

    @cached_property
    def hour(self) -> Path:
        """An hour in WAV files of 2 to 10 s."""
        return self._cut("hour", "wav", self._lengths(600, 2, 10))

    @cached_property
    def calls(self) -> Path:
        """An hour in WAV files of about five minutes."""
        return self._cut("calls", "wav", self._lengths(12, 280, 320))

    @cached_property
    def three_hours(self) -> Path:
        return self._copies("three-hours", files_in(self.hour), 3)

    @cached_property
    def five_hours(self) -> Path:
        """Five hours in WAV files, which is as much as TIMIT has."""
        return self._copies("five-hours", files_in(self.hour), 5)

    @cached_property
    def seconds(self) -> Path:
        """Three hours in WAV files of 1 s."""
        files = files_in(self._cut("one", "wav", [RATE] * self._count(1080)))
        return self._copies("seconds", files, 10)

    @cached_property
    def ten_hours(self) -> Path:
        return self._copies("ten-hours", files_in(self.hour), 10)

    @cached_property
    def flac(self) -> Path:
        """Two hours in FLAC files as long as LibriSpeech's."""
        return self._copies("flac", files_in(self._cut("f", "flac", self._lengths(150, 8, 16))), 4)

    @cached_property
    def flac_hour(self) -> Path:
        """An hour in FLAC files that all differ, since Parquet stores equal values only once."""
        return self._cut("flac-hour", "flac", self._lengths(300, 8, 16))

    @cached_property
    def flac_calls(self) -> Path:
        """Two hours in FLAC files of about five minutes."""
        return self._cut("flac-calls", "flac", self._lengths(24, 280, 320))

    @cached_property
    def mp3(self) -> Path:
        """An hour of MP3 at 48 kHz, as in Common Voice."""
        files = files_in(self._cut("m", "mp3", self._lengths(60, 2, 10), 48000))
        return self._copies("mp3", files, 10)

    @cached_property
    def stereo_mp3(self) -> Path:
        """Half an hour of stereo MP3 at 48 kHz and 128 kbit/s, as in podcasts."""
        options = {"bitrate_mode": "CONSTANT", "compression_level": 0.66}
        folder = self._cut("m2", "mp3", self._lengths(30, 2, 10), 48000, 2, **options)
        return self._copies("stereo-mp3", files_in(folder), 10)

    @cached_property
    def opus(self) -> Path:
        """Half an hour of Opus at 48 kHz."""
        options = {"format": "OGG", "subtype": "OPUS"}
        folder = self._cut("o", "opus", self._lengths(30, 2, 10), 48000, **options)
        return self._copies("opus", files_in(folder), 10)

    @cached_property
    def short(self) -> Path:
        """12,000 WAV files of about half a second."""
        count = self._count(1200)
        files = self._short or files_in(self._cut("s", "wav", [RATE // 2] * count))
        return self._copies("short", files[:count], 10)

    def _count(self, full: int) -> int:
        """Return a number of files multiplied by `scale`, but at least 2."""
        return max(2, round(full * self.scale))

    def _lengths(self, count: int, shortest: int, longest: int) -> list[int]:
        """Return `count` random lengths in samples, from `shortest` to `longest` seconds.

        The count is multiplied by `scale`.
        """
        random = np.random.default_rng(0)
        return list(random.integers(shortest * RATE, longest * RATE, self._count(count)))

    def _cut(
        self,
        name: str,
        extension: str,
        lengths: list[int],
        rate: int = RATE,
        channels: int = 1,
        **options: object,
    ) -> Path:
        """Cut the speech into audio files of these lengths, and return their new folder."""
        (folder := self._scratch / name).mkdir()
        speech = np.resize(self._speech, max(len(self._speech), max(lengths) + RATE))
        starts = np.cumsum([0, *lengths[:-1]]) % (len(speech) - max(lengths))
        for number, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            samples = speech[start : start + length]
            if rate != RATE:
                samples = soxr.resample(samples, RATE, rate)
            samples = np.stack([np.roll(samples, 20 * n) for n in range(channels)], axis=1)
            soundfile.write(folder / f"{number:05}.{extension}", samples, rate, **options)
        return folder

    def _copies(self, name: str, files: list[Path], count: int) -> Path:
        """Copy the files into each of `count` subfolders of a new folder, and return the folder."""
        for copy in range(count):
            (folder := self._scratch / name / str(copy)).mkdir(parents=True)
            for number, path in enumerate(files):
                shutil.copyfile(path, folder / f"{number:05}{path.suffix}")
        return self._scratch / name
