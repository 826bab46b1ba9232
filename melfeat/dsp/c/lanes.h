/* Vectors of one frame per lane, and the functions that transpose, multiply and store them. */
typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef NAMED(whole) bits __attribute__((vector_size(VECTOR_BYTES)));

/* A vector at any address. memcpy would do, but GCC then moves it in halves, and a later load of
 * the whole has to wait for both. */
typedef real unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

INLINE vec splat(real x) { return x - (vec){0}; }
INLINE vec mad(vec a, vec b, vec c) { return NAMED(FMA)(a, b, c); } /* a b + c */
INLINE vec NAMED(root)(vec x) { return NAMED(SQRT)(x); }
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

#if VECTOR_BYTES == 32
/* AVX2 shuffles quickly only within the halves of a vector, or whole halves. So each quarter of the
 * square is transposed in its place, and then two of the quarters are exchanged. */
INLINE void NAMED(transpose)(vec v[LANES]) {
    enum { HALF = LANES / 2 };
#if LANES == 8
#define ZIP_HALVES(i) ZIP4(i), ZIP4(i + HALF)
#define JOIN_HALVES(i) i, i + 1, i + 2, i + 3, i + 8, i + 9, i + 10, i + 11
#else
#define ZIP_HALVES(i) ZIP2(i), ZIP2(i + HALF)
#define JOIN_HALVES(i) i, i + 1, i + 4, i + 5
#endif
    vec mixed[LANES];
    UNROLL for (int round = 1; round < HALF; round *= 2) {
        UNROLL for (int i = 0; i < HALF; i++) {
            int upper = i / (HALF / 2) * HALF + i % (HALF / 2), lower = upper + HALF / 2;
            mixed[2 * i] = SHUFFLE(v[upper], v[lower], ZIP_HALVES(0));
            mixed[2 * i + 1] = SHUFFLE(v[upper], v[lower], ZIP_HALVES(HALF / 2));
        }
        UNROLL for (int i = 0; i < LANES; i++) v[i] = mixed[i];
    }
    UNROLL for (int i = 0; i < HALF; i++) {
        v[i] = SHUFFLE(mixed[i], mixed[i + HALF], JOIN_HALVES(0));
        v[i + HALF] = SHUFFLE(mixed[i], mixed[i + HALF], JOIN_HALVES(HALF));
    }
#undef ZIP_HALVES
#undef JOIN_HALVES
}
#else
/* Transpose a square of vectors, by log2(LANES) perfect shuffles. */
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
#endif

/* Write the LANES frames from t on to a block; lanes past its last frame are dropped. */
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

#if BITS == 32
/* Write y as the LANES rows from t on of float32 (frames, size). The last square overlaps the one
 * before, and lanes past the last frame are dropped. */
INLINE void store_rows(const vec *y, isize size, isize frames, isize t, float *out) {
    for (isize i = 0; size < LANES && i < MIN(LANES, frames - t); i++)
        for (isize m = 0; m < size; m++) out[(t + i) * size + m] = y[m][i];
    for (isize next = 0; size >= LANES && next < size; next += LANES) {
        isize m = MIN(next, size - LANES);
        vec square[LANES];
        UNROLL for (int i = 0; i < LANES; i++) square[i] = y[m + i];
        transpose32(square);
        UNROLL for (int i = 0; i < LANES; i++)
            if (t + i < frames) *(unaligned *)(out + (t + i) * size + m) = square[i];
    }
}
#endif

/* Compute y = W x for a banded matrix. Four sums hide the adder's latency. */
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
