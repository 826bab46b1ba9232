"""Checking the audio files that a command has read.

SoX, FFmpeg and sph2pipe all pass on what they can read of a damaged file, and end with status 0. So
the files themselves have to be checked.
"""

import os
import re
from dataclasses import replace
from functools import lru_cache

from melfeat.audio import sniff
from melfeat.audio.damage import damage_in
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.sources.command import Command
from melfeat.sources.interface import Source
from melfeat.sources.named_files import named_by


def checked_decoding(source: Source, config: Config) -> Config:
    """Return the config by which to decode the output of a command, or of a file's source_command.

    Raises DataError if a file that it names is damaged, unless lengths are to be ignored.
    """
    script, paths = config.source_command or "", [source.file]
    if isinstance(source, Command):
        script, paths = source.script, named_by(source.script, source.folder).files
    if config.ignore_length or re.search("-ignore.length", script):
        return config
    containers = {path: sniff.peek(path) for path in paths}
    for path, container in containers.items():
        if isinstance(container, sniff.Container):
            status = os.stat(path)
            if reason := _damage_in(path, container.name, status.st_size, status.st_mtime_ns):
                advice = "--set ignore_length=true takes what the command gives"
                raise DataError(f"the command's input {path}: {reason}; {advice}")
    # The length in SoX's header is only an estimate if it has read an MP3 file.
    has_mp3 = not {sniff.MP3, sniff.ID3}.isdisjoint(containers.values())
    return replace(config, ignore_length=True) if has_mp3 else config


@lru_cache(64)
def _damage_in(path: str, container: str, size: int, modified: int) -> str:
    """Check a file once for as long as it is unchanged. Only FLAC is decoded, since that is quick,
    and since its header cannot show that it is truncated."""
    return damage_in(path, is_decoded=container == "FLAC")
