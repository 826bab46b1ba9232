"""One of Kaldi's usual pipes as a source.

Nothing is run: melfeat reads the pipe's file, and does the programs' work itself. `usual_pipes.py`
says which commands are the usual pipes.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from melfeat import frozen_spellings
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.paths import absolute
from melfeat.sources.file import File, member_at
from melfeat.sources.interface import Member, Observer, OpenSource, Source, State
from melfeat.transforms import Transforms


@dataclass(frozen=True, slots=True)
class Pipe(Source):
    """A command whose work melfeat does itself, on one input file.

    That file is checked for changes, and guarded against overwriting, as any other is.
    """

    kind = "pipe"

    script: str  # without its last |, and with its file's absolute path
    path: str

    @property
    def file(self) -> str:
        return self.path

    def name(self, member: Member | None) -> str:
        return frozen_spellings.pipe(self.script)

    def state(self, observer: Observer) -> State:
        return File(self.path).state(observer)

    def open(self) -> OpenSource:
        return File(self.path).open()

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return f"{self.script} |", {}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        from melfeat.sources import usual_pipes

        script = text.removesuffix(" |")
        return cls(script, usual_pipes.parse(script).path)

    def decoding(self, config: Config) -> Config:
        """Return the config with which the pipe's file is decoded.

        The command decides the file's format. Of the user's config, only `ignore_length` is kept.
        """
        from melfeat.sources import usual_pipes

        if config.bitstream:
            raise DataError("bitstream is true, so it takes an AMR file, and not a pipe's samples")
        return _config(usual_pipes.parse(self.script).programs[0].headerless, config.ignore_length)

    def transforms(self, file: Binary) -> Transforms:
        from melfeat.sources import usual_pipes

        return usual_pipes.parse(self.script).transforms_for(file)


@lru_cache(8)
def _config(headerless: tuple[str, float] | None, ignore_length: bool) -> Config:
    """Return a config for decoding a pipe's file. `headerless` is a raw file's byte order and
    rate."""
    if headerless:
        return Config(source_format="raw", byte_order=headerless[0], source_rate=headerless[1])
    return Config(ignore_length=ignore_length)


# The cache lets the segments of a recording share one result.
@lru_cache(16)
def without_running(script: str, folder: str) -> tuple[Pipe, Member | None]:
    """Return the source and member that give a command's audio without running it.

    Raises `usual_pipes.Unsupported` if it is not one of the usual pipes, and DataError if it passes
    a limit.
    """
    from melfeat.sources import usual_pipes

    parsed = usual_pipes.parse(script)
    path = absolute(os.path.join(folder, parsed.path))
    # SoX would expand the wildcards in such a name.
    if re.search(r"[*?\[]", parsed.path) and not os.path.exists(path):
        raise usual_pipes.Unsupported(parsed.path)
    if parsed.offset is None:
        return Pipe(parsed.with_file(path), path), None
    return Pipe(parsed.with_file(f"{path}:{parsed.offset}"), path), member_at(parsed.offset)
