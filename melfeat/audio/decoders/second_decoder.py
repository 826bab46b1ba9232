"""Falling back from a quick decoder, which may stop early, on a thorough one."""

from collections.abc import Callable, Iterable, Iterator

from melfeat.dsp import Array


def completed(
    quick: Iterable[Array], length: int, thorough: Callable[[], Iterable[Array]]
) -> Iterator[Array]:
    """Yield the quick decoder's blocks and, if they have fewer than `length` samples, the remaining
    samples from the thorough decoder.

    The thorough decoder starts from the beginning, since it may not be able to seek to that place.
    """
    done = 0
    for block in quick:
        done += len(block)
        yield block
    if done == length:
        return
    for block in thorough():
        if done < len(block):
            yield block[done:]
        done = max(done - len(block), 0)
