/* Decoding FLAC of 16-bit mono or stereo.
 *
 * The frames must be parsed one after another, since only the end of one shows where the next
 * begins. Their predictors are serial in time but independent, so they then run side by side, with
 * one subframe in each lane. */
#include "flac_bits.h"
#include "flac_frame.h"

/* Return whether the subframe's predictions always fit in 32 bits, as they do in nearly every
 * file. */
static int fits_in_lane(const Subframe *subframe) {
    int64_t total = 0;
    for (int j = 0; j < subframe->order; j++)
        total += MAX(subframe->coefficients[j], -subframe->coefficients[j]);
    return total << (subframe->width - 1) <= INT32_MAX;
}

/* Run a predictor with 64-bit sums, and leave the subframe as one that needs no prediction. */
static void predict_alone(Subframe *subframe, isize length) {
    int32_t *x = subframe->values;
    for (isize n = 0; n < length; n++) {
        int64_t sum = 0;
        for (int j = n < subframe->order ? 0 : subframe->order; j--;)
            sum += (int64_t)subframe->coefficients[j] * x[n - 1 - j];
        sum = (sum >> subframe->shift) + unfolded(x[n]);
        x[n] = (int32_t)MAX(-(1 << 20), MIN(sum, 1 << 20)); /* still too large for any sample */
    }
    for (isize n = 0; n < length; n++) x[n] = folded(x[n]);
    subframe->order = 0;
}

/* Turn the values of LANES subframes into samples, with `taps` coefficients for each. Squares of
 * LANES by LANES values are transposed as they are loaded and stored, so each row needs spare room
 * for LANES values. */
INLINE void predict_with(int taps, const Subframe *subframes, isize length) {
    bits coefficient[MAX_FLAC_ORDER] = {{0}}, history[MAX_FLAC_ORDER + LANES] = {{0}};
    bits *x = history + taps; /* the square's samples, after as many earlier ones as are needed */
    ints order = {0}, shift = {0};
    for (int lane = 0; lane < LANES; lane++) {
        order[lane] = subframes[lane].order, shift[lane] = subframes[lane].shift;
        for (int j = 0; j < order[lane]; j++)
            coefficient[j][lane] = (uint32_t)subframes[lane].coefficients[j];
    }
    for (isize n = 0; n < length; n += LANES) {
        vec square[LANES];
        UNROLL for (int lane = 0; lane < LANES; lane++)
            square[lane] = *(const unaligned *)(subframes[lane].values + n);
        transpose32(square);
        UNROLL for (int i = 0; i < LANES; i++) {
            /* The arithmetic is unsigned, since sums may wrap in bad data. */
            bits sum = {0}, value = (bits)square[i];
            UNROLL for (int j = taps - 1; j >= 0; j--) sum += coefficient[j] * x[i - 1 - j];
            if (n < taps) sum &= (bits)(order <= (int32_t)n + i);
            x[i] = (value >> 1 ^ -(value & 1)) + (bits)((ints)sum >> shift);
            square[i] = (vec)x[i];
        }
        UNROLL for (int j = 0; j < taps; j++) history[j] = history[j + LANES];
        transpose32(square);
        UNROLL for (int lane = 0; lane < LANES; lane++)
            *(unaligned *)(subframes[lane].values + n) = square[lane];
    }
}

OUTLINE void predict(const Subframe *subframes, isize length) {
    int order = 0;
    for (int lane = 0; lane < LANES; lane++) order = MAX(order, subframes[lane].order);
    if (order <= 8) predict_with(8, subframes, length); /* the most at flac's default level */
    else if (order <= 12) predict_with(12, subframes, length); /* the most at its highest level */
    else predict_with(MAX_FLAC_ORDER, subframes, length);
}

/* Restore the samples' wasted bits, and write the channels interleaved. Return 0 if a sample is too
 * large, either for its subframe or for 16 bits.
 * The side is left - right, and the mid is their sum >> 1, whose lost bit is the side's lowest. */
INLINE int write_as(int layout, const Subframe *a, const Subframe *b, isize length, int16_t *out) {
    uint32_t excess = 0, half_a = 1u << (a->width - 1), half_b = 1u << (b->width - 1);
    for (isize n = 0; n < length; n++) {
        uint32_t left = (uint32_t)a->values[n], right = (uint32_t)b->values[n];
        excess |= (left + half_a) >> a->width;
        left <<= a->wasted;
        if (layout == MONO) {
            out[n] = (int16_t)left;
            continue;
        }
        excess |= (right + half_b) >> b->width;
        right <<= b->wasted;
        if (layout == MID_SIDE) left += right - (uint32_t)((int32_t)right >> 1);
        if (layout == MID_SIDE || layout == LEFT_SIDE) right = left - right;
        if (layout == SIDE_RIGHT) left += right;
        excess |= ((left + 32768) | (right + 32768)) >> 16;
        out[2 * n] = (int16_t)left, out[2 * n + 1] = (int16_t)right;
    }
    return !excess;
}

static int write_frame(const FlacHeader *header, const Subframe *its, int16_t *out) {
    switch (header->layout) {
    case MONO: return write_as(MONO, its, its, header->length, out);
    case LEFT_RIGHT: return write_as(LEFT_RIGHT, its, its + 1, header->length, out);
    case LEFT_SIDE: return write_as(LEFT_SIDE, its, its + 1, header->length, out);
    case SIDE_RIGHT: return write_as(SIDE_RIGHT, its, its + 1, header->length, out);
    default: return write_as(MID_SIDE, its, its + 1, header->length, out);
    }
}

/* Decode the frames at the start of the data, for as long as each is complete and valid, follows on
 * from the one before, and fits into the `room` that `out` has, in samples per channel.
 * Scratch: flac_row(stream) vectors. */
static FlacRun decode_flac(const FlacStream *stream, const uint8_t *data, isize size, int16_t *out,
                           isize room, void *scratch) {
    BitReader in = {data, size, 0};
    FlacRun run = {0};
    int channels = stream->channels, count;
    do {
        Subframe subframes[LANES];
        FlacHeader headers[LANES];
        isize ends[LANES], parsed = run.samples, longest = 0;
        for (int lane = 0; lane < LANES; lane++)
            subframes[lane] = (Subframe){.values = (int32_t *)scratch + lane * flac_row(stream)};

        for (count = 0; count < LANES / channels && parsed < room; count++) {
            FlacHeader *header = headers + count;
            Subframe *its = subframes + count * channels;
            if (!read_frame(&in, stream, header, its)) break;
            if (parsed == 0) run.first = header->first;
            if (header->first != run.first + parsed || header->length > room - parsed) break;
            for (int channel = 0; channel < channels; channel++)
                if (!fits_in_lane(its + channel)) predict_alone(its + channel, header->length);
            parsed += header->length, ends[count] = in.at / 8;
            longest = MAX(longest, header->length);
        }
        /* Clear the unused lanes, in which a rejected frame may have left its order and shift. */
        for (int lane = count * channels; lane < LANES; lane++)
            subframes[lane].order = subframes[lane].shift = 0;
        predict(subframes, longest);

        for (int i = 0; i < count; i++) {
            if (!write_frame(headers + i, subframes + i * channels, out + run.samples * channels))
                return run;
            run.samples += headers[i].length, run.bytes = ends[i];
        }
    } while (count == LANES / channels);
    return run;
}
