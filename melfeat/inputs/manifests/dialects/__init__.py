"""The tools whose manifests are recognised. Each has its own rules for paths and times.

`lhotse` is not registered here, since it has no columns. `lists/any_list.py` tries it first.
"""

from melfeat.inputs.manifests.dialects import (
    common_voice,
    fairseq,
    hugging_face,
    nemo,
    speechbrain,
    synthesis,
    wenet,
)
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect

_TOOLS = nemo, hugging_face, common_voice, fairseq, wenet, speechbrain, synthesis
_KNOWN = [*(tool.DIALECT for tool in _TOOLS), synthesis.LJSPEECH]


def recognise(clues: Clues) -> Dialect:
    """Return the dialect of the first tool that fits a manifest.

    If none does, the default dialect reads it as a spreadsheet, by what its columns and numbers
    suggest.
    """
    other = Dialect("a table" if clues.delimiter else "JSON", lambda _: True)
    return next((dialect for dialect in _KNOWN if dialect.fits(clues)), other)
