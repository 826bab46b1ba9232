"""Counting the samples in each packet of Opus or Vorbis, without decoding it."""

from collections.abc import Callable
from typing import NamedTuple

# For each of Opus's 32 configurations, the samples of a frame at 48 kHz (RFC 6716, section 3.1).
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
# For each channel of WAV's order, its place in Ogg's, where the centre comes second and the low
# frequencies last (Vorbis I, section 4.3.9).
_SURROUND = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_MODE_BITS = 41  # a flag for long blocks, two words of 0, and a mapping's number


class Codec(NamedTuple):
    """The properties of an Opus or Vorbis stream, as its header packets give them."""

    name: str
    rate: int  # of the granule positions
    samples_in: Callable[[bytes], int]  # to be called on each audio packet in turn
    channel_order: list[int] | None  # None if the channels are in WAV's order


def header_count(first_packet: bytes) -> int:
    """Return the number of header packets in an Opus or Vorbis stream, or 0 for any other codec."""
    return 2 if first_packet[:8] == b"OpusHead" else 3 if first_packet[:7] == b"\x01vorbis" else 0


def codec_of(headers: list[bytes]) -> Codec | None:
    """Parse the header packets of an Opus or Vorbis stream.

    Returns None if they are faulty, and leaves it to the decoder to report that.
    """
    first = headers[0].ljust(30, b"\0")
    if first.startswith(b"OpusHead"):
        return Codec("Opus", 48000, _opus_samples, _SURROUND.get(first[9] * (first[18] == 1)))
    rate, sizes = int.from_bytes(first[12:16], "little"), (first[28] & 15, first[28] >> 4)
    if not rate or not (modes := _vorbis_modes(headers[2])):
        return None
    blocks = [1 << sizes[is_long] for is_long in modes]
    return Codec("Vorbis", rate, _vorbis_samples(blocks), _SURROUND.get(first[11]))


def _opus_samples(packet: bytes) -> int:
    """Return the number of samples in an Opus packet, at 48 kHz."""
    if not packet:
        return 0
    first = packet[0]
    frames = (1, 2, 2, 0)[first & 3] or packet[:2][-1] & 63
    return frames * _OPUS_FRAMES[first >> 3]


def _vorbis_samples(blocks: list[int]) -> Callable[[bytes], int]:
    """Return a function that counts the samples of each Vorbis packet in turn.

    `blocks` has the block size of each mode. A packet completes the overlap of its block with the
    one before, so the first packet gives no samples.
    """
    mask, last = (1 << (len(blocks) - 1).bit_length()) - 1, 0

    def samples_in(packet: bytes) -> int:
        nonlocal last
        if not packet or packet[0] & 1 or (mode := packet[0] >> 1 & mask) >= len(blocks):
            return 0
        before, last = last, blocks[mode]
        return (before + last) // 4 if before else 0

    return samples_in


def _vorbis_modes(setup: bytes) -> list[int]:
    """Return, for each mode in a Vorbis setup header, 1 if it has long blocks and 0 if not.

    The modes end the header, after their count and before a final 1 bit. So they are read
    backwards, which avoids parsing the codebooks.
    """
    bits = int.from_bytes(setup[-400:], "little")
    flags: list[int] = []
    at, found = bits.bit_length() - 1, []
    while (at := at - _MODE_BITS) >= 6 and not bits >> at + 1 & 0xFFFFFFFF and len(flags) < 64:
        if bits >> at + 33 & 255 > 63:
            break
        flags.insert(0, bits >> at & 1)
        if bits >> at - 6 & 63 == len(flags) - 1:
            found = list(flags)
    return found
