"""What is said in each utterance, and how each word is pronounced."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from melfeat.errors import DataError, UsageError, quoted, some_of
from melfeat.evaluation.lexicon import Pronunciation, Words
from melfeat.formats import labels, mlf
from melfeat.text import content_lines, decode_lines, read_lines

OWN_IDS = "to tell files of one name apart, write their ids as FOLDER/NAME"

_SPHINX = re.compile(r"(.*?)\s*\(([^\s()]+)\)")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # as in READ(2)
_PROBABILITY = re.compile(r"[01]?\.\d+(e-\d+)?|1\.?")
_NUMBER = re.compile(r"\d*\.?\d+(e-\d+)?")
_PAUSES = {"sil", "sp"}  # phones, in any case
_MARKS = {"<s>", "</s>", "<sil>", "!sil", "sil", "sp", "sent-start", "sent-end", "!enter", "!exit"}


def read(paths: Sequence[str]) -> dict[str, Words]:
    """By id, from Kaldi's `text`, from MLFs of words, and from Sphinx's transcriptions."""
    found: dict[str, Words] = {}
    for path in paths:
        for origin, id, words in _entries(path):
            if found.setdefault(id, tuple(words)) != tuple(words):
                problem = f"{quoted(id)} already has another transcript"
                raise UsageError(f"{origin}: {problem}; {OWN_IDS}")
    return found


def _entries(path: str) -> Iterator[tuple[str, str, list[str]]]:
    lines = list(content_lines(path, enumerate(read_lines(path), 1), lambda x: x != mlf.HEADER))
    if not lines:
        raise UsageError(f"{path}: has no transcripts")
    if lines[0][1] == mlf.HEADER:
        yield from _mlf_entries(path)
        return
    matches = [_SPHINX.fullmatch(line) for _, line in lines]
    # Kaldi's text may end a line in (noise) or READ(2), but no two utterances share an id.
    is_sphinx = 2 * len({match[2] for match in matches if match}) > len(set(dict(lines).values()))
    for (origin, line), match in zip(lines, matches, strict=True):
        if not is_sphinx:
            yield origin, line.split()[0], line.split()[1:]
        elif match:
            yield origin, match[2], match[1].split()
        else:
            raise UsageError(f"{origin}: expected WORDS (ID) as in the other lines")


def _mlf_entries(path: str) -> Iterator[tuple[str, str, list[str]]]:
    for pattern, text in mlf.texts(path):
        try:
            best, *_ = labels.parse(str(text.lines).split("\n"), "HTK", path, text.first_line)
        except DataError as error:
            raise UsageError(str(error)) from None
        # Of several levels, the words are the last, and stand only where they start.
        level = max((len(label.names) for label in best), default=0)
        words = [label.names[-1].text for label in best if len(label.names) == level]
        name, *words = (decode_lines(path, raw.encode("latin-1"))[0] for raw in (pattern, *words))
        id = os.path.splitext(name)[0].removeprefix("*").removeprefix("/")
        yield f"{path}:{text.first_line - 1}", id, words


def _folded(word: str) -> str:
    """The same for every case, and for both ways in which Unicode writes an accent."""
    return unicodedata.normalize("NFC", word).lower()


class Dictionary:
    """CMU's and Sphinx's, Kaldi's lexicons with or without probabilities, or HTK's."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.pronunciations: dict[str, list[Pronunciation]] = {}  # none for a pause
        lines = content_lines(path, enumerate(read_lines(path), 1))
        for origin, line in lines:
            if not line.startswith(";;"):
                self._add(origin, *line.partition(" #")[0].split())
        self._by_folded = {_folded(word): word for word in self.pronunciations}

    def _add(self, origin: str, word: str, *phones: str) -> None:
        if phones and phones[0].startswith("[") and phones[0].endswith("]"):  # HTK's output symbol
            phones = phones[1:]
        if phones and _PROBABILITY.fullmatch(phones[0]):  # lexiconp_silprob.txt has three more
            has_four = len(phones) > 4 and all(map(_NUMBER.fullmatch, phones[1:4]))
            phones = phones[4 if has_four else 1 :]
        if not phones:
            problem = f"expected a word and its phones, but {word} has none"
            raise UsageError(f"{origin}: {problem}; is it really a dictionary?")
        known = self.pronunciations.setdefault(_VARIANT.sub("", word), [])
        said = tuple(phone for phone in phones if phone.lower() not in _PAUSES)
        if said and said not in known:
            known.append(said)

    def check(self, words: Iterable[str]) -> None:
        known = {word: bool(self._entry(word)) for word in words if word.lower() not in _MARKS}
        if lacking := [word for word in known if not known[word]]:
            advice = "add their phones" if any(known.values()) else "is it really a dictionary?"
            raise UsageError(f"{self._path}: lacks the words {some_of(lacking, 10)}; {advice}")

    def spelt(self, words: Words) -> Words:
        """As the dictionary has them, without pauses and the marks of a sentence's ends."""
        return tuple(
            entry for entry in map(self._entry, words) if entry and self.pronunciations[entry]
        )

    def _entry(self, word: str) -> str | None:
        word = _VARIANT.sub("", word)
        return word if word in self.pronunciations else self._by_folded.get(_folded(word))
