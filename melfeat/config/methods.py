"""The registry of methods. Each is implemented by the module of its name in `melfeat.methods`."""

from typing import NamedTuple


class Registration(NamedTuple):
    """A method's entry in the registry: its HTK kind, and the config keys that it reads."""

    base_kind: str  # HTK's name for its features; USER where HTK lacks the method
    keys: set[str]  # the keys, or whole groups of keys, that the method reads


_ANALYSIS = {"framing", "pitch", "energy", "vector", "speakers"}
_QUALIFIERS = {"c0", "energy", "vector", "speakers"}
_CEPSTRA = _ANALYSIS | {"num_ceps", "c0", "lifter"}
_PREDICTOR = _ANALYSIS | {"order", "predictor"}
_MEL_LP = {"alpha", "lag_window", "weighted"}
_LOG_FILTERS = {"filters", "logarithm"}
_PLP = {"plp_exponent", "floor_c0"}
_PITCH = {"frame_ms", "shift_ms", "snip_edges", "tracker", "vector", "speakers"}

METHODS = {
    "mlpc": Registration("USER", _CEPSTRA | _MEL_LP | {"order"}),
    "lpmc": Registration("USER", _CEPSTRA | {"order", "alpha", "truncate"}),
    "mfcc": Registration("MFCC", _CEPSTRA | _LOG_FILTERS | {"cepstral_scale", "orthonormal_dct"}),
    "sps-lpcc": Registration("USER", _CEPSTRA | {"order"}),
    "hslpc": Registration("USER", _ANALYSIS | {"levels", "lifter"}),
    "lpcc": Registration("LPCEPSTRA", _CEPSTRA | {"order"}),
    "plp": Registration("PLP", _CEPSTRA | _PLP | {"order", "filters", "cepstral_scale"}),
    "fbank": Registration("FBANK", _ANALYSIS | _LOG_FILTERS | {"c0"}),
    "melspec": Registration("MELSPEC", _ANALYSIS | {"filters"}),
    "lpc": Registration("LPC", _PREDICTOR),
    "lprefc": Registration("LPREFC", _PREDICTOR),
    "lsf": Registration("USER", _PREDICTOR),
    "lar": Registration("USER", _PREDICTOR),
    # Pitch has no such module, since it depends on the whole utterance; see `pipeline/pitch.py`.
    "pitch": Registration("USER", _PITCH),
    # These four analyse nothing, and have no module.
    "waveform": Registration("WAVEFORM", set()),  # the samples themselves
    "user": Registration("USER", _QUALIFIERS),  # stored USER features, with other qualifiers
    "anon": Registration("ANON", _QUALIFIERS),  # the same, for stored features of any kind
    "same": Registration("ANON", {"speakers"}),  # whatever the source holds
}

METHOD_OF_KIND = {entry.base_kind: name for name, entry in METHODS.items()} | {"USER": "user"}


def used_by(method: str, predictor: str, pitch: bool = False) -> set[str]:
    """Return the names of the keys, and of the groups of keys, that matter to a method."""
    used = {"method", "source", "output"} | METHODS[method].keys
    if pitch and "pitch" in used:
        used.add("tracker")
    return used | _MEL_LP if "predictor" in used and predictor == "mel" else used
