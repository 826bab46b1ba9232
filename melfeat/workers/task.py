"""What a worker is given, and what it gives back."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

from melfeat import __version__
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.store.entry import Place, Summary
from melfeat.store.layouts.interface import Writer

if TYPE_CHECKING:
    from melfeat.workers.analyser import Analysed, Analyser

USUAL_RATE = 16000  # in Hz; assumed when a segment's size is estimated

# A step is a function that follows the analysis, such as CMVN or HCopy's cutting. It may read
# further sources.
Step = Callable[["Analysed", "Analyser"], "Analysed"]


class Task(NamedTuple):
    """One utterance whose features are to be made, for one output."""

    utterance: Utterance
    fingerprint: Fingerprint
    step: Step | None = None
    output: int = 0  # which of the run's outputs it is for

    @property
    def size(self) -> int:
        """A guess at the bytes of audio, by which tasks are put into parcels."""
        clip, size = self.utterance.clip, self.fingerprint.size
        if clip.member and clip.member.place:
            size = clip.member.place[1]
        if (trim := clip.trim) and trim.stop > 0:
            samples = (trim.stop - trim.start) * (USUAL_RATE if trim.seconds else 1)
            return min(size, int(2 * samples) + 1)
        if clip.member and clip.member.offset and not clip.member.place:
            return clip.member.size or min(size, 1 << 17)
        return size


Parcel = list[Task]  # what one worker is given at a time
# This callback is given a parcel, how many of its tasks are done, and their seconds of audio.
OnProgress = Callable[[Parcel, int, float], None]


class Output(NamedTuple):
    """What to compute, and where to store it. A run has several only with --each or --sweep."""

    config: Config
    open_writer: Callable[[], Writer]  # called in a worker, once for each parcel
    shares_files: bool = False  # if so, a parcel makes one file, so parcels should be few
    prefix: str = ""  # distinguishes it from the other outputs in messages


class RunContext(NamedTuple):
    """What all the tasks of a run share."""

    outputs: list[Output]
    working_folder: str  # for HWAVEFILTER
    version: str = __version__

    def label(self, task: Task) -> str:
        """Return the name by which messages refer to a task."""
        return self.outputs[task.output].prefix + task.utterance.label


class Outcome(NamedTuple):
    """The results of a parcel. Each dictionary is keyed by a task's index in the parcel."""

    stored: dict[int, tuple[Summary, Place]]  # the utterances stored in an output folder
    errors: dict[int, str]
    warnings: dict[int, list[str]]
    labels: dict[int, str]  # the text of each target's labels
    advice: set[str]  # messages on what makes the worker's installation slow
    seconds: float = 0  # of audio


def halves(count: int) -> tuple[slice, slice]:
    """Return two slices that halve `count` tasks, to retry them after their worker has died.

    To try each task alone instead would read a compressed archive once for each of its members.
    """
    return slice(count // 2), slice(count // 2, count)


def worker_died() -> Outcome:
    """Return the outcome for a parcel of one task whose worker died."""
    cause = "the worker died on this file: out of memory, or a crash"
    return Outcome({}, {0: f"{cause}; try it alone, with more memory"}, {}, {}, set())


class Workers(NamedTuple):
    """The workers that the user asked for: how many, and the address of any Dask scheduler."""

    size: int | None = None
    scheduler: str | None = None


class Pool(Protocol):
    """A set of workers that runs parcels."""

    @property
    def size(self) -> int:
        """How many workers the tasks should be divided for."""

    def map(
        self, context: RunContext, parcels: list[Parcel], on_progress: OnProgress
    ) -> Iterator[tuple[Parcel, Outcome]]:
        """Yield each parcel with its outcome, in any order.

        After a worker's death, its parcel's progress goes back to 0, and it may come back in parts.
        """

    def close(self) -> None: ...


class Progress(Protocol):
    """The receiver of a run's progress, failures and warnings."""

    def begin(self, files: int) -> None:
        """Start counting towards a total of `files`."""

    def advance(self, files: int, seconds: float) -> None:
        """Count more files as done, with their seconds of audio. Both may be negative."""

    def fail(self, name: str, reason: str) -> None:
        """Report that the named utterance or file has failed."""

    def warn(self, name: str, message: str) -> None:
        """Report a warning about the named utterance or file."""

    def advise(self, message: str) -> None:
        """Report advice that concerns the installation, and no particular file."""
