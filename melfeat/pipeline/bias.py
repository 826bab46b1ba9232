"""Hierarchical signal bias removal: our reading of Rahim and Juang, as HSLPC's paper uses it."""

from collections.abc import Callable, Iterable

import numpy as np

from melfeat.dsp import Array

SPLIT = 0.2  # the offset of a split codeword, in standard deviations of each column
ROUNDS = 30
# Only this many frames are searched at once, to limit the memory that is needed.
SEARCH_FRAMES = 8192


def _nearest(frames: Array, codebook: Array) -> Array:
    """Return the index of the nearest codebook entry for each frame."""
    nearest = np.empty(len(frames), np.intp)
    for start in range(0, len(frames), SEARCH_FRAMES):
        part = slice(start, start + SEARCH_FRAMES)
        distances = [np.square(frames[part] - entry).sum(axis=1) for entry in codebook]
        nearest[part] = np.argmin(distances, axis=0)
    return nearest


def learn(frames: Array, size: int = 4) -> list[Array]:
    """Train codebooks of 1, 2, 4 ... `size` entries, by splitting and k-means (LBG).

    `frames` has the shape (frames, n).
    """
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


def estimate(blocks: Callable[[], Iterable[Array]], codebooks: list[Array]) -> Array:
    """Estimate an utterance's bias with each codebook in turn.

    Each codebook adds the mean offset of the frames from their nearest entries, after the bias
    found so far has been subtracted. The codebooks cover only the leading columns. `blocks` is
    called once for each codebook, and returns the utterance's frames.
    """
    bias = np.zeros(codebooks[0].shape[1])
    for codebook in codebooks:
        total, frames = np.zeros_like(bias), 0
        for block in blocks():
            x = block[:, : len(bias)] - bias
            total += (x - codebook[_nearest(x, codebook)]).sum(axis=0)
            frames += len(x)
        bias += total / frames
    return bias


def subtract(bias: Array, frames: Array) -> Array:
    """Return the frames with a bias subtracted from their leading columns.

    The later columns, energy and deltas, are not affected by a constant bias.
    """
    return np.hstack([(frames[:, : len(bias)] - bias).astype(np.float32), frames[:, len(bias) :]])


def remove(frames: Array, codebooks: list[Array]) -> Array:
    """Estimate and subtract the bias of an utterance that is wholly in memory."""
    return subtract(estimate(lambda: [frames], codebooks), frames)
