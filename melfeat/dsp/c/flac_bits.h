/* The bits of a FLAC frame: fields, Rice codes and the two CRCs (RFC 9639).
 *
 * Nothing here reads outside the data. Beyond their end a reader finds zeros and goes on counting,
 * so its caller needs to ask only once, after a whole frame, whether the data were long enough. */

typedef struct {
    const uint8_t *data;
    isize size; /* in bytes */
    isize at;   /* in bits */
} BitReader;

enum { PEEKED = 57 }; /* bits that one load of eight bytes holds, wherever in a byte it starts */

INLINE uint64_t big_endian_word(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
    return __builtin_bswap64(word);
}

/* Return the next PEEKED bits or more, with the first at the top, without consuming them. */
INLINE uint64_t peek(const BitReader *in) {
    isize byte = in->at >> 3;
    uint64_t word = 0;
    if (byte + 8 <= in->size) word = big_endian_word(in->data + byte);
    else
        for (isize i = byte; i < in->size; i++) word |= (uint64_t)in->data[i] << (56 - 8 * (i - byte));
    return word << (in->at & 7);
}

INLINE int is_past_end(const BitReader *in) { return in->at > 8 * in->size; }

/* Read a field of 0 to 32 bits. */
INLINE uint32_t read_unsigned(BitReader *in, int count) {
    uint64_t word = peek(in) >> 32 >> (32 - count);
    in->at += count;
    return (uint32_t)word;
}

INLINE int32_t read_signed(BitReader *in, int count) {
    uint32_t sign = count ? 1u << (count - 1) : 0;
    return (int32_t)((read_unsigned(in, count) ^ sign) - sign);
}

/* Return the number of 0 bits before the next 1 bit, and consume them and the 1. */
static isize read_unary(BitReader *in) {
    isize start = in->at;
    while (!peek(in) && !is_past_end(in)) in->at += PEEKED;
    in->at += __builtin_clzll(peek(in) | 1) + 1;
    return in->at - start - 1;
}

/* A Rice code with parameter k is value >> k in unary, and then the value's low k bits.
 *
 * This reads `group` codes after each load, and returns how many it has read. It stops early near
 * the end of the data or of the codes, and at a group that has more bits than were loaded.
 * The speed depends on how long one code waits for the one before. So the next load's address is
 * known a whole group ahead, and the shift by k does not wait for the count of zeros. */
INLINE isize read_rice_groups(int group, BitReader *in, int k, isize count, int32_t *values) {
    isize next = (in->at >> 3) + 7, done = 0;
    int64_t held = 56 - (in->at & 7); /* the bits of `word` that come before the byte `next` */
    uint64_t word = peek(in), step = 1u << k;
    for (; done + group <= count && next + 8 <= in->size; done += group) {
        word |= big_endian_word(in->data + next) >> held;
        next += (63 - held) >> 3;
        held |= 56;
        int64_t left = held - group * (k + 1);
        UNROLL for (int i = 0; i < group; i++) {
            uint64_t zeros = word ? (uint64_t)__builtin_clzll(word) : 64;
            uint64_t code = word >> ((63 - k - zeros) & 63); /* the 1 bit, then the low bits */
            values[done + i] = (int32_t)(zeros * step + (code ^ step));
            word = word << (k + 1) << (zeros & 63);
            left -= (int64_t)zeros;
        }
        if (left < 0) break;
        held = left;
    }
    in->at = 8 * next - held;
    return done;
}

/* Read `count` Rice codes with a parameter of up to 30. Return 0 if a value exceeds 32 bits. */
OUTLINE int read_rice(BitReader *in, int k, isize count, int32_t *values) {
    for (isize done = 0; done < count && !is_past_end(in); done++) {
        /* A code has about k + 2 bits. The groups are sized so that they seldom exceed one load. */
        if (k <= 6) done += read_rice_groups(6, in, k, count - done, values + done);
        else if (k <= 10) done += read_rice_groups(4, in, k, count - done, values + done);
        else done += read_rice_groups(3, in, k, count - done, values + done);
        if (done == count) break;
        uint64_t high = (uint64_t)read_unary(in);
        if (high >> (32 - k)) return 0;
        values[done] = (int32_t)(high << k | read_unsigned(in, k));
    }
    return 1;
}

/* Return whether bytes that end in their CRC-8 are valid: a multiple of x^8 + x^2 + x + 1. */
static int passes_crc8(const uint8_t *bytes, isize count) {
    unsigned rest = 0;
    for (isize i = 0; i < count; i++) {
        rest ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) rest = rest << 1 ^ (rest & 0x80 ? 0x107 : 0);
    }
    return rest == 0;
}

/* Return whether bytes that end in their CRC-16 are valid: a multiple of x^16 + x^15 + x^2 + 1.
 *
 * That polynomial is (x + 1) (x^15 + x + 1). The first factor divides whatever has an even number
 * of ones. Modulo the second, x^15 = x + 1, and so x^60 = x^4 + 1: a remainder of 60 bits can take
 * in 56 more with two shifts, and no table. Zeros after the end change neither test. */
OUTLINE int passes_crc16(const uint8_t *bytes, isize count) {
    uint64_t ones = 0, rest = 0;
    for (isize at = 0; at < count; at += 7) {
        uint64_t next = peek(&(BitReader){bytes + at, count - at, 0}) >> 8, high = rest >> 4;
        ones ^= next;
        rest = (rest & 15) << 56 ^ next ^ high << 4 ^ high;
    }
    while (rest >> 15) rest = (rest & 0x7FFF) ^ rest >> 15 ^ rest >> 15 << 1;
    return rest == 0 && !__builtin_parityll(ones);
}
