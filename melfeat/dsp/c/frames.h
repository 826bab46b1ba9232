/* Framing: samples -> dither -> DC removal -> pre-emphasis -> window. */
#if BITS == 32
/* Return the index, among all frames, of the t-th frame to analyse. Spare lanes repeat the last. */
INLINE isize frame_index(const Frames *f, isize t) {
    t = MIN(t, f->count - 1);
    return f->chosen ? f->chosen[t] : t;
}

/* These steps can be done while the samples are gathered, which saves a pass over them. */
enum { ONLY_STORE, ALSO_SUM, EMPHASISE };
#endif

/* Return the i-th of the 16-bit samples that are packed into each lane, as a float. */
INLINE vec NAMED(sample_of)(vec packed, int i) {
#if BITS == 32
    return __builtin_convertvector((ints)((bits)packed << 16 * (1 - i)) >> 16, vec);
#else
    /* Few processors can convert 64-bit integer lanes to floats. So the sample is put into the low
     * bits of a large power of two, which is then subtracted. */
    const real zero = 0x1p52 + 32768;
    return (vec)((((bits)packed >> 16 * i) & 0xFFFF) ^ (bits)splat(zero)) - zero;
#endif
}

/* Gather one tile: transpose a vector from each frame, at sample n, into x[n] and those after it.
 * `carry` is the running sum for ALSO_SUM, and the sample before for EMPHASISE. */
INLINE vec NAMED(gather_tile)(int step, int is_int16, const Frames *f, const char **start, isize n,
                              vec *restrict x, vec carry) {
    enum { PACKED = BITS / 16 };
    typedef float floats __attribute__((vector_size(LANES * 4), aligned(1)));
    const real *restrict window = f->window;
    vec tile[LANES], minus_k = splat((real)-f->preemphasis);
    UNROLL for (int lane = 0; lane < LANES; lane++)
        tile[lane] = is_int16 ? (vec)*(const unaligned *)(start[lane] + 2 * n)
                              : __builtin_convertvector(*(const floats *)(start[lane] + 4 * n), vec);
    NAMED(transpose)(tile);
    const int count = is_int16 ? LANES * PACKED : LANES;
    UNROLL for (int i = 0; i < count; i++) {
        vec sample = is_int16 ? NAMED(sample_of)(tile[i / PACKED], i % PACKED) : tile[i] * 32768;
        if (step == EMPHASISE && n + i == 0) carry = sample;
        x[n + i] = step == EMPHASISE ? mad(minus_k, carry, sample) * window[n + i] : sample;
        carry = step == ALSO_SUM ? carry + (sample - x[0]) : sample;
    }
    return carry;
}

INLINE vec NAMED(gather_as)(int step, int is_int16, const Frames *f, isize t, vec *x) {
    const char *start[LANES];
    isize length = f->length, tile = is_int16 ? LANES * BITS / 16 : LANES, n = 0;
    for (int lane = 0; lane < LANES; lane++)
        start[lane] = f->samples + frame_index(f, t + lane) * f->shift * (is_int16 ? 2 : 4);
    vec carry = {0};
    /* If the length is no multiple of the tile, the last tile overlaps the one before. It lacks its
     * carry, so its first value is wrong. It is gathered first, so that the tile before it
     * overwrites that value. */
    int its_step = step == ALSO_SUM ? ONLY_STORE : step;
    if (length % tile) NAMED(gather_tile)(its_step, is_int16, f, start, length - tile, x, carry);
    for (; n + tile <= length; n += tile)
        carry = NAMED(gather_tile)(step, is_int16, f, start, n, x, carry);
    for (; step == ALSO_SUM && n < length; n++) carry += x[n] - x[0];
    return carry;
}

/* Set x[n] to sample n of the LANES frames from t on, on the 16-bit scale. */
OUTLINE void NAMED(gather)(const Frames *f, isize t, vec *x) {
    if (f->is_int16) NAMED(gather_as)(ONLY_STORE, 1, f, t, x);
    else NAMED(gather_as)(ONLY_STORE, 0, f, t, x);
}

/* Gather, and return the sum of x[n] - x[0]. */
OUTLINE vec NAMED(gather_and_sum)(const Frames *f, isize t, vec *x) {
    return f->is_int16 ? NAMED(gather_as)(ALSO_SUM, 1, f, t, x) : NAMED(gather_as)(ALSO_SUM, 0, f, t, x);
}

/* Gather, and apply the pre-emphasis and the window. */
OUTLINE void NAMED(gather_and_emphasise)(const Frames *f, isize t, vec *x) {
    if (f->is_int16) NAMED(gather_as)(EMPHASISE, 1, f, t, x);
    else NAMED(gather_as)(EMPHASISE, 0, f, t, x);
}

#include "dither.h"

/* Set x to the dithered samples of the LANES frames from t on. Return the mean to subtract from
 * them, which is 0 without DC removal. */
INLINE vec NAMED(read_frames)(const Frames *f, isize t, vec *x) {
    /* The sum is of differences from x[0], so that a constant frame becomes exactly 0. */
    vec sum = {0};
    if (f->remove_dc && f->dither == 0) sum = NAMED(gather_and_sum)(f, t, x);
    else NAMED(gather)(f, t, x);
    if (f->dither != 0) sum = NAMED(add_dither)(f, t, x);
    return f->remove_dc ? x[0] + sum / (real)f->length : splat(0);
}

/* Apply the pre-emphasis and the window, and return sum x[n]^2.
 * With s = x - mean, x[n] becomes w[n] (s[n] - k s[n-1]), with s[-1] = s[0]. */
INLINE vec NAMED(emphasise)(const Frames *f, vec mean, vec *x) {
    const real *window = f->window;
    vec energy = {0}, previous = x[0] - mean, minus_k = splat((real)-f->preemphasis);
    _Pragma("GCC unroll 4") for (isize n = 0, length = f->length; n < length; n++) {
        vec sample = x[n] - mean;
        x[n] = mad(minus_k, previous, sample) * window[n];
        energy = mad(x[n], x[n], energy);
        previous = sample;
    }
    return energy;
}

/* Return sum (x[n] - mean)^2. Four sums hide the adder's latency. */
INLINE vec NAMED(raw_energy)(const vec *x, isize length, vec mean) {
    vec sum[4] = {{0}};
    isize n = 0;
    for (; n + 4 <= length; n += 4)
        UNROLL for (int i = 0; i < 4; i++) sum[i] = mad(x[n + i] - mean, x[n + i] - mean, sum[i]);
    for (; n < length; n++) sum[0] = mad(x[n] - mean, x[n] - mean, sum[0]);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* Put the LANES frames from t on into x, after every step of framing. If `raw_energy` is set, also
 * write their raw energy to that block. */
INLINE void NAMED(prepare_frames)(const Frames *f, isize t, vec *x, double *raw_energy) {
    if (!f->remove_dc && f->dither == 0 && !raw_energy) {
        NAMED(gather_and_emphasise)(f, t, x);
        return;
    }
    vec mean = NAMED(read_frames)(f, t, x);
    if (raw_energy) {
        vec energy = NAMED(raw_energy)(x, f->length, mean);
        NAMED(store_block)(&energy, 1, f->count, t, raw_energy);
    }
    NAMED(emphasise)(f, mean, x);
}

#if BITS == 32
/* Write each windowed frame's energy to a block of one row. Scratch: length vectors. */
static void energy32(const Frames *f, double *out, void *scratch) {
    vec *x = scratch;
    for (isize t = 0; t < f->count; t += LANES) {
        vec sum = emphasise32(f, read_frames32(f, t, x), x);
        store_block32(&sum, 1, f->count, t, out);
    }
}
#endif
