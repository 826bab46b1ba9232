/* The complex FFT, in place, with one frame in each lane. */
#define complex NAMED(complex)
typedef struct { vec re, im; } complex;

INLINE complex NAMED(plus)(complex a, complex b) { return (complex){a.re + b.re, a.im + b.im}; }
INLINE complex NAMED(minus)(complex a, complex b) { return (complex){a.re - b.re, a.im - b.im}; }

INLINE complex NAMED(plus_times)(complex a, complex b, real c) { /* a + b c */
    return (complex){mad(b.re, splat(c), a.re), mad(b.im, splat(c), a.im)};
}

INLINE complex NAMED(rotate)(complex z, const real w[2]) { /* z w */
    vec re = splat(w[0]), im = splat(w[1]);
    return (complex){mad(z.re, re, -(z.im * im)), mad(z.re, im, z.im * re)};
}

/* Put into y the 4-point DFT of z[0], z[q], z[2q], z[3q], in the order 0, 2, 1, 3.
 * If the last of them is known to be zero, it is not read. */
INLINE void NAMED(butterfly)(const complex *z, isize q, int ends_in_zero, complex y[4]) {
    complex a = z[0], b = z[q], c = z[2 * q];
    complex s = NAMED(plus)(a, c), t = NAMED(minus)(a, c), u = b, v = b;
    if (!ends_in_zero) u = NAMED(plus)(b, z[3 * q]), v = NAMED(minus)(b, z[3 * q]);
    y[0] = NAMED(plus)(s, u);
    y[1] = NAMED(minus)(s, u);
    y[2] = (complex){t.re + v.im, t.im - v.re};
    y[3] = (complex){t.re - v.im, t.im + v.re};
}

/* Do the first butterfly of a radix-4 step on 4 q points. Its twiddles are all 1. */
INLINE void NAMED(first_butterfly)(const complex *z, isize q, complex *out) {
    complex y[4];
    NAMED(butterfly)(z, q, 0, y);
    UNROLL for (int i = 0; i < 4; i++) out[i * q] = y[i];
}

/* Do butterfly j of a radix-4 step on 4 q points, and apply its twiddles. */
INLINE void NAMED(later_butterfly)(const complex *z, isize q, isize j, int ends_in_zero,
                                   const real (*w)[2], isize step, complex *out) {
    complex y[4];
    NAMED(butterfly)(z + j, q, ends_in_zero, y);
    out[j] = y[0];
    out[j + q] = NAMED(rotate)(y[1], w[2 * j * step]);
    out[j + 2 * q] = NAMED(rotate)(y[2], w[j * step]);
    out[j + 3 * q] = NAMED(rotate)(y[3], w[3 * j * step]);
}

/* Do one radix-4 step of decimation in frequency on 4 q points; w[j step] = exp(-2 pi i j / 4q).
 * The last `zeros` points, fewer than q, are taken to be zero and are not read. */
INLINE void NAMED(split)(complex *z, isize q, isize zeros, const real (*w)[2], isize step) {
    isize j = 1;
    NAMED(first_butterfly)(z, q, z);
    for (; j < q - zeros; j++) NAMED(later_butterfly)(z, q, j, 0, w, step, z);
    for (; j < q; j++) NAMED(later_butterfly)(z, q, j, 1, w, step, z);
}

/* Do the 2-point DFTs of `count` adjacent pairs. */
INLINE void NAMED(pairs)(complex *z, int count) {
    UNROLL for (int i = 0; i < 2 * count; i += 2) {
        complex a = z[i], b = z[i + 1];
        z[i] = NAMED(plus)(a, b);
        z[i + 1] = NAMED(minus)(a, b);
    }
}

INLINE void NAMED(fft_of_8)(complex *z, const real (*w)[2], isize step) {
    NAMED(split)(z, 2, 0, w, step);
    NAMED(pairs)(z, 4);
}

/* Do a 16-point FFT in two radix-4 steps, between which as many points as fit stay in registers. */
INLINE void NAMED(fft_of_16)(complex *z, const real (*w)[2], isize step) {
    complex y[16];
    NAMED(first_butterfly)(z, 4, y);
    UNROLL for (int j = 1; j < 4; j++) NAMED(later_butterfly)(z, 4, j, 0, w, step, y);
    UNROLL for (int i = 0; i < 16; i += 4) NAMED(butterfly)(y + i, 1, 0, z + i);
}

/* Do a 64-point FFT. If `step` is a constant, the twiddles' offsets are constants too. */
INLINE void NAMED(fft_of_64)(complex *z, const real (*w)[2], isize step) {
    NAMED(split)(z, 16, 0, w, step);
    for (int i = 0; i < 64; i += 16) NAMED(fft_of_16)(z + i, w, 4 * step);
}

/* Do the FFT of n points, n being a power of two, and leave the result in bit-reversed order. The
 * recursion is depth first, to stay in cache. `zeros` is as for `split`, and must be 0 unless n
 * exceeds 64. */
static void NAMED(binary_fft)(complex *z, isize n, isize zeros, const real (*w)[2], isize step) {
    if (n > 64 || n == 32) {
        NAMED(split)(z, n / 4, zeros, w, step);
        for (isize i = 0; i < n; i += n / 4)
            if (n == 32) NAMED(fft_of_8)(z + i, w, 4 * step);
            else NAMED(binary_fft)(z + i, n / 4, 0, w, 4 * step);
    } else if (n == 64 && step == 8) NAMED(fft_of_64)(z, w, 8); /* the step in a 512-sample FFT */
    else if (n == 64) NAMED(fft_of_64)(z, w, step);
    else if (n == 16) NAMED(fft_of_16)(z, w, step);
    else if (n == 8) NAMED(fft_of_8)(z, w, step);
    else if (n == 4) NAMED(split)(z, 1, 0, w, 0);
    else if (n == 2) NAMED(pairs)(z, 1);
}

/* Do one step of decimation in frequency on p q points, for an odd p. Of the p points
 * x[i] = z[j + i q], let s[i] = x[i] + x[p-i] and d[i] = x[i] - x[p-i]. With sums over
 * i = 1 .. (p-1) / 2, and t = 2 pi / p:
 * y[r] and y[p-r] = x[0] + sum s[i] cos(t i r) -+ i sum d[i] sin(t i r).
 * `spare` needs room for p points. If p is a constant, they stay in registers. */
INLINE void NAMED(odd_split)(complex *z, isize p, isize q, const real (*w)[2], isize step,
                             complex *spare) {
    isize half = p / 2;
    complex *s = spare, *d = spare + half;
    for (isize j = 0; j < q; j++, z++) {
        complex first = z[0], total = first;
        SMALL_UNROLL for (isize i = 1; i <= half; i++) {
            s[i] = NAMED(plus)(z[i * q], z[(p - i) * q]);
            d[i] = NAMED(minus)(z[i * q], z[(p - i) * q]);
            total = NAMED(plus)(total, s[i]);
        }
        z[0] = total;
        SMALL_UNROLL for (isize r = 1; r <= half; r++) {
            const real *turn = w[r * q * step]; /* cos(t r) and -sin(t r) */
            complex even = NAMED(plus_times)(first, s[1], turn[0]);
            complex odd = {d[1].re * turn[1], d[1].im * turn[1]};
            SMALL_UNROLL for (isize i = 2; i <= half; i++) {
                turn = w[i * r % p * q * step];
                even = NAMED(plus_times)(even, s[i], turn[0]);
                odd = NAMED(plus_times)(odd, d[i], turn[1]);
            }
            complex up = {even.re - odd.im, even.im + odd.re};
            complex down = {even.re + odd.im, even.im - odd.re};
            z[r * q] = j ? NAMED(rotate)(up, w[r * j * step]) : up;
            z[(p - r) * q] = j ? NAMED(rotate)(down, w[(p - r) * j * step]) : down;
        }
    }
}

#if BITS == 32
/* Return the least odd prime that divides n, or 1 if there is none. */
static isize odd_factor(isize n) {
    n >>= __builtin_ctzll((unsigned long long)n);
    for (isize p = 3; p * p <= n; p += 2)
        if (n % p == 0) return p;
    return n;
}

/* Set place[k] to the index at which `fft` leaves the k-th of its n results. */
static void find_places(isize n, int32_t *place) {
    isize p = odd_factor(n), q = n / p;
    place[0] = 0;
    if (p == 1) /* k with its bits reversed */
        for (isize k = 1; k < n; k++) place[k] = (int32_t)((place[k / 2] + (k & 1) * n) / 2);
    else {
        find_places(q, place);
        for (isize k = q - 1; k >= 0; k--)
            for (isize r = p - 1; r >= 0; r--) place[k * p + r] = (int32_t)(r * q) + place[k];
    }
}
#endif

/* Do the DFT of any n points; w[j step] = exp(-2 pi i j / n). The odd factors are split off first.
 * `spare` needs room for n points. */
static void NAMED(fft)(complex *z, isize n, const real (*w)[2], isize step, complex *spare) {
    isize p = odd_factor(n), q = n / p;
    if (p == 1) {
        NAMED(binary_fft)(z, n, 0, w, step);
        return;
    }
    complex few[5];
    if (p == 5) NAMED(odd_split)(z, 5, q, w, step, few);
    else if (p == 3) NAMED(odd_split)(z, 3, q, w, step, few);
    else NAMED(odd_split)(z, p, q, w, step, spare);
    for (isize r = 0; r < p; r++)
        if (q == 8) NAMED(fft_of_8)(z + r * q, w, p * step);
        else NAMED(fft)(z + r * q, q, w, p * step, spare);
}

/* Pad `length` real values with zeros to 2 n, and do their DFT as n complex points. */
INLINE void NAMED(padded_fft)(vec *x, isize length, isize n, const real (*w)[2], complex *spare) {
    isize unread = n > 64 && (n & (n - 1)) == 0 ? MIN(n - (length + 1) / 2, n / 4 - 1) : 0;
    memset(x + length, 0, (size_t)(2 * (n - unread) - length) * sizeof(vec));
    if (unread) NAMED(binary_fft)((complex *)x, n, unread, w, 2);
    else NAMED(fft)((complex *)x, n, w, 2, spare);
}
