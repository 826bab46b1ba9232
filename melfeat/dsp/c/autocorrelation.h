/* r[m] = sum_n x[n] y_m[n], where y_m is x after m all-pass sections (Matsumoto's eq. 11). */

/* Lags in one pass over the frame: each keeps two vectors in registers. */
enum { CHAIN = VECTOR_BYTES == 64 ? 14 : 7 };

/* The next `count` sections (z^-1 - alpha) / (1 - alpha z^-1): y_m, given in `from`, becomes
 * y_{m+count} in `y`. A section is  out = state - alpha in;  state = in + alpha out. */
INLINE void warped_lags(int count, const vec *x, const vec *from, isize length, vec alpha, vec *y,
                        vec *r) {
    vec state[CHAIN] = {{0}}, sum[CHAIN] = {{0}};
    for (isize n = 0; n < length; n++) {
        vec in = from[n];
        UNROLL for (int m = 0; m < count; m++) {
            vec out = mad(-alpha, in, state[m]);
            state[m] = mad(alpha, out, in);
            sum[m] = mad(x[n], out, sum[m]);
            in = out;
        }
        y[n] = in;
    }
    UNROLL for (int m = 0; m < count; m++) r[m] = sum[m];
}

/* With alpha = 0 a section is a delay: r[m] = sum_n x[n] ahead[n + m]. */
INLINE void plain_lags(int count, const vec *x, const vec *ahead, isize length, vec *r) {
    vec sum[CHAIN] = {{0}};
    for (isize n = 0; n < length; n++)
        UNROLL for (int m = 0; m < count; m++) sum[m] = mad(x[n], ahead[n + m], sum[m]);
    UNROLL for (int m = 0; m < count; m++) r[m] = sum[m];
}

/* Scratch: 2 (length + rows) vectors. */
static void autocorrelation(const Frames *f, double alpha, isize rows, double *out, void *scratch) {
    isize length = f->length;
    vec *x = scratch, *y = x + length + rows, *r = y + length;
    memset(x + length, 0, (size_t)rows * sizeof(vec));
    for (isize t = 0; t < f->count; t += LANES) {
        prepare_frames64(f, t, x);
        isize m = alpha != 0;
        if (m) plain_lags(1, x, x, length, r);
        for (isize passes = (rows - m + CHAIN - 1) / CHAIN; passes > 0; passes--) {
            isize count = (rows - m) / passes; /* passes of equal size; a constant in each case */
#define PASS(n)                                                                 \
    if (n <= CHAIN && count == n) {                                             \
        if (alpha == 0) plain_lags(n, x, x + m, length, r + m);                 \
        else warped_lags(n, x, m == 1 ? x : y, length, splat(alpha), y, r + m); \
    }
            PASS(1) PASS(2) PASS(3) PASS(4) PASS(5) PASS(6) PASS(7)
            PASS(8) PASS(9) PASS(10) PASS(11) PASS(12) PASS(13) PASS(14)
            m += count;
        }
        store_block64(r, rows, f->count, t, out);
    }
}
