/* The cosines of the line spectral frequencies, found as eigenvalues. `_split_roots` in
 * ../reference.py explains the matrix.
 *
 * A symmetric tridiagonal matrix has a[i] on its diagonal, and sqrt b[i] to the left of that. */
#define NEGLIGIBLE 1e-31 /* the b[i] whose square root is as small as the rounding error of a[i] */

/* Return the eigenvalue of the 2 by 2 block in rows m - 1 and m that is nearer to a[m]. */
INLINE vec wilkinson_shift(const vec *a, const vec *b, isize m) {
    vec half = (a[m - 1] - a[m]) * 0.5, root = root64(mad(half, half, b[m]));
    return a[m] - b[m] / (half + choose((bits)(half < 0), -root, root));
}

/* Do one QR step on rows 0 to m, in the lanes that are set in `going`. It is Pal, Walker and
 * Kahan's form, without square roots: c and s are the squares of each rotation's cosine and
 * sine. */
INLINE void qr_step(vec *a, vec *b, isize m, bits going) {
    vec shift = wilkinson_shift(a, b, m), gamma = a[0] - shift, p = gamma * gamma;
    vec c = splat(1), s = splat(0);
    for (isize i = 0; i < m; i++) {
        vec below = at_least(b[i + 1], NEGLIGIBLE * NEGLIGIBLE), r = p + below, inverse = 1 / r;
        vec last_c = c, last_gamma = gamma;
        b[i] = choose(going, s * r, b[i]);
        c = p * inverse;
        s = below * inverse;
        gamma = mad(c, a[i + 1] - shift, -(s * last_gamma));
        a[i] = choose(going, last_gamma + (a[i + 1] - gamma), a[i]);
        p = choose((bits)(p > 1e-280), gamma * gamma * (r / p), last_c * below);
    }
    b[m] = choose(going, s * p, b[m]);
    a[m] = choose(going, shift + gamma, a[m]);
}

INLINE int any(bits which) {
    uint64_t found = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) found |= which[lane];
    return found != 0;
}

/* Replace a by the matrix's eigenvalues. Each takes about three QR steps to deflate. */
static void diagonalise(vec *a, vec *b, isize size) {
    for (isize m = size - 1; m > 0; m--)
        for (int steps = 0; steps < 100 && any((bits)(b[m] > NEGLIGIBLE)); steps++)
            qr_step(a, b, m, (bits)(b[m] > NEGLIGIBLE));
}

static void sort_descending(vec *x, isize count) {
    for (isize end = 1; end < count; end++)
        for (isize i = end; i > 0; i--) {
            vec first = x[i - 1], second = x[i];
            x[i - 1] = choose((bits)(first < second), second, first);
            x[i] = choose((bits)(first < second), first, second);
        }
}

/* Return coefficient n of the split Levinson recursion: P's if sign is 1, and Q's if it is -1. It
 * is 0 past the last. */
INLINE vec split_step(const vec *k, isize order, isize n, double sign) {
    if (n >= order) return splat(0);
    vec before = n ? k[n - 1] : splat(-1);
    return at_least((1 - sign * before) * (1 + sign * k[n]), 0);
}

/* Compute the LSFs' cosines, descending, from the reflection coefficients k.
 * b is scratch space for `order` vectors. */
static void line_cosines(const vec *k, isize order, vec *cosines, vec *b) {
    vec *a = cosines;
    for (isize is_q = 0; is_q < 2; is_q++) {
        isize size = (order - is_q + 1) / 2;
        double sign = is_q ? -1 : 1;
        vec last = splat(0);
        for (isize i = 0; i < size; i++) {
            vec step = split_step(k, order, 2 * i + is_q, sign);
            b[i] = last * step;
            last = split_step(k, order, 2 * i + is_q + 1, sign);
            a[i] = step + last;
        }
        diagonalise(a, b, size);
        a += size;
    }
    for (isize i = 0; i < order; i++) cosines[i] = -at_least(1 - at_least(cosines[i], 0) * 0.5, -1);
    sort_descending(cosines, order);
}
