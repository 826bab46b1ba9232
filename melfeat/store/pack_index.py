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

# What stands between an id and its pack's name, in Kaldi's list and in HTK's.
_JOINT = re.compile(rf"(?a)(?:^\S+( )|(\.\w+=))(/.*/{names.PACKS}/)(?={names.PACK_PREFIX})")


class PackIndex(Mapping[str, Listed]):
    def __init__(self, folder: str) -> None:
        """Raises ValueError or OSError if the lists are not as melfeat writes them."""
        self._packs = f"{folder}/{names.PACKS}"  # wherever the list says that the folder is
        self._places: dict[str, str] = {}  # each a pack's name, with an offset or a range
        self._frames: dict[str, int | None] = {}  # only for Kaldi, whose list has no lengths
        joint, lines = "", 0
        for text in _blocks(f"{folder}/{names.LIST}"):
            if text[0] == '"' and text.count('"') == 2 * text.count("\n"):  # for a folder's spaces
                text = text.replace('"', "")
            if not joint and (match := _JOINT.search(text.partition("\n")[0])):
                joint = "".join(filter(None, match.groups()))
            *cells, _ = text.replace(joint or "\0", "\n").split("\n")
            count = text.count("\n")
            ranges = 0 if joint.startswith(" ") else count
            if len(cells) != 2 * count or text.count("]\n") != ranges or "\r" in text:
                raise ValueError
            self._places.update(zip(cells[::2], cells[1::2], strict=True))
            lines += count
        if not lines or len(self._places) < lines:
            raise ValueError
        read_table = self._read_frames if joint[0] == " " else self._restore_ids
        read_table(_blocks(f"{folder}/{names.FRAMES}"))

    def _read_frames(self, table: Iterator[str]) -> None:
        self._frames = dict.fromkeys(self._places)  # so that each id is in memory only once
        for words in map(words_of, table):
            if not "".join(counts := words[1::2]).isdigit():
                raise ValueError
            self._frames.update(zip(words[::2], map(int, counts), strict=True))

    def _restore_ids(self, table: Iterator[str]) -> None:
        """HTK's list spells some ids otherwise."""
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
        """None if the lists do not say."""
        if self._frames:
            return self._frames.get(id)
        first, _, last = self._places[id].partition("[")[2].partition(",")
        return int(last[:-1]) - int(first) + 1


def _blocks(path: str) -> Iterator[str]:
    """Of whole lines."""
    with open(path, "rb") as file:
        while block := file.read(1 << 18) + file.readline():
            yield os.fsdecode(block if block.endswith(b"\n") else block + b"\n")
