"""Hierarchical signal bias removal: our reading of Rahim and Juang, as HSLPC's paper uses it."""

from collections.abc import Callable, Iterable

import numpy as np

from melfeat.dsp import Array

SPLIT = 0.2  # a codeword splits by this share of each column's deviation
ROUNDS = 30
SEARCH_FRAMES = 8192  # searched at once, which bounds the memory


def _nearest(frames: Array, codebook: Array) -> Array:
    """The number of each frame's nearest entry."""
    nearest = np.empty(len(frames), np.intp)
    for start in range(0, len(frames), SEARCH_FRAMES):
        part = slice(start, start + SEARCH_FRAMES)
        distances = [np.square(frames[part] - entry).sum(axis=1) for entry in codebook]
        nearest[part] = np.argmin(distances, axis=0)
    return nearest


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


def estimate(blocks: Callable[[], Iterable[Array]], codebooks: list[Array]) -> Array:
    """An utterance's bias: with each codebook in turn, what is left of the frames' mean offset
    from their nearest entries. The codebooks cover the leading columns."""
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
    """A constant bias leaves the later columns, energy and deltas, as they are."""
    return np.hstack([(frames[:, : len(bias)] - bias).astype(np.float32), frames[:, len(bias) :]])


def remove(frames: Array, codebooks: list[Array]) -> Array:
    """Both steps, for an utterance that is in memory."""
    return subtract(estimate(lambda: [frames], codebooks), frames)
