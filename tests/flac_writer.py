"""A FLAC writer that makes its choices at random, to reach what real encoders seldom write.

It follows RFC 9639, and shares no code with the decoder. The tests check it against libFLAC.
"""

import numpy as np

LENGTH_CODES = {192: 1, 576: 2, 1152: 3, 256: 8, 512: 9}
DIFFERENCES = [[], [1], [2, -1], [3, -3, 1], [4, -6, 4, -1]]


def field(value, width):
    return f"{int(value) % (1 << width):0{width}b}" if width else ""


def packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def with_crc(data, width, polynomial):
    crc = 0
    for byte in data:
        crc ^= byte << width - 8
        for _ in range(8):
            crc = crc << 1 ^ (polynomial if crc >> width - 1 else 0)
    return data + crc.to_bytes(width // 8)


def coded_number(number):
    if number < 128:
        return field(number, 8)
    more = next(n for n in range(1, 7) if number < 1 << 5 * n + 6)
    rest = "".join("10" + field(number >> 6 * n, 6) for n in reversed(range(more)))
    return "1" * (more + 1) + "0" + field(number >> 6 * more, 6 - more) + rest


def residual_bits(random, residuals, order):
    length = len(residuals) + order
    fitting = [n for n in range(6) if length % (1 << n) == 0 and length >> n > order]
    halvings, coding = random.choice(fitting), random.integers(2)
    bits = field(coding, 2) + field(halvings, 4)
    for part in np.split(residuals, np.arange(1, 1 << halvings) * (length >> halvings) - order):
        folded = np.where(part < 0, -2 * part - 1, 2 * part).tolist()
        width = max(folded).bit_length()
        k = max(0, width - int(random.integers(-1, 8)))  # so some codes are very long
        if k >= (16 << coding) - 1 or random.random() < 0.2:
            bits += "1" * (4 + coding) + field(width, 5) + "".join(field(r, width) for r in part)
        else:
            bits += field(k, 4 + coding)
            bits += "".join("0" * (value >> k) + "1" + field(value, k) for value in folded)
    return bits


def subframe_bits(random, x, width):
    wasted = next((n for n in range(15) if (x >> n & 1).any()), 3) * int(random.integers(2))
    x, width = x >> wasted, width - wasted
    flag = "1" + "0" * (wasted - 1) + "1" if wasted else "0"
    if (x == x[0]).all():
        return field(0, 7) + flag + field(x[0], width)
    kind = random.choice(["verbatim", "fixed", "linear", "linear"])
    if kind == "verbatim":
        return field(1, 7) + flag + "".join(field(sample, width) for sample in x)
    if kind == "fixed":
        order, shift = min(int(random.integers(5)), len(x) - 1), 0
        code, coefficients, table = 8 + order, DIFFERENCES[order], ""
    else:
        order = min(int(random.integers(1, random.choice([9, 13, 33]))), len(x) - 1)
        precision = int(random.choice([1, 5, 12, 15]))
        code, shift = 31 + order, int(random.integers(max(0, precision - 7), 16))
        coefficients = random.integers(-1 << precision - 1, 1 << precision - 1, order)
        table = field(precision - 1, 4) + field(shift, 5)
        table += "".join(field(c, precision) for c in coefficients)
    residuals = x[order:] - (np.convolve(x, [0, *coefficients])[order : len(x)] >> shift)
    start = field(code, 7) + flag + "".join(field(sample, width) for sample in x[:order])
    return start + table + residual_bits(random, residuals, order)


def frame(random, samples, number, counts_samples):
    """One frame of samples (time, channels). They may be too large, to make a faulty frame."""
    length, left, right = len(samples), samples[:, 0].astype(int), samples[:, -1].astype(int)
    layout = random.choice([1, 8, 9, 10]) if samples.shape[1] == 2 else 0
    channels = {
        0: [(left, 16)],
        1: [(left, 16), (right, 16)],
        8: [(left, 16), (left - right, 17)],
        9: [(left - right, 17), (right, 16)],
        10: [(left + right >> 1, 16), (left - right, 17)],
    }[layout]
    length_code = LENGTH_CODES.get(length, 6 if length <= 256 else 7)
    rates = {0: "", 5: "", 12: field(16, 8), 13: field(16000, 16), 14: field(1600, 16)}
    rate_code = random.choice(list(rates))
    bits = field(0xFFF8 + counts_samples, 16) + field(length_code, 4) + field(rate_code, 4)
    bits += field(layout, 4) + field(random.choice([0, 8]), 4) + coded_number(number)
    bits += field(length - 1, {6: 8, 7: 16}.get(length_code, 0)) + rates[rate_code]
    body = "".join(subframe_bits(random, *channel) for channel in channels)
    return with_crc(with_crc(packed(bits), 8, 0x107) + packed(body), 16, 0x18005)


def stream(random, lengths=(16, 17, 64, 192, 256, 300, 576)):
    """Return random samples, their frames, and the length of the longest frame."""
    longest, counts_samples = int(random.choice(lengths)), int(random.integers(2))
    channels, parts, frames = random.integers(1, 3), [], []
    for left in reversed(range(random.integers(1, 20))):
        length = random.integers(16, longest + 1) if counts_samples else longest
        length = length if left else random.integers(1, longest + 1)
        noise = random.normal(size=(length, channels)) * random.choice([0, 1, 50, 3000, 1e5])
        samples = (noise + random.integers(-9, 9)).clip(-32768, 32767).astype(np.int16)
        samples &= -1 << random.choice([0, 0, 0, 1, 8])
        number = sum(map(len, parts)) if counts_samples else len(parts)
        parts.append(samples)
        frames.append(frame(random, samples, number, counts_samples))
    return np.concatenate(parts), frames, longest


def whole_file(samples, frames, longest):
    """Put the frames of a `stream` behind a header, which has no MD5."""
    shortest = 16 if frames[0][1] & 1 else longest
    bits = field(shortest, 16) + field(longest, 16) + field(0, 48) + field(16000, 20)
    bits += field(samples.shape[1] - 1, 3) + field(15, 5) + field(len(samples), 36)
    return b"fLaC\x80\0\0\x22" + packed(bits) + bytes(16) + b"".join(frames)
