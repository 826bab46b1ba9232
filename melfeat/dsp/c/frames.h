/* Framing: samples -> dither -> DC removal -> pre-emphasis -> window. */

/* Sample i of the 16-bit samples in each lane. Put into the low bits of a big power of two, it
 * becomes a number without a conversion, which few processors have for 64-bit lanes. */
INLINE vec NAMED(sample_of)(vec packed, int i) {
    const real big = BITS == 32 ? 0x1p23 : 0x1p52, zero = big + 32768;
    return (vec)((((bits)packed >> 16 * i) & 0xFFFF) ^ (bits)splat(zero)) - zero;
}

/* x[n] = sample n of frames t ..., on the 16-bit scale, by transposing a vector from each frame at
 * a time. The last such tile overlaps the one before. Spare lanes repeat the last frame. */
static void NAMED(gather)(const Frames *f, isize t, vec *x) {
    enum { PACKED = BITS / 16, TILE = LANES * PACKED };
    typedef float floats __attribute__((vector_size(LANES * 4), aligned(1)));
    const char *start[LANES];
    isize length = f->length, shift = f->shift * (f->is_int16 ? 2 : 4);
    for (int lane = 0; lane < LANES; lane++)
        start[lane] = f->samples + MIN(t + lane, f->count - 1) * shift;
    vec tile[LANES];
    if (!f->is_int16)
        for (isize next = 0; next < length; next += LANES) {
            isize n = MIN(next, length - LANES);
            UNROLL for (int lane = 0; lane < LANES; lane++)
                tile[lane] = __builtin_convertvector(*(const floats *)(start[lane] + 4 * n), vec);
            NAMED(transpose)(tile);
            UNROLL for (int i = 0; i < LANES; i++) x[n + i] = tile[i] * 32768;
        }
    else
        for (isize next = 0; next < length; next += TILE) {
            isize n = MIN(next, length - TILE);
            UNROLL for (int lane = 0; lane < LANES; lane++)
                tile[lane] = *(const unaligned *)(start[lane] + 2 * n);
            NAMED(transpose)(tile);
            UNROLL for (int i = 0; i < TILE; i++)
                x[n + i] = NAMED(sample_of)(tile[i / PACKED], i % PACKED);
        }
}

/* Noise that is a hash of (frame number, n): the same on every run and in every block.
 * The sum of the hash's four bytes is nearly Gaussian; a cubic gives it variance 1 and kurtosis 3. */
static void NAMED(add_dither)(const Frames *f, isize t, vec *x) {
    typedef uint32_t words __attribute__((vector_size(LANES * 4)));
    typedef int32_t ints __attribute__((vector_size(LANES * 4)));
    words seed = {0};
    for (int lane = 0; lane < LANES; lane++) seed[lane] = (uint32_t)(f->first + t + lane + 1);
    for (isize n = 0; n < f->length; n++) {
        words h = seed * 0x9E3779B1u + (uint32_t)n;
        h = (h ^ h >> 16) * 0x85EBCA6Bu;
        h = (h ^ h >> 13) * 0xC2B2AE35u;
        h ^= h >> 16;
        if (f->is_gaussian) {
            h = (h & 0x00FF00FFu) + (h >> 8 & 0x00FF00FFu);
            vec sum = __builtin_convertvector((ints)((h & 0xFFFFu) + (h >> 16)) - 510, vec);
            vec slope = sum * sum * (real)5.773954272323594e-09 + (real)0.006421040613471464;
            x[n] += sum * slope * (real)f->dither;
        } else
            x[n] += __builtin_convertvector((ints)h, vec) * (real)(f->dither / 0x1p31);
    }
}

/* x[n] = w[n] (s[n] - k s[n-1]), with s[-1] = s[0]. Returns the energy: sum x[n]^2, or if it is to
 * be raw, sum s[n]^2. */
INLINE vec NAMED(prepare_frames)(const Frames *f, isize t, vec *x, int is_raw) {
    const real *window = f->window;
    isize length = f->length;
    NAMED(gather)(f, t, x);
    if (f->dither != 0) NAMED(add_dither)(f, t, x);
    vec mean = {0};
    if (f->remove_dc) {
        vec sum = {0}; /* of differences from x[0], so that a constant frame becomes exactly 0 */
        for (isize n = 0; n < length; n++) sum += x[n] - x[0];
        mean = x[0] + sum / (real)length;
    }
    vec energy = {0}, previous = x[0] - mean, minus_k = splat((real)-f->preemphasis);
    _Pragma("GCC unroll 4") for (isize n = 0; n < length; n++) {
        vec sample = x[n] - mean;
        x[n] = mad(minus_k, previous, sample) * window[n];
        energy = is_raw ? mad(sample, sample, energy) : mad(x[n], x[n], energy);
        previous = sample;
    }
    return energy;
}

#if BITS == 32
/* Scratch: length vectors. */
static void energy32(const Frames *f, double *out, void *scratch) {
    vec *x = scratch;
    for (isize t = 0; t < f->count; t += LANES) {
        vec sum = prepare_frames32(f, t, x, 0);
        store_block32(&sum, 1, f->count, t, out);
    }
}
#endif
