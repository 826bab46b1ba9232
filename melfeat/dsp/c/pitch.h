/* Kaldi's pitch tracker: the normalised cross-correlation (NCCF) at each lag, and its costs. */

INLINE vec over_root(vec numerator, vec square) {
    return choose((bits)(square > 0), numerator / root32(square), splat(0));
}

/* Set energies[i] = sum x[i+n]^2 over n < window. The sums share their middle terms. Nothing is
 * subtracted, since that would leave the rounding error of a loud sound in the silence after it. */
INLINE void sliding_energies(const vec *x, isize window, vec energies[LAGS_TOGETHER]) {
    enum { LAST = LAGS_TOGETHER - 1 };
    vec parts[4] = {{0}}, after = {0};
    isize n = LAST;
    for (; n + 4 <= window; n += 4)
        UNROLL for (int i = 0; i < 4; i++) parts[i] = mad(x[n + i], x[n + i], parts[i]);
    for (; n < window; n++) parts[0] = mad(x[n], x[n], parts[0]);
    energies[LAST] = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    UNROLL for (int i = LAST - 1; i >= 0; i--) energies[i] = mad(x[i], x[i], energies[i + 1]);
    UNROLL for (int i = 1; i <= LAST; i++) {
        after = mad(x[window + i - 1], x[window + i - 1], after);
        energies[i] += after;
    }
}

/* Compute each frame's NCCF. With x the frame minus the mean of its first `window` samples, and
 * sums over n < window:
 *   NCCF[lag] = sum x[n] x[n+lag] / sqrt(sum x[n]^2 sum x[n+lag]^2 + ballast).
 * The block has the lags with each frame's ballast, and then without. The samples have full scale 1
 * here, so that no product overflows. Scratch: length + LAGS_TOGETHER + 2 lags vectors. */
static void nccf(const Frames *f, isize window, isize first_lag, const double *ballasts, double *out,
                 void *scratch) {
    isize lags = f->length - window - first_lag + 1;
    vec *x = scratch, *y = x + f->length + LAGS_TOGETHER;
    for (int i = 0; i < LAGS_TOGETHER; i++) x[f->length + i] = splat(0);
    for (isize t = 0; t < f->count; t += LANES) {
        vec mean = {0}, energy = {0}, ballast = {0};
        for (int lane = 0; lane < LANES; lane++) ballast[lane] = (real)ballasts[MIN(t + lane, f->count - 1)];
        gather32(f, t, x);
        /* Summing differences from x[0] makes a constant frame exactly 0. */
        for (isize n = 0; n < window; n++) mean += x[n] - x[0];
        mean = x[0] + mean / (real)window;
        for (isize n = 0; n < f->length; n++) x[n] = (x[n] - mean) * 0x1p-15f;
        for (isize n = 0; n < window; n++) energy = mad(x[n], x[n], energy);
        for (isize lag = 0; lag < lags; lag += LAGS_TOGETHER) {
            const vec *later = x + first_lag + lag;
            vec products[LAGS_TOGETHER] = {{0}}, energies[LAGS_TOGETHER];
            for (isize n = 0; n < window; n++)
                UNROLL for (int i = 0; i < LAGS_TOGETHER; i++) products[i] = mad(x[n], later[n + i], products[i]);
            sliding_energies(later, window, energies);
            UNROLL for (int i = 0; i < LAGS_TOGETHER; i++)
                if (lag + i < lags) {
                    y[lag + i] = over_root(products[i], energy * energies[i] + ballast);
                    y[lags + lag + i] = over_root(products[i], energy * energies[i]);
                }
        }
        store_block32(y, 2 * lags, f->count, t, out);
    }
}

/* Write each lag's cost, 1 - v + weight v with v = W x, as float32 (frames, rows). Here the lanes
 * are rows, as the Viterbi search needs them. `transposed` is W as (columns, rows).
 * Scratch: columns vectors. */
static void lag_costs(const Matrix *matrix, const float *transposed, const float *weights, const double *block,
                      isize columns, isize frames, float *out, void *scratch) {
    /* This many frames are done at once, and share each load of W. */
    enum { FRAMES = 8 };
    float (*x)[FRAMES] = scratch;
    for (isize t = 0, rows = matrix->rows; t < frames; t += FRAMES) {
        for (isize m = 0; m < columns; m++)
            if (t + FRAMES <= frames)
                for (int i = 0; i < FRAMES; i++) x[m][i] = (float)block[m * frames + t + i];
            else
                for (int i = 0; i < FRAMES; i++) x[m][i] = (float)block[m * frames + MIN(t + i, frames - 1)];
        for (isize next = 0; next < rows; next += LANES) {
            isize row = MIN(next, rows - LANES);
            const int32_t *last_band = matrix->bands[row + LANES - 1];
            vec v[FRAMES] = {{0}}, weight = *(const unaligned *)(weights + row);
            for (isize m = matrix->bands[row][0]; m < last_band[0] + last_band[1]; m++) {
                vec w = *(const unaligned *)(transposed + m * rows + row);
                UNROLL for (int i = 0; i < FRAMES; i++) v[i] = mad(w, splat(x[m][i]), v[i]);
            }
            UNROLL for (int i = 0; i < FRAMES; i++)
                if (t + i < frames) *(unaligned *)(out + (t + i) * rows + row) = (1 - v[i]) + weight * v[i];
        }
    }
}
