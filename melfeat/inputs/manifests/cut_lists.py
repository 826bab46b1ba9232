"""From one of lhotse's manifests to a line for each cut."""

from collections.abc import Iterable, Iterator

from melfeat.errors import UsageError, warn
from melfeat.inputs.line import Line
from melfeat.inputs.manifests.cut_files import CutList
from melfeat.inputs.manifests.dialects import lhotse
from melfeat.inputs.options import ListOptions
from melfeat.paths import absolute

_TRIM_FIRST = (
    "has long cuts with many supervisions. If you trim them after extraction, lhotse reads all of "
    "a cut's features for each part, and trains up to 100 times more slowly; trim them first, "
    "with `lhotse cut trim-to-supervisions --discard-overlapping`"
)


def lines(
    found: CutList, options: ListOptions, wanted: Iterable[int] | None = None
) -> Iterator[Line]:
    """Yield a line for each cut in a lhotse manifest.

    If `wanted` is given, it has a flag for each line of the file, which says whether to read it.
    """
    if options.columns or options.time_unit:
        raise UsageError(
            f"{found.path}: lhotse's manifests have no columns; leave out --column and --time-unit"
        )
    folder = absolute(options.audio_dir or ".")
    if options.explain:
        kind = "cuts" if found.has_cuts else "recordings"
        options.explain(f"{found.path}: lhotse's {kind}; paths start at {folder}")
    if options.found_cuts:
        options.found_cuts(found._replace(folder=folder))
    for origin, item in found.items(wanted):
        if lhotse.is_to_be_trimmed(item):
            warn(f"{found.path}: {_TRIM_FIRST}")
        yield from (lhotse.line_of(cut, origin, folder) for cut in lhotse.cuts_in(item))
