/* Parsing one FLAC frame of 16-bit mono or stereo (RFC 9639, section 9).
 *
 * The parsers here return 0 for anything damaged or unsupported. The caller then falls back on
 * libsndfile, which decides whether the file is really damaged. */

enum { MAX_FLAC_ORDER = 32 };
enum { MONO = 0, LEFT_RIGHT = 1, LEFT_SIDE = 8, SIDE_RIGHT = 9, MID_SIDE = 10 };

typedef struct {
    int64_t first; /* the number of its first sample in the stream */
    isize length;  /* in samples per channel */
    int layout;    /* of the channels: MONO to MID_SIDE */
} FlacHeader;

/* One channel of one frame. FLAC's four kinds of subframe all come down to
 * x[n] = residual[n] + (sum_j coefficients[j] x[n-1-j] >> shift), for n from `order` on. */
typedef struct {
    int32_t *values; /* `order` samples, and then residuals; all of them folded */
    int32_t coefficients[MAX_FLAC_ORDER];
    int order, shift;
    int width, wasted; /* a sample has `width` bits, and then `wasted` zeros that are not stored */
} Subframe;

/* Rice codes hold signed values folded: 0, -1, 1, -2 ... as 0, 1, 2, 3 ... */
INLINE int32_t folded(int32_t x) { return (int32_t)((uint32_t)x << 1) ^ x >> 31; }
INLINE int32_t unfolded(int32_t x) { return (int32_t)((uint32_t)x >> 1) ^ -(x & 1); }

/* Read the number of a frame or of a sample. It is coded like a UTF-8 character, in up to 7
 * bytes. */
static int read_coded_number(BitReader *in, int64_t *number) {
    int ones = __builtin_clzll(~peek(in) | 1);
    if (ones == 1 || ones > 7) return 0;
    in->at += ones + 1;
    *number = read_unsigned(in, 7 - ones);
    for (int byte = 1; byte < ones; byte++) {
        if (read_unsigned(in, 2) != 2) return 0;
        *number = *number << 6 | read_unsigned(in, 6);
    }
    return 1;
}

static int read_header(BitReader *in, const FlacStream *stream, FlacHeader *header) {
    isize start = in->at / 8;
    if (read_unsigned(in, 15) != 0x7FFC) return 0;
    /* The header numbers either the first sample, or the frame among frames of equal length. */
    int counts_samples = (int)read_unsigned(in, 1);
    int length_code = (int)read_unsigned(in, 4), rate_code = (int)read_unsigned(in, 4);
    int layout = header->layout = (int)read_unsigned(in, 4);
    int width_code = (int)read_unsigned(in, 4); /* 16 bits, or the stream's; then a reserved 0 */
    int is_stereo = layout == LEFT_RIGHT || (LEFT_SIDE <= layout && layout <= MID_SIDE);
    if (!(stream->channels == 2 ? is_stereo : layout == MONO)) return 0;
    if (length_code == 0 || rate_code == 15 || (width_code != 8 && width_code != 0)) return 0;

    if (!read_coded_number(in, &header->first)) return 0;
    if (!counts_samples) header->first *= stream->longest_frame;
    if (length_code == 1) header->length = 192;
    else if (length_code <= 5) header->length = 144 << length_code;
    else if (length_code <= 7) header->length = read_unsigned(in, length_code == 6 ? 8 : 16) + 1;
    else header->length = 1 << length_code;
    /* Skip the frame's sample rate, since only the stream's is used, and then the CRC-8. */
    in->at += rate_code == 12 ? 8 : rate_code > 12 ? 16 : 0;
    in->at += 8;
    return header->length <= stream->longest_frame && !is_past_end(in) &&
           passes_crc8(in->data + start, in->at / 8 - start);
}

static void read_plain_values(BitReader *in, int width, isize count, int32_t *values) {
    for (isize n = 0; n < count; n++) values[n] = folded(read_signed(in, width));
}

/* Read the residuals. They come in 2^n partitions, each with a Rice parameter of its own. */
static int read_residuals(BitReader *in, isize length, Subframe *subframe) {
    int coding = (int)read_unsigned(in, 2), halvings = (int)read_unsigned(in, 4);
    int parameter_bits = 4 + coding, escape = (1 << parameter_bits) - 1;
    isize partition = length >> halvings;
    if (coding > 1 || partition << halvings != length || partition < subframe->order) return 0;
    for (isize n = subframe->order, end = partition; end <= length; n = end, end += partition) {
        int k = (int)read_unsigned(in, parameter_bits);
        if (k == escape)
            read_plain_values(in, (int)read_unsigned(in, 5), end - n, subframe->values + n);
        else if (!read_rice(in, k, end - n, subframe->values + n))
            return 0;
    }
    return 1;
}

static int read_coefficients(BitReader *in, Subframe *subframe) {
    int precision = (int)read_unsigned(in, 4) + 1;
    subframe->shift = read_signed(in, 5);
    for (int j = 0; j < subframe->order; j++) subframe->coefficients[j] = read_signed(in, precision);
    return precision < 16 && subframe->shift >= 0;
}

static int read_subframe(BitReader *in, isize length, int width, Subframe *subframe) {
    /* The codes of FIXED and LINEAR subframes also hold the order, as an offset from these
     * values. */
    enum { CONSTANT = 0, VERBATIM = 1, FIXED = 8, LINEAR = 32 };
    static const int32_t DIFFERENCES[5][4] = {{0}, {1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    int kind = (int)read_unsigned(in, 7);
    isize wasted = read_unsigned(in, 1) ? read_unary(in) + 1 : 0;
    if (wasted >= width) return 0;
    int32_t *values = subframe->values;
    *subframe = (Subframe){.values = values, .width = width - (int)wasted, .wasted = (int)wasted};

    if (kind == CONSTANT || kind == VERBATIM) {
        isize stored = kind == CONSTANT ? 1 : length;
        read_plain_values(in, subframe->width, stored, values);
        for (isize n = stored; n < length; n++) values[n] = values[0];
        return 1;
    }
    int is_fixed = FIXED <= kind && kind <= FIXED + 4;
    if (!is_fixed && !(LINEAR <= kind && kind < LINEAR + MAX_FLAC_ORDER)) return 0;
    int order = subframe->order = is_fixed ? kind - FIXED : kind - LINEAR + 1;
    if (order > length) return 0;
    read_plain_values(in, subframe->width, order, values);
    if (is_fixed) memcpy(subframe->coefficients, DIFFERENCES[order], sizeof DIFFERENCES[order]);
    return (is_fixed || read_coefficients(in, subframe)) && read_residuals(in, length, subframe);
}

/* Read a frame into a subframe for each channel, and check its CRC. Each subframe's `values` must
 * have room for the stream's longest frame. */
static int read_frame(BitReader *in, const FlacStream *stream, FlacHeader *header,
                      Subframe *subframes) {
    isize start = in->at / 8;
    if (!read_header(in, stream, header)) return 0;
    int side = header->layout == SIDE_RIGHT ? 0 : header->layout >= LEFT_SIDE ? 1 : -1;
    /* The side channel is a difference, so it has one more bit. */
    for (int channel = 0; channel < stream->channels; channel++)
        if (!read_subframe(in, header->length, 16 + (channel == side), subframes + channel)) return 0;
    if (read_unsigned(in, (int)(-in->at & 7)) != 0) return 0;
    in->at += 16;
    return !is_past_end(in) && passes_crc16(in->data + start, in->at / 8 - start);
}
