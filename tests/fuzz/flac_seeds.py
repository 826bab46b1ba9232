"""Write the first inputs of `flac_fuzzer.c` into the folder that is named."""

import sys
from pathlib import Path

import flac_writer
import numpy as np

for seed in range(100):
    samples, frames, longest = flac_writer.stream(np.random.default_rng(seed), (16, 40, 192))
    flags = samples.shape[1] - 1 + 2 * (seed % 4 > 0)
    prefix = bytes([flags]) + longest.to_bytes(2) + len(samples).to_bytes(2)
    Path(sys.argv[1], f"seed-{seed}").write_bytes(prefix + b"".join(frames))
