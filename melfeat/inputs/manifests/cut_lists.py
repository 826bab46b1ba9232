"""From one of lhotse's manifests to a line for each cut."""

from collections.abc import Iterable, Iterator

from melfeat.errors import UsageError
from melfeat.inputs.line import Line
from melfeat.inputs.manifests.cut_files import CutList
from melfeat.inputs.manifests.dialects import lhotse
from melfeat.inputs.options import ListOptions
from melfeat.paths import absolute


def lines(
    found: CutList, options: ListOptions, wanted: Iterable[int] | None = None
) -> Iterator[Line]:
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
        yield from (lhotse.line_of(cut, origin, folder) for cut in lhotse.cuts_in(item))
