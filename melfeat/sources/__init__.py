"""Where audio comes from. `interface.py` says what a kind of source has to provide."""

from melfeat.sources.command import Command
from melfeat.sources.file import File
from melfeat.sources.interface import Source
from melfeat.sources.pipe import Pipe
from melfeat.sources.table import Table
from melfeat.sources.tar import Tar
from melfeat.sources.unknown import Unknown
from melfeat.sources.zip import Zip

_ALL: list[type[Source]] = [
    File,
    Command,
    Pipe,
    Tar,
    Zip,
    Table,
    Unknown,
]
KINDS = {source.kind: source for source in _ALL}  # by the name used in journals and lists
