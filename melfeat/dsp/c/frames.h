/* Framing: samples -> dither -> DC removal -> pre-emphasis -> window. */

/* LANES samples from index i on, on the 16-bit scale. */
INLINE vec NAMED(read_samples)(const char *samples, int is_int16, isize i) {
    typedef int16_t shorts __attribute__((vector_size(LANES * 2), aligned(1)));
    typedef int32_t ints __attribute__((vector_size(LANES * 4)));
    typedef float floats __attribute__((vector_size(LANES * 4), aligned(1)));
    if (!is_int16) return __builtin_convertvector(*(const floats *)(samples + 4 * i), vec) * 32768;
    ints wide = __builtin_convertvector(*(const shorts *)(samples + 2 * i), ints);
    return __builtin_convertvector(wide, vec);
}

/* x[n] = sample n of frames t ..., a square tile at a time; spare lanes repeat the last frame. */
INLINE void NAMED(gather)(const Frames *f, int is_int16, isize t, vec *x) {
    const char *samples = f->samples;
    isize start[LANES], length = f->length;
    for (int lane = 0; lane < LANES; lane++) start[lane] = MIN(t + lane, f->count - 1) * f->shift;
    for (isize next = 0; next < length; next += LANES) {
        isize n = MIN(next, length - LANES); /* the last tile overlaps the one before */
        vec tile[LANES];
        UNROLL for (int lane = 0; lane < LANES; lane++)
            tile[lane] = NAMED(read_samples)(samples, is_int16, start[lane] + n);
        NAMED(transpose)(tile);
        UNROLL for (int i = 0; i < LANES; i++) x[n + i] = tile[i];
    }
}

/* Uniform noise that is a hash of (frame number, n): the same on every run and in every block. */
static void NAMED(add_dither)(const Frames *f, isize t, vec *x) {
    typedef uint32_t words __attribute__((vector_size(LANES * 4)));
    typedef int32_t ints __attribute__((vector_size(LANES * 4)));
    words seed = {0};
    for (int lane = 0; lane < LANES; lane++) seed[lane] = (uint32_t)(f->first + t + lane + 1);
    for (isize n = 0; n < f->length; n++) {
        words h = seed * 0x9E3779B1u + (uint32_t)n;
        h = (h ^ h >> 16) * 0x85EBCA6Bu;
        h = (h ^ h >> 13) * 0xC2B2AE35u;
        x[n] += __builtin_convertvector((ints)(h ^ h >> 16), vec) * (real)(f->dither / 0x1p31);
    }
}

/* x[n] = w[n] (s[n] - k s[n-1]), with s[-1] = s[0]. */
static void NAMED(prepare_frames)(const Frames *f, isize t, vec *x) {
    const real *window = f->window;
    isize length = f->length;
    if (f->is_int16) NAMED(gather)(f, 1, t, x);
    else NAMED(gather)(f, 0, t, x);
    if (f->dither != 0) NAMED(add_dither)(f, t, x);
    if (f->remove_dc) {
        vec sum = {0}; /* of differences from x[0], so that a constant frame becomes exactly 0 */
        for (isize n = 0; n < length; n++) sum += x[n] - x[0];
        vec mean = x[0] + sum / (real)length;
        for (isize n = 0; n < length; n++) x[n] -= mean;
    }
    vec previous = x[0], minus_k = splat((real)-f->preemphasis);
    for (isize n = 0; n < length; n++) {
        vec sample = x[n];
        x[n] = mad(minus_k, previous, sample) * window[n];
        previous = sample;
    }
}

#if BITS == 32
/* E = sum x[n]^2. Scratch: length vectors. */
static void energy32(const Frames *f, double *out, void *scratch) {
    vec *x = scratch;
    for (isize t = 0; t < f->count; t += LANES) {
        prepare_frames32(f, t, x);
        vec sum = {0};
        for (isize n = 0; n < f->length; n++) sum = mad(x[n], x[n], sum);
        store_block32(&sum, 1, f->count, t, out);
    }
}
#endif
