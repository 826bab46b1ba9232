/* The complex FFT, in place, with one frame in each lane. */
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
