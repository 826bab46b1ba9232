/* Linear prediction. A model is the polynomial B = A / G, where A(z) = 1 + sum a_k z^-k. */
#define VANISHED 1e-12    /* error power, as a share of r[0], at which the recursion stops */
#define LEAST_POWER 1e-12 /* the floor of G^2 */

/* Durbin:  k = -(sum_j a_j r[i-j]) / E;  a_j += k a_{i-j};  a_i = k;  E *= 1 - k^2. */
static void durbin(const vec *r, isize order, vec *a) {
    vec error = r[0];
    bits going = (bits)(error > 0);
    for (isize i = 1; i <= order; i++) {
        vec sum = r[i];
        for (isize j = 1; j < i; j++) sum = mad(a[j], r[i - j], sum);
        vec k = -sum / choose(going, error, splat(1)), next = mad(k, sum, error);
        going &= (bits)(next > r[0] * VANISHED);
        k = choose(going, k, splat(0));
        error = choose(going, next, error);
        for (isize j = 1; 2 * j <= i; j++) {
            vec low = a[j], high = a[i - j];
            a[j] = mad(k, high, low);
            a[i - j] = mad(k, low, high);
        }
        a[i] = k;
    }
    a[0] = 1 / root64(at_least(error, LEAST_POWER));
    for (isize j = 1; j <= order; j++) a[j] *= a[0];
}

INLINE void divide_by_first(vec *b, isize order) {
    vec gain = 1 / b[0];
    for (isize j = 1; j <= order; j++) b[j] *= gain;
}

/* c_0 = ln G;  m c_m = -m a_m - sum_{k<m} k c_k a_{m-k}. Overwrites the model. */
static void cepstrum(vec *a, isize order, vec *c, isize count) {
    c[0] = -logarithm(a[0]);
    divide_by_first(a, order);
    for (isize m = 1; m <= count; m++) {
        vec sum = m <= order ? a[m] * (double)m : splat(0);
        for (isize k = m > order ? m - order : 1; k < m; k++) sum = mad(c[k], a[m - k], sum);
        c[m] = -sum;
    }
    for (isize m = 1; m <= count; m++) c[m] *= 1 / (double)m;
}

/* Durbin backwards, with HTK's sign:  k_i = -a_i;  a_j = (a_j + k_i a_{i-j}) / (1 - k_i^2).
 * Overwrites the model. */
static void reflection(vec *a, isize order, vec *k) {
    divide_by_first(a, order);
    for (isize i = order; i > 0; i--) {
        k[i - 1] = 0 - a[i];
        vec scale = 1 / at_least(mad(-a[i], a[i], splat(1)), VANISHED);
        for (isize j = 1; 2 * j <= i; j++) {
            vec low = a[j], high = a[i - j];
            a[j] = mad(k[i - 1], high, low) * scale;
            a[i - j] = mad(k[i - 1], low, high) * scale;
        }
    }
}

