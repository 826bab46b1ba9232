"""A placeholder for a source that cannot be determined, as for a faulty line of a list."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from melfeat.sources.interface import Member, Observer, OpenSource, Source, State


@dataclass(frozen=True, slots=True)
class Unknown(Source):
    """A source that cannot be read. Its utterance fails with `reason`, and the others go on."""

    kind = "unknown"
    is_known = False

    description: str
    reason: str = "its source is not known"

    @property
    def file(self) -> str:
        return ""

    def name(self, member: Member | None) -> str:
        return self.description

    def state(self, observer: Observer) -> State:
        raise OSError(self.reason)

    def open(self) -> OpenSource:
        raise OSError(self.reason)

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return self.description, {"reason": self.reason}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        return cls(text, details["reason"])
