/* The spectrum of each frame, through a matrix: y = W P or y = W sqrt P, for P = |X|^2 + offset. */
#if BITS == 32
/* sqrt(x) by three Newton steps from a guess at 1 / sqrt(x) that halves the exponent. The
 * hardware's root is slower, and its fast estimate differs between processors. */
INLINE void roots_of(int count, vec *x) {
    vec g[8], h[8];
    UNROLL for (int i = 0; i < count; i++) {
        vec guess = (vec)(0x5F375A86 - ((bits)x[i] >> 1));
        g[i] = x[i] * guess, h[i] = guess * 0.5f;
    }
    UNROLL for (int step = 0; step < 3; step++)
        UNROLL for (int i = 0; i < count; i++) {
            vec error = mad(-g[i], h[i], splat(0.5f));
            g[i] = mad(g[i], error, g[i]);
            h[i] = mad(h[i], error, h[i]);
        }
    UNROLL for (int i = 0; i < count; i++) x[i] = g[i];
}

/* Four at a time, since each step waits for the one before. */
INLINE void roots32(vec *x, isize count) {
    for (; count >= 4; count -= 4, x += 4) roots_of(4, x);
    for (; count > 0; count--, x++) roots_of(1, x);
}
#else
INLINE vec root64(vec x) { return SQRT64(x); }

INLINE void roots64(vec *x, isize count) {
    for (isize i = 0; i < count; i++) x[i] = root64(x[i]);
}
#endif

/* A real frame of M points is the n = M / 2 complex points z[j] = x[2j] + i x[2j+1]. With
 * E = Z[k] + conj Z[n-k] and O = -i w^k (Z[k] - conj Z[n-k]):
 * 2 X[k] = E + O and 2 X[n-k] = conj(E - O). The caller's weights take back the factor 2. */
INLINE void NAMED(unpack)(const complex *z, isize n, const int32_t *place, const real (*w)[2],
                          vec *power) {
    for (isize k = 0; k <= n / 2; k++) {
        complex a = z[place[k]], b = z[place[n - k]];
        complex e = {a.re + b.re, a.im - b.im};
        complex o = NAMED(rotate)((complex){a.im + b.im, b.re - a.re}, w[k]);
        complex up = {e.re + o.re, e.im + o.im}, down = {e.re - o.re, e.im - o.im};
        power[k] = mad(up.re, up.re, up.im * up.im);
        power[n - k] = mad(down.re, down.re, down.im * down.im);
    }
}

/* Scratch: 3 size + rows vectors. */
static void NAMED(spectrum)(const Frames *f, const Spectrum *s, double *out, void *scratch) {
    isize n = s->size / 2;
    vec *x = scratch, *bins = x + s->size, *y = bins + s->size; /* at first, the FFT has `bins` */
    int32_t *place = (int32_t *)(y + s->matrix.rows);
    find_places(n, place);
    place[n] = 0; /* Z[n] = Z[0] */
    for (isize t = 0; t < f->count; t += LANES) {
        if (s->raw_energy) {
            vec energy = NAMED(prepare_frames)(f, t, x, 1);
            NAMED(store_block)(&energy, 1, f->count, t, s->raw_energy);
        } else
            NAMED(prepare_frames)(f, t, x, 0);
        memset(x + f->length, 0, (size_t)(s->size - f->length) * sizeof(vec));
        NAMED(fft)((complex *)x, n, s->twiddles, 2, (complex *)bins);
        NAMED(unpack)((complex *)x, n, place, s->twiddles, bins);
        if (s->offset != 0)
            for (isize k = 0; k <= n; k++) bins[k] += (real)(4 * s->offset);
        if (!s->power) NAMED(roots)(bins, n + 1);
        NAMED(multiply)(&s->matrix, bins, y);
        NAMED(store_block)(y, s->matrix.rows, f->count, t, out);
    }
}
