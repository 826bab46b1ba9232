"""What stands in for a source that cannot be found out, as for a faulty line of a list."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from melfeat.sources.interface import Member, Observer, OpenSource, Source, State


@dataclass(frozen=True, slots=True)
class Unknown(Source):
    """Its utterance fails with this reason, and the others go on."""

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
