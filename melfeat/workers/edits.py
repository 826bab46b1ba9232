"""The edits that HCopy's options ask for. `editing` applies them, and is loaded only if needed."""

from typing import NamedTuple


class Selection(NamedTuple):
    """A range of labels to cut out, given by -n or, with a name, by -x.

    Labels are counted from 1, or backwards from -1.
    """

    first: int
    last: int
    name: str | None = None
    level: int = 1  # -a


class LabelOptions(NamedTuple):
    """The options for how `hcopy` reads, selects and writes labels."""

    selection: Selection | None = None
    source_format: str = "HTK"  # or TIMIT
    target_format: str = "HTK"  # or ESPS
    level: int = 0  # TRANSLEV: if set, the only level that is read
    alternative: int = 0  # TRANSALT: if set, the only alternative that is read
    strip_triphones: bool = False
    octal_escapes: bool = True


class Edit(NamedTuple):
    """The part of each source that `hcopy` keeps, and how it treats the labels."""

    start: float = 0  # -s, in units of 100 ns
    end: float = 0  # -e
    margin: float = 0  # -m
    labels: LabelOptions | None = None
