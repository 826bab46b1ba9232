"""What the command line says of how to read lists, and what their readers tell it in return."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from melfeat.inputs.manifests.cut_files import CutList


class ListOptions(NamedTuple):
    syntax: str = "auto"  # or htk, kaldi or manifest
    segments: str | None = None  # None takes the file beside a wav.scp, as Kaldi does; "" none
    audio_dir: str | None = None  # where relative paths start
    columns: tuple[str, ...] = ()  # each ROLE=NAME, for a manifest
    time_unit: str | None = None  # of a manifest's times
    explain: Callable[[str], None] | None = None  # is told how each list has been understood
    found_cuts: Callable[["CutList"], None] | None = None  # is given each of lhotse's manifests
