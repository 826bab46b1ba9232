"""Holding decoded samples against the time stamps of their file.

The samples are always those that the decoder gives, one after another: no gap is filled, and no
overlap is cut. A player goes by the time stamps, so times that were noted there may not fit.
"""

from melfeat.errors import warn

TOLERANCE = 0.1  # seconds by which time stamps and stated durations may be off


class Clock:
    def __init__(self, start: float) -> None:
        """`start` is the time of the first sample, from the start of the file, in seconds."""
        self._start = start
        self.gaps = 0.0  # the seconds that they add up to so far; negative for overlaps
        self._worst = 0.0  # those when the samples were furthest from the clock

    def compare(self, stamped: float, decoded: float) -> None:
        """Both are the seconds since the first sample: by a time stamp, and by counting."""
        self.gaps = stamped - decoded
        if abs(self._start + self.gaps) > abs(self._start + self._worst):
            self._worst = self.gaps

    def warn_if_left(self) -> None:
        if abs(early := self._start + self._worst) <= TOLERANCE:
            return
        if abs(self._worst) > abs(self._start):
            cause = f"has {'gaps' if self._worst > 0 else 'overlaps'} in its time stamps"
        else:
            cause = f"its audio starts {'after' if self._start > 0 else 'before'} its clock does"
        effect = f"its samples come {'earlier' if early > 0 else 'later'} than a player shows them"
        warn(f"{cause}, so {effect} [by up to {abs(early):.2f} s]")
