"""Words, and the units that they are made of: phones, or whole words."""

from collections.abc import Iterable
from functools import cached_property

Words = tuple[str, ...]
Pronunciation = tuple[str, ...]

SILENCE = ""  # the unit between words; no dictionary can have a phone of this name


class Lexicon:
    """The words' pronunciations, and the numbering of their HMM states.

    Each unit has an HMM of `states` states. The states are numbered from 0, unit after unit.
    """

    def __init__(
        self, pronunciations: dict[str, list[Pronunciation]], states: int, is_continuous: bool
    ) -> None:
        self.pronunciations = dict(sorted(pronunciations.items()))
        self.states = states
        # In continuous speech an utterance has many words, with optional silences between them.
        self.is_continuous = is_continuous
        phones = {phone for word in pronunciations.values() for said in word for phone in said}
        self.units = [SILENCE] * is_continuous + sorted(phones)
        self.size = states * len(self.units)

    @classmethod
    def of_whole_words(cls, words: Iterable[str], states: int) -> "Lexicon":
        """Return a lexicon for isolated words, in which each word is a single unit."""
        return cls({word: [(word,)] for word in words}, states, is_continuous=False)

    def of_phones(self) -> "Lexicon":
        """Return a lexicon for phone recognition, with the same states and each phone as a word."""
        return Lexicon({u: [(u,)] for u in self.units if u != SILENCE}, self.states, True)

    @cached_property
    def _first_states(self) -> dict[str, int]:
        return {unit: number * self.states for number, unit in enumerate(self.units)}

    def states_of(self, units: Iterable[str]) -> list[int]:
        """Return the numbers of these units' states, in order."""
        return [self._first_states[unit] + i for unit in units for i in range(self.states)]

    def first_guess(self, words: Words) -> list[int]:
        """Return the state sequence that training first assumes for an utterance of these words.

        It has each word's last pronunciation, and in continuous speech silence at the two ends.
        """
        ends = [SILENCE] * self.is_continuous
        said = [phone for word in words for phone in self.pronunciations[word][-1]]
        return self.states_of([*ends, *said, *ends])

    def possible_states(self, words: Words) -> list[int]:
        """Return every state that a path through these words can visit, by any pronunciation."""
        units = {phone for word in words for said in self.pronunciations[word] for phone in said}
        return self.states_of([SILENCE] * self.is_continuous + sorted(units))
