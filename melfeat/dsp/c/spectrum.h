/* The spectrum of each frame, through a matrix: y = W |X|^2 or y = W |X|. */
#define complex NAMED(complex)
typedef struct { vec re, im; } complex;

INLINE complex NAMED(rotate)(complex z, const real w[2]) { /* z w */
    vec re = splat(w[0]), im = splat(w[1]);
    return (complex){mad(z.re, re, -(z.im * im)), mad(z.re, im, z.im * re)};
}

/* The 4-point DFT of z[0], z[q], z[2q], z[3q], in the order 0, 2, 1, 3. */
INLINE void NAMED(butterfly)(const complex *z, isize q, complex y[4]) {
    complex a = z[0], b = z[q], c = z[2 * q], d = z[3 * q];
    complex s = {a.re + c.re, a.im + c.im}, t = {a.re - c.re, a.im - c.im};
    complex u = {b.re + d.re, b.im + d.im}, v = {b.re - d.re, b.im - d.im};
    y[0] = (complex){s.re + u.re, s.im + u.im};
    y[1] = (complex){s.re - u.re, s.im - u.im};
    y[2] = (complex){t.re + v.im, t.im - v.re};
    y[3] = (complex){t.re - v.im, t.im + v.re};
}

/* One radix-4 step of decimation in frequency on 4 q points; w[j step] = exp(-2 pi i j / 4q). */
INLINE void NAMED(split)(complex *z, isize q, const real (*w)[2], isize step) {
    complex y[4];
    NAMED(butterfly)(z, q, y);
    UNROLL for (int i = 0; i < 4; i++) z[i * q] = y[i];
    for (isize j = 1; j < q; j++) {
        NAMED(butterfly)(z + j, q, y);
        z[j] = y[0];
        z[j + q] = NAMED(rotate)(y[1], w[2 * j * step]);
        z[j + 2 * q] = NAMED(rotate)(y[2], w[j * step]);
        z[j + 3 * q] = NAMED(rotate)(y[3], w[3 * j * step]);
    }
}

/* The DFT of n >= 8 points in place, left in bit-reversed order. Depth first, to stay in cache. */
static void NAMED(fft)(complex *z, isize n, const real (*w)[2], isize step) {
    if (n == 16) {
        NAMED(split)(z, 4, w, step);
        UNROLL for (int i = 0; i < 16; i += 4) NAMED(split)(z + i, 1, w, 0);
    } else if (n == 8) {
        NAMED(split)(z, 2, w, step);
        UNROLL for (int i = 0; i < 8; i += 2) {
            complex a = z[i], b = z[i + 1];
            z[i] = (complex){a.re + b.re, a.im + b.im};
            z[i + 1] = (complex){a.re - b.re, a.im - b.im};
        }
    } else {
        NAMED(split)(z, n / 4, w, step);
        for (int i = 0; i < 4; i++) NAMED(fft)(z + i * (n / 4), n / 4, w, 4 * step);
    }
}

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
        complex a = z[place[k]], b = z[place[(n - k) & (n - 1)]];
        complex e = {a.re + b.re, a.im - b.im};
        complex o = NAMED(rotate)((complex){a.im + b.im, b.re - a.re}, w[k]);
        complex up = {e.re + o.re, e.im + o.im}, down = {e.re - o.re, e.im - o.im};
        power[k] = mad(up.re, up.re, up.im * up.im);
        power[n - k] = mad(down.re, down.re, down.im * down.im);
    }
}

/* Scratch: 2 size + rows vectors. */
static void NAMED(spectrum)(const Frames *f, const Spectrum *s, double *out, void *scratch) {
    isize n = s->size / 2;
    vec *x = scratch, *bins = x + s->size, *y = bins + n + 1;
    int32_t *place = (int32_t *)(y + s->matrix.rows); /* k with its bits reversed */
    place[0] = 0;
    for (isize k = 1; k < n; k++) place[k] = (int32_t)((place[k / 2] + (k & 1) * n) / 2);
    for (isize t = 0; t < f->count; t += LANES) {
        if (s->raw_energy) {
            vec energy = NAMED(prepare_frames)(f, t, x, 1);
            NAMED(store_block)(&energy, 1, f->count, t, s->raw_energy);
        } else
            NAMED(prepare_frames)(f, t, x, 0);
        memset(x + f->length, 0, (size_t)(s->size - f->length) * sizeof(vec));
        NAMED(fft)((complex *)x, n, s->twiddles, 2);
        NAMED(unpack)((complex *)x, n, place, s->twiddles, bins);
        if (!s->power) NAMED(roots)(bins, n + 1);
        NAMED(multiply)(&s->matrix, bins, y);
        NAMED(store_block)(y, s->matrix.rows, f->count, t, out);
    }
}
