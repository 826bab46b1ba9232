"""Bytes in memory as a source, for `extract_file`. No list can name it, so it is not registered."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from melfeat.formats.binary import Binary
from melfeat.sources.interface import Member, Observer, OpenSource, Source, State


@dataclass(frozen=True, slots=True)
class InMemory(Source):
    """The bytes of one audio file, held in memory. The object is its own `OpenSource`."""

    kind = "memory"

    description: str  # the name of the file that the bytes came from, if that is known
    data: bytes = field(repr=False)

    @property
    def file(self) -> str:
        return ""

    def name(self, member: Member | None) -> str:
        return self.description

    def state(self, observer: Observer) -> State:
        raise OSError("bytes in memory cannot be watched")

    def open(self) -> OpenSource:
        return self

    def read(self, member: Member | None) -> Binary:
        return Binary.of(self.data, self.description)

    def close(self) -> None:
        pass

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return self.description, {}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        raise ValueError
