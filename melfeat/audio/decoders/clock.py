"""Comparing the number of decoded samples with the time stamps in their file.

The samples are always those that the decoder gives, one after another: no gap is filled, and no
overlap is cut. A player follows the time stamps, so times noted in a player may not match.
"""

from melfeat.errors import warn

TOLERANCE = 0.1  # seconds by which time stamps and stated durations may be off


class Clock:
    """A record of how far the decoded samples drift from their file's time stamps."""

    def __init__(self, start: float) -> None:
        """Start with no drift. `start` is the first sample's time in the file, in seconds."""
        self._start = start
        self.gaps = 0.0  # the sum of the gaps so far, in seconds; negative for overlaps
        self._worst = 0.0  # the value of `gaps` when the samples were furthest from their stamps

    def compare(self, stamped: float, decoded: float) -> None:
        """Record the drift between a time stamp and the duration that has been decoded up to it.

        Both are in seconds since the first sample.
        """
        self.gaps = stamped - decoded
        if abs(self._start + self.gaps) > abs(self._start + self._worst):
            self._worst = self.gaps

    def warn_if_drifted(self) -> None:
        """Warn if the samples were ever more than `TOLERANCE` away from their time stamps."""
        if abs(early := self._start + self._worst) <= TOLERANCE:
            return
        if abs(self._worst) > abs(self._start):
            cause = f"has {'gaps' if self._worst > 0 else 'overlaps'} in its time stamps"
        else:
            cause = f"its audio starts {'after' if self._start > 0 else 'before'} its clock does"
        effect = f"its samples come {'earlier' if early > 0 else 'later'} than a player shows them"
        warn(f"{cause}, so {effect} [by up to {abs(early):.2f} s]")
