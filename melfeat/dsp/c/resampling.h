/* Resampling by a polyphase filter. The pattern of weights repeats, so each lane takes one stretch
 * of the input as a frame, and the same banded matrix turns every frame into its outputs. */

/* Write y as rows t ... of float32 (frames, size), where size is at least LANES. The last square
 * overlaps the one before, and lanes past the last frame are dropped. */
INLINE void store_rows(const vec *y, isize size, isize frames, isize t, float *out) {
    for (isize next = 0; next < size; next += LANES) {
        isize m = MIN(next, size - LANES);
        vec square[LANES];
        UNROLL for (int i = 0; i < LANES; i++) square[i] = y[m + i];
        transpose32(square);
        UNROLL for (int i = 0; i < LANES; i++)
            if (t + i < frames) *(unaligned *)(out + (t + i) * size + m) = square[i];
    }
}

/* y = W x for each frame, end to end. Scratch: length + rows vectors. */
static void resample(const Frames *f, const Matrix *matrix, float *out, void *scratch) {
    vec *x = scratch, *y = x + f->length;
    for (isize t = 0; t < f->count; t += LANES) {
        gather32(f, t, x);
        multiply32(matrix, x, y);
        store_rows(y, matrix->rows, f->count, t, out);
    }
}
