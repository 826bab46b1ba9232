"""The places and lengths of a packed output folder's utterances, read fast enough for millions.

melfeat wrote these lists itself, so all their lines are alike. They are split in bulk, and a line
is parsed only when its utterance is asked for. Any other list is left to `collection`.
"""

import os
import re
from collections.abc import Iterator, Mapping

from melfeat import names
from melfeat.formats import scp
from melfeat.formats.feature_lists import Listed, as_alias
from melfeat.text import words_of

# This matches the text between an id and its pack's name, in Kaldi's list and in HTK's.
_SEPARATOR = re.compile(rf"(?a)(?:^\S+( )|(\.\w+=))(/.*/{names.PACKS}/)(?={names.PACK_PREFIX})")


class PackIndex(Mapping[str, Listed]):
    """A mapping from the ids in a packed output folder to their places in the packs."""

    def __init__(self, folder: str) -> None:
        """Read a folder's lists. Raise ValueError or OSError unless they are in melfeat's form."""
        # The folder may have been moved, so the path that its list gives is ignored.
        self._packs = f"{folder}/{names.PACKS}"
        self._places: dict[str, str] = {}  # each a pack's name, with an offset or a range
        self._frames: dict[str, int | None] = {}  # only for Kaldi, whose list has no lengths
        separator, lines = "", 0
        for text in _blocks(f"{folder}/{names.LIST}"):
            # The lines are quoted if the folder's path has spaces.
            if text[0] == '"' and text.count('"') == 2 * text.count("\n"):
                text = text.replace('"', "")
            if not separator and (match := _SEPARATOR.search(text.partition("\n")[0])):
                separator = "".join(filter(None, match.groups()))
            *cells, _ = text.replace(separator or "\0", "\n").split("\n")
            count = text.count("\n")
            ranges = 0 if separator.startswith(" ") else count
            if len(cells) != 2 * count or text.count("]\n") != ranges or "\r" in text:
                raise ValueError
            self._places.update(zip(cells[::2], cells[1::2], strict=True))
            lines += count
        if not lines or len(self._places) < lines:
            raise ValueError
        read_table = self._read_frames if separator[0] == " " else self._restore_ids
        read_table(_blocks(f"{folder}/{names.FRAMES}"))

    def _read_frames(self, table: Iterator[str]) -> None:
        """Read the frame counts from the blocks of utt2num_frames."""
        # Reusing the keys keeps each id in memory only once.
        self._frames = dict.fromkeys(self._places)
        for words in map(words_of, table):
            if not "".join(counts := words[1::2]).isdigit():
                raise ValueError
            self._frames.update(zip(words[::2], map(int, counts), strict=True))

    def _restore_ids(self, table: Iterator[str]) -> None:
        """Replace the escaped aliases of an HTK list with the true ids from utt2num_frames."""
        blocks = (text for text in table if re.search(r"""[=\[\]",']|\n-""", f"\n{text}"))
        if ids := {as_alias(id): id for text in blocks for id in words_of(text)[::2]}:
            self._places = {ids.get(alias, alias): place for alias, place in self._places.items()}

    def __getitem__(self, id: str) -> Listed:
        place = f"{self._packs}/{self._places[id]}"
        if member := scp.with_offset(place):
            return Listed(member[0], id, offset=member[1])
        _, path, span = scp.parse(f"_={place}", f"{names.LIST}, {id}")
        return Listed(path, id, span)

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, id: object) -> bool:
        return id in self._places

    def frames(self, id: str) -> int | None:
        """Return an utterance's number of frames, or None if the lists do not give it."""
        if self._frames:
            return self._frames.get(id)
        first, _, last = self._places[id].partition("[")[2].partition(",")
        return int(last[:-1]) - int(first) + 1


def _blocks(path: str) -> Iterator[str]:
    """Yield a file's text in large blocks, each of which ends with a line break."""
    with open(path, "rb") as file:
        while block := file.read(1 << 18) + file.readline():
            yield os.fsdecode(block if block.endswith(b"\n") else block + b"\n")
