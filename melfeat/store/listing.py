"""What the command line says of how an output folder's lists are to be written."""

from collections.abc import Sequence
from typing import NamedTuple


class ListingOptions(NamedTuple):
    """A shard's report holds this too, so that the merge writes what one run would have."""

    aliases: bool = False
    add: bool = False  # keep the utterances of earlier runs
    cuts: Sequence[str] = ()  # the digests of lhotse's manifests, for cuts.jsonl.gz
    cuts_folder: str = ""  # where their relative paths start; release 1.3 did not record it
