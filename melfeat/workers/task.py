"""What a worker is given, and what it gives back."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

from melfeat import __version__
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import File, Utterance
from melfeat.store.entry import Written
from melfeat.workers.edits import Edit

if TYPE_CHECKING:
    from melfeat.formats.mlf import LabelText
    from melfeat.pipeline.features import Features
    from melfeat.store.layouts.interface import Layout

USUAL_RATE = 16000

Transform = Callable[["Features"], "Features"]


class Task(NamedTuple):
    """One feature file to make."""

    utterance: Utterance
    fingerprint: Fingerprint
    transform: Transform | None = None  # of stored features, in place of any analysis
    joined: tuple[Utterance, ...] = ()  # what follows a + on HCopy's command line
    labels: "tuple[LabelText, ...]" = ()  # those of the utterance, and of each that is joined
    output: int = 0  # which of the run's outputs it is for

    @property
    def size(self) -> int:
        """A guess at the bytes of audio, by which tasks are put into batches."""
        recording, span, size = self.utterance.recording, self.utterance.span, self.fingerprint.size
        if span and span.stop > 0:
            samples = (span.stop - span.start) * (USUAL_RATE if span.seconds else 1)
            return min(size, int(2 * samples) + 1)
        return min(size, 1 << 17) if isinstance(recording, File) and recording.offset else size


Batch = list[Task]


class Output(NamedTuple):
    """What to compute, and where to store it. A run has several only with --each."""

    config: Config
    layout: "Layout"
    prefix: str = ""  # tells it from the others in messages


class RunContext(NamedTuple):
    """What all the tasks of a run share."""

    outputs: list[Output]
    working_folder: str  # for HWAVEFILTER
    edit: Edit = Edit()  # what HCopy's options cut
    version: str = __version__

    def label(self, task: Task) -> str:
        return self.outputs[task.output].prefix + task.utterance.label


class Outcome(NamedTuple):
    """What came of a batch."""

    results: list[Written | DataError]  # for each task
    seconds: float  # of audio
    warnings: dict[int, list[str]]  # by the task's place in the batch
    on_fallback: bool = False  # the worker lacks the compiled core, and nobody asked for that
    labels: dict[int, str] | None = None  # the text of each target's, by its task's place


def worker_died() -> Outcome:
    """The outcome of a batch of one task whose worker died."""
    return Outcome(
        [
            DataError(
                "the worker died on this file: out of memory, or a crash; "
                "try it alone, with more memory"
            )
        ],
        0,
        {},
    )


class Workers(NamedTuple):
    """What the user asked for."""

    size: int | None = None
    scheduler: str | None = None


class Pool(Protocol):
    """Somewhere to run batches."""

    @property
    def size(self) -> int:
        """How many workers the tasks should be divided for."""

    def map(self, context: RunContext, batches: list[Batch]) -> Iterator[tuple[Batch, Outcome]]:
        """In any order. After a worker's death, a batch may come back in parts."""

    def close(self) -> None: ...


class Progress(Protocol):
    """Hears how a run goes."""

    def begin(self, files: int) -> None: ...

    def advance(self, files: int, seconds: float) -> None: ...

    def fail(self, name: str, reason: str) -> None: ...

    def warn(self, name: str, message: str) -> None: ...

    def on_fallback(self) -> None: ...
