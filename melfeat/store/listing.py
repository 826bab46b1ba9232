"""The options that decide how an output folder's lists are written."""

from collections.abc import Sequence
from typing import NamedTuple


class ListingOptions(NamedTuple):
    """The command-line options that affect an output folder's lists.

    A shard's report holds them too, so that the merge writes what a single run would have.
    """

    aliases: bool = False
    add: bool = False  # keep the utterances of earlier runs
    cuts: Sequence[str] = ()  # the digests of lhotse's manifests, for cuts.jsonl.gz
    cuts_folder: str = ""  # where their relative paths start; release 1.3 did not record it
