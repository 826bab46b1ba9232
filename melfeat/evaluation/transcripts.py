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
_PAUSES = {"sil", "sp"}  # the phones that are pauses, in upper or lower case
_MARKS = {"<s>", "</s>", "<sil>", "!sil", "sil", "sp", "sent-start", "sent-end", "!enter", "!exit"}


def read(paths: Sequence[str]) -> dict[str, Words]:
    """Read transcript files, and return each utterance's words by its id.

    A file may be Kaldi's `text`, an MLF of words, or a Sphinx transcription.
    """
    found: dict[str, Words] = {}
    for path in paths:
        for origin, id, words in _entries(path):
            if found.setdefault(id, tuple(words)) != tuple(words):
                problem = f"{quoted(id)} already has another transcript"
                raise UsageError(f"{origin}: {problem}; {OWN_IDS}")
    return found


def _entries(path: str) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the origin (file and line), id and words of each transcript in a file of any format."""
    lines = list(content_lines(path, enumerate(read_lines(path), 1), lambda x: x != mlf.HEADER))
    if not lines:
        raise UsageError(f"{path}: has no transcripts")
    if lines[0][1] == mlf.HEADER:
        yield from _mlf_entries(path)
        return
    matches = [_SPHINX.fullmatch(line) for _, line in lines]
    # A Sphinx line ends in (ID). A line of Kaldi's text may also end in (noise) or READ(2), but ids
    # are unique, so the file counts as Sphinx's only if most lines have a different such ending.
    is_sphinx = 2 * len({match[2] for match in matches if match}) > len(set(dict(lines).values()))
    for (origin, line), match in zip(lines, matches, strict=True):
        if not is_sphinx:
            yield origin, line.split()[0], line.split()[1:]
        elif match:
            yield origin, match[2], match[1].split()
        else:
            raise UsageError(f"{origin}: expected WORDS (ID) as in the other lines")


def _mlf_entries(path: str) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the origin (file and line), id and words of each transcript in an HTK MLF."""
    for pattern, text in mlf.texts(path):
        try:
            best, *_ = labels.parse(str(text.lines).split("\n"), "HTK", path, text.first_line)
        except DataError as error:
            raise UsageError(str(error)) from None
        # If the labels have several levels, the words are the last level. A word is written only on
        # the line where it starts.
        level = max((len(label.names) for label in best), default=0)
        words = [label.names[-1].text for label in best if len(label.names) == level]
        name, *words = (decode_lines(path, raw.encode("latin-1"))[0] for raw in (pattern, *words))
        id = os.path.splitext(name)[0].removeprefix("*").removeprefix("/")
        yield f"{path}:{text.first_line - 1}", id, words


def _folded(word: str) -> str:
    """Return the word in lower case and Unicode's NFC form, so that variant spellings are equal."""
    return unicodedata.normalize("NFC", word).lower()


class Dictionary:
    """A pronunciation dictionary in CMU's, Sphinx's, HTK's or Kaldi's format.

    Kaldi's lexicons may come with or without probabilities.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self.pronunciations: dict[str, list[Pronunciation]] = {}  # an empty list for a pause
        lines = content_lines(path, enumerate(read_lines(path), 1))
        for origin, line in lines:
            if not line.startswith(";;"):
                self._add(origin, *line.partition(" #")[0].split())
        self._by_folded = {_folded(word): word for word in self.pronunciations}

    def _add(self, origin: str, word: str, *phones: str) -> None:
        """Add one line's pronunciation, without its output symbol, probabilities and pauses."""
        if phones and phones[0].startswith("[") and phones[0].endswith("]"):  # HTK's output symbol
            phones = phones[1:]
        # Kaldi's lexiconp_silprob.txt has three more numbers after the probability.
        if phones and _PROBABILITY.fullmatch(phones[0]):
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
        """Raise UsageError if the dictionary lacks any of the words, other than silence markers."""
        known = {word: bool(self._headword(word)) for word in words if word.lower() not in _MARKS}
        if lacking := [word for word in known if not known[word]]:
            advice = "add their phones" if any(known.values()) else "is it really a dictionary?"
            raise UsageError(f"{self._path}: lacks the words {some_of(lacking, 10)}; {advice}")

    def spelt(self, words: Words) -> Words:
        """Return the words as the dictionary spells them, without pauses and sentence markers."""
        return tuple(
            entry for entry in map(self._headword, words) if entry and self.pronunciations[entry]
        )

    def _headword(self, word: str) -> str | None:
        """Return the dictionary's spelling of a word, preferring an exact match, or None."""
        word = _VARIANT.sub("", word)
        return word if word in self.pronunciations else self._by_folded.get(_folded(word))
