"""The DSP primitives that the methods are made of, compiled where possible.

`reference` defines and documents them in NumPy, and `native` calls their compiled versions.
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
# This is true if NumPy is used because the compiled core is missing, and not by request.
IS_CORE_MISSING = KERNEL == "numpy" and not os.environ.get("MELFEAT_KERNEL")
# Only the baseline kernels of x86-64 round a product before adding to it. The NumPy versions count
# as fused, since they work in float64.
HAS_FUSED_MULTIPLY_ADD = KERNEL != "baseline" or os.uname().machine in ("aarch64", "arm64")

if TYPE_CHECKING or KERNEL == "numpy":
    from melfeat.dsp import reference as _backend
else:
    from melfeat.dsp import native as _backend

    _core.use(KERNEL)

autocorrelation = _backend.autocorrelation
cepstrum = _backend.cepstrum
channel_mean = _backend.channel_mean
checksum = _backend.checksum
compressed_matrices = _backend.compressed_matrices
compression = _backend.compression
deltas = _backend.deltas
durbin = _backend.durbin
energy = _backend.energy
extent = _backend.extent
frames_of = _backend.frames_of
lag_costs = _backend.lag_costs
line_cosines = _backend.line_cosines
log = _backend.log
log_spectrum = _backend.log_spectrum
multiply = _backend.multiply
nccf = _backend.nccf
power = _backend.power
quantile_bytes = _backend.quantile_bytes
quantise = _backend.quantise
reflection = _backend.reflection
resample = _backend.resample
spectrum = _backend.spectrum
squared_norm = _backend.squared_norm
trace_back = _backend.trace_back
viterbi = _backend.viterbi

__all__ = ["Array", "Frames", "Framing", "Logarithm", "Matrix", "Polyphase", "Spectrum"]
