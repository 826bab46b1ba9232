"""The primitives that the methods are made of, compiled where possible. `reference` defines them.

MELFEAT_KERNEL picks an instruction set, or `numpy`, in place of the best one.
"""

import os
from typing import TYPE_CHECKING

from melfeat.dsp.tables import Array, Frames, Framing, Logarithm, Matrix, Polyphase, Spectrum
from melfeat.errors import UsageError

try:
    from melfeat.dsp import _core

    KERNELS = (*_core.available(), "numpy")
except ImportError:
    KERNELS = ("numpy",)

KERNEL = os.environ.get("MELFEAT_KERNEL") or KERNELS[0]
if KERNEL not in KERNELS:
    raise UsageError(f"MELFEAT_KERNEL is {KERNEL!r}; here it can be {', '.join(KERNELS)}")
IS_UNASKED_FALLBACK = KERNEL == "numpy" and not os.environ.get("MELFEAT_KERNEL")
# Only the baseline of x86-64 rounds a product before it adds to it. NumPy's twins work in float64.
HAS_FUSED_MULTIPLY_ADD = KERNEL != "baseline" or os.uname().machine in ("aarch64", "arm64")

if TYPE_CHECKING or KERNEL == "numpy":
    from melfeat.dsp import reference as _twin
else:
    from melfeat.dsp import native as _twin

    _core.use(KERNEL)

autocorrelation = _twin.autocorrelation
cepstrum = _twin.cepstrum
channel_mean = _twin.channel_mean
checksum = _twin.checksum
compressed_matrices = _twin.compressed_matrices
compression = _twin.compression
deltas = _twin.deltas
durbin = _twin.durbin
energy = _twin.energy
extent = _twin.extent
frames_of = _twin.frames_of
lag_costs = _twin.lag_costs
line_cosines = _twin.line_cosines
log = _twin.log
log_spectrum = _twin.log_spectrum
multiply = _twin.multiply
nccf = _twin.nccf
power = _twin.power
quantile_bytes = _twin.quantile_bytes
quantise = _twin.quantise
reflection = _twin.reflection
resample = _twin.resample
spectrum = _twin.spectrum
squared_norm = _twin.squared_norm
trace_back = _twin.trace_back
viterbi = _twin.viterbi

__all__ = ["Array", "Frames", "Framing", "Logarithm", "Matrix", "Polyphase", "Spectrum"]
