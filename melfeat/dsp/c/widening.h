/* Two last steps for a float32 spectrum, whose results need float64: a matrix product, and the
 * logarithm. The lanes of one float32 vector fill two of float64, its halves. */
typedef float half32 __attribute__((vector_size(VECTOR_BYTES / 2), may_alias));

INLINE vec64 widen(const vec32 *x, int half) { return WIDEN(((const half32 *)x)[half]); }

/* Write the LANES frames from t on to a block's row; lanes past its last frame are dropped. */
INLINE void store_halves(const vec64 halves[2], isize frames, isize t, double *row) {
    if (t + LANES <= frames)
        UNROLL for (int half = 0; half < 2; half++) ((unaligned64 *)(row + t))[half] = halves[half];
    else
        for (isize lane = 0; lane < frames - t; lane++)
            row[t + lane] = halves[lane / (LANES / 2)][lane % (LANES / 2)];
}

enum { MOST_WIDE_ROWS = 6 }; /* the rows in one pass: as many as the registers hold */

/* Write `count` rows of W x. The weights lie column after column, `rows` apart. */
INLINE void wide_rows(int count, const double *weights, isize rows, isize columns, const vec32 *x,
                      isize frames, isize t, double *out) {
    vec64 sum[MOST_WIDE_ROWS][2] = {{{0}}};
    SMALL_UNROLL for (isize k = 0; k < columns; k++, weights += rows) {
        vec64 halves[2] = {widen(x + k, 0), widen(x + k, 1)};
        UNROLL for (int m = 0; m < count; m++)
            UNROLL for (int half = 0; half < 2; half++)
                sum[m][half] = mad64(splat64(weights[m]), halves[half], sum[m][half]);
    }
    UNROLL for (int m = 0; m < count; m++) store_halves(sum[m], frames, t, out + m * frames);
}

/* Write W x to a block's LANES frames from t on, for a dense W given by its transpose. */
OUTLINE void store_wide_product(const double *transposed, isize rows, isize columns, const vec32 *x,
                                isize frames, isize t, double *block) {
    for (isize m = 0, passes = (rows + MOST_WIDE_ROWS - 1) / MOST_WIDE_ROWS; passes > 0; passes--) {
        /* The passes are of nearly equal size. ROWS makes that size a compile-time constant. */
        isize count = (rows - m) / passes;
#define ROWS(n) \
    if (count == n) wide_rows(n, transposed + m, rows, columns, x, frames, t, block + m * frames);
        ROWS(1) ROWS(2) ROWS(3) ROWS(4) ROWS(5) ROWS(6)
#undef ROWS
        m += count;
    }
}

/* Split max(x, floor) into 2^e m as elementary.h does, and replace x by ln m. */
INLINE void split_logarithms(int count, float floor, vec32 *x, vec32 *e) {
    vec32 s[4], square[4], series[4];
    UNROLL for (int i = 0; i < count; i++) {
        ints whole = (ints)choose32((bits32)(x[i] < floor), splat32(floor), x[i]);
        ints exponent = (whole - (ints)splat32(0.70710678f)) >> 23;
        vec32 m = (vec32)((bits32)whole - ((bits32)exponent << 23));
        e[i] = __builtin_convertvector(exponent, vec32);
        s[i] = (m - 1) / (m + 1);
    }
    UNROLL for (int i = 0; i < count; i++) square[i] = s[i] * s[i], series[i] = splat32(2.0f / 9);
    UNROLL for (int k = 7; k > 0; k -= 2)
        UNROLL for (int i = 0; i < count; i++) series[i] = mad32(series[i], square[i], splat32(2.0f / k));
    UNROLL for (int i = 0; i < count; i++) x[i] = s[i] * series[i];
}

/* Write factor ln max(x, floor) + offset to the LANES frames from t on, either of a block or of
 * float32 (frames, rows). This overwrites 2 * rows vectors at x.
 *
 * ln m is small, so float32 holds it to 1e-7. But its sum with e ln 2 would be rounded to 1e-6,
 * which a DCT and a lifter then magnify. So only that sum is taken in float64. */
OUTLINE void store_logarithms(const Logarithm *log, vec32 *x, isize rows, isize frames, isize t,
                              void *out) {
    vec32 *e = x + rows;
    vec64 factor = splat64(log->factor), octave = factor * LN2, offset = splat64(log->offset);
    isize m = 0;
    for (; m + 4 <= rows; m += 4) split_logarithms(4, (float)log->floor, x + m, e + m);
    for (; m < rows; m++) split_logarithms(1, (float)log->floor, x + m, e + m);
    for (m = 0; m < rows; m++) {
        vec64 sum[2];
        UNROLL for (int half = 0; half < 2; half++)
            sum[half] = mad64(widen(e + m, half), octave, mad64(widen(x + m, half), factor, offset));
        if (log->as_features) x[m] = NARROW(sum[0], sum[1]);
        else store_halves(sum, frames, t, (double *)out + m * frames);
    }
    if (log->as_features) store_rows(x, rows, frames, t, out);
}
