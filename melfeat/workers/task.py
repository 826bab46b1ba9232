"""What a worker is given, and what it gives back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from melfeat import __version__
from melfeat.config import Config
from melfeat.inputs.plan import Source
from melfeat.store.journal import Fact

if TYPE_CHECKING:
    from melfeat.pipeline.features import Features

Transform = Callable[["Features"], "Features"]


class Task(NamedTuple):
    """The part of the work that all files share."""

    config: Config
    working_folder: str  # for commands
    out: str = ""  # the output folder; HCopy's job has none
    log: str = ""  # how the names of its logs start
    run: str = ""
    trim: tuple[float, float] = (0, 0)
    version: str = __version__


class Job(NamedTuple):
    source: Source
    stamp: str = ""
    size: int = 0  # the source's bytes, as a guess at the work
    transform: Transform | None = None  # of stored features, in place of any analysis


class Outcome(NamedTuple):
    results: list[Fact | str]  # for each job, its fact or why it failed
    seconds: float  # of audio
    warnings: dict[str, str]  # each message, and the first source that drew it


class Workers(NamedTuple):
    size: int | None = None
    scheduler: str | None = None


class Progress(Protocol):
    """Hears how a run goes."""

    def begin(self, files: int) -> None: ...

    def advance(self, files: int, seconds: float) -> None: ...

    def fail(self, name: str, reason: str) -> None: ...

    def warn(self, message: str, name: str = "") -> None: ...
