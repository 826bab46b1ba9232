/* The spectrum of each frame, through a matrix: y = W P or y = W sqrt P, for P = |X|^2 + offset. */

/* Turn the complex FFT's result into the real frame's power or magnitude spectrum.
 *
 * A real frame of M points is the n = M / 2 complex points z[j] = x[2j] + i x[2j+1]. With
 * E = Z[k] + conj Z[n-k] and O = -i w^k (Z[k] - conj Z[n-k]):
 * 2 X[k] = E + O and 2 X[n-k] = conj(E - O). The caller's weights undo the factor 2. */
INLINE void NAMED(unpack)(int takes_root, const complex *z, const int32_t *place, const Spectrum *s,
                          vec *bins) {
    const real(*w)[2] = s->twiddles;
    vec offset = splat((real)(4 * s->offset));
    for (isize k = 0, n = s->size / 2; k <= n / 2; k++) {
        complex a = z[place[k]], b = z[place[n - k]];
        complex e = {a.re + b.re, a.im - b.im};
        complex o = NAMED(rotate)((complex){a.im + b.im, b.re - a.re}, w[k]);
        complex up = {e.re + o.re, e.im + o.im}, down = {e.re - o.re, e.im - o.im};
        vec low = mad(up.re, up.re, mad(up.im, up.im, offset));
        vec high = mad(down.re, down.re, mad(down.im, down.im, offset));
        bins[k] = takes_root ? NAMED(root)(low) : low;
        bins[n - k] = takes_root ? NAMED(root)(high) : high;
    }
}

/* Write the matrix times the bins, or its logarithm, to a block's LANES frames from t on. */
INLINE void NAMED(store_result)(const Spectrum *s, const vec *bins, vec *y, isize frames, isize t,
                                double *block) {
    isize rows = s->matrix.rows;
    if (!s->wide_weights) NAMED(multiply)(&s->matrix, bins, y);
#if BITS == 32
    if (s->wide_weights)
        store_wide_product(s->wide_weights, rows, s->size / 2 + 1, bins, frames, t, block);
    else if (s->logarithm) store_logarithms(s->logarithm, y, rows, frames, t, block);
    else
#endif
        NAMED(store_block)(y, rows, frames, t, block);
}

/* Write every frame's weighted spectrum, or its logarithm. Scratch: 3 size + 2 rows vectors. */
static void NAMED(spectrum)(const Frames *f, const Spectrum *s, double *out, void *scratch) {
    isize n = s->size / 2, rows = s->matrix.rows;
    /* The FFT uses `bins` as its scratch space, before the spectrum is put there. */
    vec *x = scratch, *bins = x + s->size, *y = bins + s->size;
    int32_t *place = (int32_t *)(y + 2 * rows);
    find_places(n, place);
    place[n] = 0; /* Z[n] = Z[0] */
    for (isize t = 0; t < f->count; t += LANES) {
        NAMED(prepare_frames)(f, t, x, s->raw_energy);
        NAMED(padded_fft)(x, f->length, n, s->twiddles, (complex *)bins);
        if (s->power) NAMED(unpack)(0, (complex *)x, place, s, bins);
        else NAMED(unpack)(1, (complex *)x, place, s, bins);
        NAMED(store_result)(s, bins, y, f->count, t, out);
    }
}
