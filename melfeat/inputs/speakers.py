"""Finding each utterance's speaker, from Kaldi's utt2spk or from an HTK mask."""

from collections import Counter
from collections.abc import Callable, Iterable

from melfeat.clips.utterance import Utterance
from melfeat.config.values import MAX_STARS
from melfeat.errors import UsageError, quoted, warn
from melfeat.inputs import masks
from melfeat.inputs.lists import kaldi

# A function that returns all the utterances of a job, of which a shard has only some.
Corpus = Callable[[], Iterable[Utterance]]


def look_up(
    table: dict[str, str], utterances: list[Utterance], corpus: Corpus | None = None
) -> list[str | None]:
    """Return each utterance's value in a table such as utt2spk, or None where it has none.

    A line that has a file's bare name in place of an id counts only if no other utterance would
    match it too. So the line for `1` is not also used for `bob/1`.
    """
    values = [table.get(utterance.id) for utterance in utterances]
    if all(values):
        return values

    def name_of(utterance: Utterance) -> str:
        return next(filter(table.__contains__, utterance.names), "")

    if not (bare_names := {name_of(u) for u in utterances if u.id not in table} - {""}):
        return values
    claims = ((name_of(u), u.target) for u in (corpus() if corpus else utterances))
    claim_counts = Counter(
        name for name, _ in {claim for claim in claims if claim[0] in bare_names}
    )
    return [
        value or (table[name] if claim_counts[name := name_of(utterance)] == 1 else None)
        for utterance, value in zip(utterances, values, strict=True)
    ]


def from_table(path: str, utterances: list[Utterance], corpus: Corpus | None = None) -> list[str]:
    """Return each utterance's speaker from the utt2spk file at `path`.

    Raises UsageError if an utterance has no line there.
    """
    speakers = look_up(kaldi.read_utt2spk(path, utterances), utterances, corpus)
    if None in speakers:
        id = utterances[speakers.index(None)].id
        raise UsageError(f"{path}: has no speaker for {id}; add a line with that id")
    return list(map(str, speakers))


def from_mask(mask: str, utterances: list[Utterance], typed: list[str], is_list: bool) -> list[str]:
    """Return each utterance's speaker, as the characters that the mask's % signs match in its name.

    In the mask, * is any text and ? is one character. HTK tries only the name as it is `typed` in a
    list. That is tried last here, so that a mask keeps the meaning that it has for a folder.
    """
    if "%" not in mask or mask.count("*") > MAX_STARS:
        raise UsageError(f"--mask {quoted(mask)}: needs a %, and at most {MAX_STARS} *")
    speakers, has_warned = [], False
    for utterance, name in zip(utterances, typed, strict=True):
        path = utterance.clip.name
        names = utterance.target, path, path.rpartition("/")[2], name
        if (speaker := masks.capture(mask, names)) is None:
            raise UsageError(
                f"--mask {quoted(mask)} does not match {name}; "
                "a mask must match the whole path, so start it with *"
            )
        if (
            is_list
            and not has_warned
            and (by_htk := masks.capture(mask, [name]) or speaker) != speaker
        ):
            has_warned = True
            warn(
                f"--mask {quoted(mask)} finds {speaker} in {name}, where HTK would find {by_htk}; "
                "start it with */ to make the two agree"
            )
        speakers.append(speaker)
    return speakers
