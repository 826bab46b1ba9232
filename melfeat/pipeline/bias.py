"""Hierarchical signal bias removal: our reading of Rahim and Juang, as HSLPC's paper uses it."""

import numpy as np

from melfeat.dsp import Array

SPLIT = 0.2  # a codeword splits by this share of each column's deviation
ROUNDS = 30


def _nearest(frames: Array, codebook: Array) -> Array:
    distances = [np.square(frames - entry).sum(axis=1) for entry in codebook]
    return np.asarray(np.argmin(distances, axis=0))


def learn(frames: Array, size: int = 4) -> list[Array]:
    """Codebooks of 1, 2, 4 ... `size` entries for (frames, n), by splitting and k-means (LBG)."""
    frames = frames.astype(np.float64)
    codebooks, step = [frames.mean(axis=0, keepdims=True)], SPLIT * frames.std(axis=0)
    while len(codebooks[-1]) < size:
        codebook = np.concatenate([codebooks[-1] - step, codebooks[-1] + step])
        for _ in range(ROUNDS):
            nearest = _nearest(frames, codebook)
            for i in np.unique(nearest):
                codebook[i] = frames[nearest == i].mean(axis=0)
        codebooks.append(codebook)
    return codebooks


def remove(features: Array, codebooks: list[Array]) -> Array:
    """With each codebook in turn, subtract the frames' mean offset from their nearest entries.

    The codebooks cover the leading columns. A constant bias leaves the deltas as they are.
    """
    size = codebooks[0].shape[1]
    x = features[:, :size].astype(np.float64)
    for codebook in codebooks:
        x -= (x - codebook[_nearest(x, codebook)]).mean(axis=0)
    return np.hstack([x.astype(np.float32), features[:, size:]])
