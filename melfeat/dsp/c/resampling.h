/* Resampling by a polyphase filter. The pattern of weights repeats, so each lane takes one stretch
 * of the input as a frame, and the same banded matrix turns every frame into its outputs. */

/* Compute y = W x for each frame, and write the results end to end. Scratch: length + rows
 * vectors. */
static void resample(const Frames *f, const Matrix *matrix, float *out, void *scratch) {
    vec *x = scratch, *y = x + f->length;
    for (isize t = 0; t < f->count; t += LANES) {
        gather32(f, t, x);
        multiply32(matrix, x, y);
        store_rows(y, matrix->rows, f->count, t, out);
    }
}
