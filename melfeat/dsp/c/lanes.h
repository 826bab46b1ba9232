/* Vectors of one frame per lane, and the ways into and out of them. */
typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef NAMED(whole) bits __attribute__((vector_size(VECTOR_BYTES)));

INLINE vec splat(real x) { return x - (vec){0}; }
INLINE vec mad(vec a, vec b, vec c) { return NAMED(FMA)(a, b, c); } /* a b + c */
INLINE vec choose(bits which, vec yes, vec no) {
    return (vec)(((bits)yes & which) | ((bits)no & ~which));
}

/* ZIP(i) lists the lanes i, i + LANES, i + 1, i + 1 + LANES ... of a pair of vectors. */
#define ZIP2(i) i, i + LANES
#define ZIP4(i) ZIP2(i), ZIP2(i + 1)
#define ZIP8(i) ZIP4(i), ZIP4(i + 2)
#define ZIP16(i) ZIP8(i), ZIP8(i + 4)
#undef ZIP
#if LANES == 16
#define ZIP ZIP16
#elif LANES == 8
#define ZIP ZIP8
#elif LANES == 4
#define ZIP ZIP4
#else
#define ZIP ZIP2
#endif
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif

/* log2(LANES) perfect shuffles transpose a square of vectors. */
INLINE void NAMED(transpose)(vec v[LANES]) {
    UNROLL for (int round = 1; round < LANES; round *= 2) {
        vec mixed[LANES];
        UNROLL for (int i = 0; i < LANES / 2; i++) {
            mixed[2 * i] = SHUFFLE(v[i], v[i + LANES / 2], ZIP(0));
            mixed[2 * i + 1] = SHUFFLE(v[i], v[i + LANES / 2], ZIP(LANES / 2));
        }
        UNROLL for (int i = 0; i < LANES; i++) v[i] = mixed[i];
    }
}

/* Write frames t ... of a block; lanes past its last frame are dropped. */
INLINE void NAMED(store_block)(const vec *x, isize rows, isize frames, isize t, double *block) {
    const real *restrict values = (const real *)x;
    double *restrict row = block + t;
    if (t + LANES <= frames)
        for (isize m = 0; m < rows; m++, row += frames, values += LANES)
            for (int lane = 0; lane < LANES; lane++) row[lane] = values[lane];
    else
        for (isize m = 0; m < rows; m++, row += frames, values += LANES)
            for (isize lane = 0; lane < frames - t; lane++) row[lane] = values[lane];
}

#if BITS == 64
/* Read frames t ... of a block; lanes past its last frame repeat it. */
INLINE void load_block(const double *block, isize rows, isize frames, isize t, vec *x) {
    for (isize m = 0; m < rows; m++) {
        const double *row = block + m * frames;
        if (t + LANES <= frames) memcpy(x + m, row + t, sizeof(vec));
        else
            for (int lane = 0; lane < LANES; lane++) x[m][lane] = row[MIN(t + lane, frames - 1)];
    }
}
#endif

/* y = W x for a matrix whose rows are zero outside a band. Four sums hide the adder's latency. */
static void NAMED(multiply)(const Matrix *matrix, const vec *x, vec *y) {
    const real *w = matrix->weights;
    for (isize row = 0; row < matrix->rows; row++) {
        const vec *band = x + matrix->bands[row][0];
        isize count = matrix->bands[row][1], j = 0;
        vec sum[4] = {{0}};
        for (; j + 4 <= count; j += 4)
            UNROLL for (int i = 0; i < 4; i++) sum[i] = mad(splat(w[j + i]), band[j + i], sum[i]);
        for (; j < count; j++) sum[0] = mad(splat(w[j]), band[j], sum[0]);
        y[row] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
        w += count;
    }
}
