/* The warped autocorrelation (Matsumoto's eq. 11):
 * r[m] = sum_n x[n] y_m[n], where y_m is x after m all-pass sections. */

/* One pass over the frame computes as many lags as the registers hold. */
enum { WARPED_LAGS = VECTOR_BYTES == 64 ? 7 : 5, PLAIN_LAGS = VECTOR_BYTES == 64 ? 14 : 7 };

/* Compute the next `count` lags into r. That takes as many all-pass sections
 * (z^-1 - alpha) / (1 - alpha z^-1), which turn y_m, given in `from`, into y_{m+count} in `y`.
 * A section is  out = state - alpha in;  state = in + alpha out.
 *
 * Section m runs m samples behind the first, so that none waits for the one before it. That reads
 * and writes up to MARGIN places on either side of the frame, where x is 0. */
INLINE void warped_lags(int count, const vec *x, const vec *from, isize length, vec alpha, vec *y,
                        vec *r) {
    vec in[WARPED_LAGS + 1] = {{0}}, state[WARPED_LAGS] = {{0}}, sum[WARPED_LAGS] = {{0}};
    for (isize first = 0; first < length + count - 1; first += 8)
        /* Once this loop is unrolled, values need not move between registers. */
        UNROLL for (int i = 0; i < 8; i++) {
            isize n = first + i;
            in[0] = from[n];
            UNROLL for (int m = count - 1; m >= 0; m--) {
                vec out = mad(-alpha, in[m], state[m]);
                state[m] = mad(alpha, out, in[m]);
                sum[m] = mad(x[n - m], out, sum[m]);
                in[m + 1] = out;
            }
            y[n - count + 1] = in[count];
        }
    UNROLL for (int m = 0; m < count; m++) r[m] = sum[m];
}

/* Compute `count` lags for alpha = 0, where a section is a delay: r[m] = sum_n x[n] ahead[n +
 * m]. */
INLINE void plain_lags(int count, const vec *x, const vec *ahead, isize length, vec *r) {
    vec sum[PLAIN_LAGS] = {{0}};
    for (isize n = 0; n < length; n++)
        UNROLL for (int m = 0; m < count; m++) sum[m] = mad(x[n], ahead[n + m], sum[m]);
    UNROLL for (int m = 0; m < count; m++) r[m] = sum[m];
}

/* Write the first `rows` lags of each frame to a block.
 * Scratch: 2 length + 2 rows + 4 MARGIN vectors. */
static void autocorrelation(const Frames *f, double alpha, isize rows, double *out, void *scratch) {
    isize length = f->length, most = alpha == 0 ? PLAIN_LAGS : WARPED_LAGS;
    vec *x = (vec *)scratch + MARGIN, *y = x + length + rows + 2 * MARGIN, *r = y + length + MARGIN;
    memset(scratch, 0, (size_t)((char *)r - (char *)scratch));
    for (isize t = 0; t < f->count; t += LANES) {
        r[0] = emphasise64(f, read_frames64(f, t, x), x);
        for (isize m = 1, passes = (rows - m + most - 1) / most; passes > 0; passes--) {
            /* The passes are of nearly equal size. PASS makes that size a compile-time constant. */
            isize count = (rows - m) / passes;
#define PASS(n)                                                                              \
    if (count == n && alpha == 0 && n <= PLAIN_LAGS) plain_lags(n, x, x + m, length, r + m); \
    if (count == n && alpha != 0 && n <= WARPED_LAGS)                                        \
        warped_lags(n, x, m == 1 ? x : y, length, splat(alpha), y, r + m);
            PASS(1) PASS(2) PASS(3) PASS(4) PASS(5) PASS(6) PASS(7)
            PASS(8) PASS(9) PASS(10) PASS(11) PASS(12) PASS(13) PASS(14)
            m += count;
        }
        store_block64(r, rows, f->count, t, out);
    }
}
