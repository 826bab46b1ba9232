"""Words, and the units that they are made of: phones, or whole words."""

from collections.abc import Iterable
from functools import cached_property

Words = tuple[str, ...]
Pronunciation = tuple[str, ...]

SILENCE = ""  # the unit between words; no dictionary can have a phone of this name


class Lexicon:
    """Each unit has an HMM of `states` states. They are numbered from 0, unit after unit."""

    def __init__(
        self, pronunciations: dict[str, list[Pronunciation]], states: int, is_continuous: bool
    ) -> None:
        self.pronunciations = dict(sorted(pronunciations.items()))
        self.states = states
        self.is_continuous = is_continuous  # many words to an utterance, with optional silences
        phones = {phone for word in pronunciations.values() for said in word for phone in said}
        self.units = [SILENCE] * is_continuous + sorted(phones)
        self.size = states * len(self.units)

    @classmethod
    def of_whole_words(cls, words: Iterable[str], states: int) -> "Lexicon":
        return cls({word: [(word,)] for word in words}, states, is_continuous=False)

    def of_phones(self) -> "Lexicon":
        """With the same states, but with each phone as a word."""
        return Lexicon({u: [(u,)] for u in self.units if u != SILENCE}, self.states, True)

    @cached_property
    def _first_states(self) -> dict[str, int]:
        return {unit: number * self.states for number, unit in enumerate(self.units)}

    def states_of(self, units: Iterable[str]) -> list[int]:
        return [self._first_states[unit] + i for unit in units for i in range(self.states)]

    def first_guess(self, words: Words) -> list[int]:
        """The states of an utterance that has silence only at its ends."""
        ends = [SILENCE] * self.is_continuous
        said = [phone for word in words for phone in self.pronunciations[word][-1]]
        return self.states_of([*ends, *said, *ends])

    def possible_states(self, words: Words) -> list[int]:
        units = {phone for word in words for said in self.pronunciations[word] for phone in said}
        return self.states_of([SILENCE] * self.is_continuous + sorted(units))
