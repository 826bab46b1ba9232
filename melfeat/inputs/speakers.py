"""Who speaks in each file: from Kaldi's utt2spk, or from an HTK mask."""

from melfeat.config.values import MAX_STARS
from melfeat.errors import UsageError, quoted
from melfeat.inputs import kaldi, masks
from melfeat.inputs.utterance import Utterance


def look_up(table: dict[str, str], utterance: Utterance) -> str | None:
    return table.get(utterance.id) or next(filter(None, map(table.get, utterance.names)), None)


def from_table(path: str, utterances: list[Utterance]) -> dict[str, str]:
    """Each target's speaker."""
    table, speakers = kaldi.read_utt2spk(path, utterances), {}
    for utterance in utterances:
        if not (speaker := look_up(table, utterance)):
            raise UsageError(f"{path}: has no speaker for {utterance.id}; add its line")
        speakers[utterance.target] = speaker
    return speakers


def from_mask(mask: str, utterances: list[Utterance]) -> dict[str, str]:
    """Each target's speaker: what the %s match in its path. * is any text, ? one character."""
    if "%" not in mask or mask.count("*") > MAX_STARS:
        raise UsageError(f"--mask {quoted(mask)}: needs a %, and at most {MAX_STARS} *")
    speakers = {}
    for utterance in utterances:
        path = str(utterance.recording)
        names = utterance.target, path, path.rpartition("/")[2]
        if (speaker := masks.capture(mask, names)) is None:
            raise UsageError(
                f"--mask {quoted(mask)} does not match {path}; "
                "a mask must match the whole path, so start it with *"
            )
        speakers[utterance.target] = speaker
    return speakers
