"""What HCopy's options ask for. `editing` does it, and is loaded only if they ask for anything."""

from typing import NamedTuple


class Selection(NamedTuple):
    """Labels, counted from 1, or from -1 backwards: -n, or with a name -x."""

    first: int
    last: int
    name: str | None = None
    level: int = 1  # -a


class LabelOptions(NamedTuple):
    selection: Selection | None = None
    source_format: str = "HTK"  # or TIMIT
    target_format: str = "HTK"  # or ESPS
    level: int = 0  # TRANSLEV: if set, the only one that is read
    alternative: int = 0  # TRANSALT, likewise
    strip_triphones: bool = False
    octal_escapes: bool = True


class Edit(NamedTuple):
    start: float = 0  # -s, in units of 100 ns
    end: float = 0  # -e
    margin: float = 0  # -m
    labels: LabelOptions | None = None
