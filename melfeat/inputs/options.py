"""The command line's options for reading lists."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from melfeat.inputs.manifests.cut_files import CutList


class ListOptions(NamedTuple):
    """Options for reading lists, and callbacks through which the readers report what they find."""

    syntax: str = "auto"  # or htk, kaldi or manifest
    # The path of a segments file. None takes the one beside a wav.scp, as Kaldi does, and "" takes
    # none.
    segments: str | None = None
    audio_dir: str | None = None  # where relative paths start
    columns: tuple[str, ...] = ()  # each ROLE=NAME, for a manifest
    time_unit: str | None = None  # of a manifest's times
    explain: Callable[[str], None] | None = None  # called with a description of each list
    found_cuts: Callable[["CutList"], None] | None = None  # called with each lhotse manifest
