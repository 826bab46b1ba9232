"""The clip: the one way to say which audio an utterance is."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from melfeat import frozen_spellings
from melfeat.errors import DataError
from melfeat.formats.scp import AT_MOST, segment_of
from melfeat.sources.interface import Member, Source
from melfeat.transforms import Channel, Resample, Transforms, Trim, cuts

Recording = tuple[Source, Member | None]  # what is decoded as one stream of samples


class Clip(NamedTuple):
    """A recording, and what is done to its samples before they are analysed.

    Any of these transforms may be absent, but they always come in this order: a trim, the choice
    of a channel, those of one of lhotse's cuts, and the change of speed of `--speeds`.
    """

    source: Source
    member: Member | None = None  # None is the whole source
    transforms: Transforms = ()

    def __str__(self) -> str:
        """Return a text such as /data/call.sph[1.5s,2.5s] (channel 2). Fingerprints cover it."""
        name = self.source.name(self.member)
        if not self.transforms:
            return name
        trim, channel, cut, speed = self.parts()
        return frozen_spellings.clip(name, trim, channel, cuts.spell(cut) if cut else "", speed)

    @property
    def key(self) -> "Clip":
        """A normal form of the clip, which is equal for two clips just if they are the same audio.

        Whether a range may pass the end is left out, since that only allows what would have failed.
        """
        trim, channel, cut, speed = self.parts()
        if trim and trim.mark == AT_MOST:
            trim = trim._replace(mark="")
        return Clip.of(*self.source.key(self.member), trim, channel, cut, speed)

    @property
    def recording(self) -> Recording:
        """The pair of source and member that is decoded for this clip, before any transforms."""
        return self.source, self.member

    @property
    def name(self) -> str:
        """The name of the clip's recording, such as a path, a place in an archive, or a command."""
        return self.source.name(self.member)

    @property
    def own_file(self) -> str:
        """The path of the file that is the clip's whole recording, or "" if there is no such
        file."""
        return self.source.file if self.name == self.source.file else ""

    @property
    def trim(self) -> Trim | None:
        first = self.transforms[0] if self.transforms else None
        return first if isinstance(first, Trim) else None

    @property
    def segment(self) -> Trim | None:
        """The clip's trim, or None if that only states a length of what is likely the whole
        file."""
        return segment_of(self.trim)

    @property
    def channel(self) -> int | str | None:
        """The clip's channel: a number from 1, or "mean". None leaves the choice to the config."""
        return self.parts()[1]

    @property
    def cut(self) -> Transforms:
        """The transforms that make the clip one of lhotse's cuts; empty if it is not one."""
        return self.parts()[2] if len(self.transforms) > 1 else ()

    @property
    def speed(self) -> float | None:
        """The speed at which `--speeds` plays this copy. A cut's own speed is in `cut`."""
        last = self.transforms[-1] if self.transforms else None
        return last.speed if isinstance(last, Resample) and not last.resampler else None

    def parts(self) -> tuple[Trim | None, int | str | None, Transforms, float | None]:
        """Return the clip's trim, channel, cut and speed, as `of` takes them."""
        if not (rest := self.transforms):
            return None, None, (), None
        trim = channel = speed = None
        if isinstance(rest[0], Trim):
            # This is a fast path for plain segments, of which there may be millions.
            if len(rest) == 1:
                return rest[0], None, (), None
            trim, rest = rest[0], rest[1:]
        if rest and isinstance(rest[0], Channel):
            channel, rest = rest[0].which, rest[1:]
        if rest and (speed := self.speed):
            rest = rest[:-1]
        return trim, channel, rest, speed

    @classmethod
    def of(
        cls,
        source: Source,
        member: Member | None = None,
        trim: Trim | None = None,
        channel: int | str | None = None,
        cut: Transforms = (),
        speed: float | None = None,
    ) -> "Clip":
        """Return a clip with the given transforms, in their proper order."""
        transforms: Transforms = (trim,) if trim else ()
        if channel:
            transforms += (Channel(channel),)
        transforms += cut
        if speed:
            transforms += (Resample(speed=speed, resampler=None),)
        return cls(source, member, transforms)

    def with_trim(self, trim: Trim | None) -> "Clip":
        _, channel, cut, speed = self.parts()
        return Clip.of(self.source, self.member, trim, channel, cut, speed)

    def with_channel(self, channel: int | str | None) -> "Clip":
        trim, _, cut, speed = self.parts()
        return Clip.of(self.source, self.member, trim, channel, cut, speed)

    def with_speed(self, speed: float | None) -> "Clip":
        trim, channel, cut, _ = self.parts()
        return Clip.of(self.source, self.member, trim, channel, cut, speed)

    def located(self) -> "Clip":
        """Return the clip with its member's place in the source filled in.

        Raises DataError or OSError if the member cannot be read.
        """
        return Clip(self.source, self.source.locate(self.member), self.transforms)

    def order_in_source(self) -> tuple[object, ...]:
        """Return a key that sorts the located clips of one source in the order of their audio."""
        member, (trim, channel, _, _) = self.member, self.parts()
        return (member.place or (), member[:4]) if member else (), trim or (), str(channel)

    def shares_samples_with(self, other: "Clip") -> bool:
        """Return whether two clips have the same recording and trim, whatever is done after
        that."""
        return self[:2] == other[:2] and self.trim == other.trim


def in_stored_order(clips: Iterable[Clip]) -> list[Clip]:
    """Return the clips source by source, in an order in which no archive has to be read twice."""

    def order(clip: Clip) -> tuple[object, ...]:
        # Reading the clip will meet the same error, and report it.
        with suppress(DataError, OSError):
            return clip.located().order_in_source()
        return ()

    by_source: dict[Source, list[Clip]] = {}
    for clip in clips:
        by_source.setdefault(clip.source, []).append(clip)
    return [clip for of_source in by_source.values() for clip in sorted(of_source, key=order)]
