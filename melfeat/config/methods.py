"""The register of methods. Each is the module of its name in `melfeat.methods`."""

from typing import NamedTuple


class Method(NamedTuple):
    kind: str  # HTK's base kind; USER where HTK lacks the method
    uses: str  # the keys, or groups of keys, that it reads


_CODED = "framing energy vector"
_CEPSTRA = f"{_CODED} num_ceps c0 lifter"
_MEL_LP = "alpha lag_window weighted"
_PREDICTED = f"{_CODED} order predictor"

METHODS = {
    "mlpc": Method("USER", f"{_CEPSTRA} order {_MEL_LP}"),
    "lpmc": Method("USER", f"{_CEPSTRA} order alpha truncate"),
    "mfcc": Method("MFCC", f"{_CEPSTRA} filters cepstral_scale"),
    "sps-lpcc": Method("USER", f"{_CEPSTRA} order"),
    "hslpc": Method("USER", f"{_CODED} levels lifter"),
    "lpcc": Method("LPCEPSTRA", f"{_CEPSTRA} order"),
    "plp": Method("PLP", f"{_CEPSTRA} order filters cepstral_scale plp_exponent"),
    "fbank": Method("FBANK", f"{_CODED} filters c0"),
    "melspec": Method("MELSPEC", f"{_CODED} filters"),
    "lpc": Method("LPC", _PREDICTED),
    "lprefc": Method("LPREFC", _PREDICTED),
    "lsf": Method("USER", _PREDICTED),
    "lar": Method("USER", _PREDICTED),
    # These three analyse nothing: samples; stored USER features; whatever the source holds.
    "waveform": Method("WAVEFORM", ""),
    "user": Method("USER", "c0 energy vector"),
    "same": Method("ANON", ""),
}


def used_by(method: str, predictor: str) -> set[str]:
    """The keys and groups that matter to a method."""
    used = {"method", "source", "output", *METHODS[method].uses.split()}
    if "predictor" in used and predictor == "mel":
        used.update(_MEL_LP.split())
    return used
