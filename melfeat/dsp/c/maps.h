/* The maps: operations that turn one block into another, frame by frame. */

/* Compute y = factor ln max(x, floor) + offset for TOGETHER vectors, or for POWER exp y. */
INLINE void each_of_few(const Map *job, const unaligned *in, unaligned *out) {
    vec x[TOGETHER];
    UNROLL for (int i = 0; i < TOGETHER; i++) x[i] = at_least(in[i], job->log.floor);
    logarithms(TOGETHER, x);
    UNROLL for (int i = 0; i < TOGETHER; i++)
        x[i] = mad(x[i], splat(job->log.factor), splat(job->log.offset));
    if (job->operation == POWER)
        UNROLL for (int i = 0; i < TOGETHER; i++) x[i] = exponential(x[i]);
    UNROLL for (int i = 0; i < TOGETHER; i++) out[i] = x[i];
}

/* Apply LOG or POWER to each of `count` values. */
static void each_value(const Map *job, const double *in, isize count, double *out) {
    isize t = 0;
    for (; t + TOGETHER * LANES <= count; t += TOGETHER * LANES)
        each_of_few(job, (const unaligned *)(in + t), (unaligned *)(out + t));
    unaligned rest[TOGETHER] = {{0}};
    memcpy(rest, in + t, (size_t)(count - t) * sizeof(double));
    each_of_few(job, rest, rest);
    memcpy(out + t, rest, (size_t)(count - t) * sizeof(double));
}

/* Compute y = W x, with the sums in the same order as in `multiply64`. Each weight is loaded once
 * for all the vectors. */
OUTLINE void multiply_abreast(const Matrix *matrix, Abreast x, Abreast y) {
    const double *w = matrix->weights;
    for (isize row = 0; row < matrix->rows; row++) {
        isize first = matrix->bands[row][0], count = matrix->bands[row][1], j = 0;
        vec sum[ABREAST][4] = {{{0}}};
        for (; j + 4 <= count; j += 4)
            UNROLL for (int i = 0; i < 4; i++)
                EACH sum[v][i] = mad(splat(w[j + i]), x[first + j + i][v], sum[v][i]);
        for (; j < count; j++) EACH sum[v][0] = mad(splat(w[j]), x[first + j][v], sum[v][0]);
        EACH y[row][v] = (sum[v][0] + sum[v][1]) + (sum[v][2] + sum[v][3]);
        w += count;
    }
}

static void squared_norm(Abreast x, isize rows, Abreast y) {
    vec sum[ABREAST] = {{0}};
    for (isize m = 0; m < rows; m++) EACH sum[v] = mad(x[m][v], x[m][v], sum[v]);
    EACH y[0][v] = sum[v];
}

/* line_cosines has a different number of steps for each vector, so it takes them one by one.
 * Scratch: 3 order vectors. */
static void line_cosines_abreast(Abreast k, isize order, Abreast cosines, vec *scratch) {
    for (int v = 0; v < ABREAST; v++) {
        for (isize m = 0; m < order; m++) scratch[m] = k[m][v];
        line_cosines(scratch, order, scratch + order, scratch + 2 * order);
        for (isize m = 0; m < order; m++) cosines[m][v] = scratch[order + m];
    }
}

/* Read ABREAST * LANES frames of a block, from t on; lanes past its last frame repeat it. */
INLINE void load_abreast(const double *row, isize rows, isize frames, isize t, Abreast x) {
    for (isize m = 0; m < rows; m++, row += frames)
        if (t + ABREAST * LANES <= frames) EACH x[m][v] = ((const unaligned *)(row + t))[v];
        else
            for (int i = 0; i < ABREAST * LANES; i++) ((double *)x[m])[i] = row[MIN(t + i, frames - 1)];
}

/* Write ABREAST * LANES frames of a block, from t on; lanes past its last frame are dropped. */
INLINE void store_abreast(Abreast y, isize rows, isize frames, isize t, double *row) {
    for (isize m = 0; m < rows; m++, row += frames)
        if (t + ABREAST * LANES <= frames) EACH((unaligned *)(row + t))[v] = y[m][v];
        else memcpy(row + t, y[m], (size_t)(frames - t) * sizeof(double));
}

/* Apply the job's operation to every frame of a block.
 * Scratch: ABREAST (rows_in + rows_out) + 3 rows_in vectors. */
static void map(const Map *job, const double *in, double *out, void *scratch) {
    isize rows = job->rows_in;
    if (job->operation == LOG || job->operation == POWER) {
        each_value(job, in, rows * job->frames, out);
        return;
    }
    Abreast x = scratch, y = x + rows;
    for (isize t = 0; t < job->frames; t += ABREAST * LANES) {
        load_abreast(in, rows, job->frames, t, x);
        switch (job->operation) {
        case MULTIPLY: multiply_abreast(&job->matrix, x, y); break;
        case DURBIN: durbin(x, rows - 1, y); break;
        case CEPSTRUM: cepstrum(x, rows - 1, y, job->rows_out - 1); break;
        case REFLECTION: reflection(x, rows - 1, y); break;
        case LINE_COSINES: line_cosines_abreast(x, rows, y, y[job->rows_out]); break;
        case SQUARED_NORM: squared_norm(x, rows, y); break;
        }
        store_abreast(y, job->rows_out, job->frames, t, out);
    }
}
