/* Linear prediction. A model is the polynomial B = A / G, where A(z) = 1 + sum a_k z^-k. */
#define VANISHED 1e-12    /* error power, as a share of r[0], at which the recursion stops */
#define LEAST_POWER 1e-12 /* the floor of G^2 */

/* Several vectors of frames side by side: x[m][v] is value m of the v-th. Each step of these
 * recursions waits for the one before, and the other vectors fill that time. */
typedef vec (*Abreast)[ABREAST];
#define EACH UNROLL for (int v = 0; v < ABREAST; v++)

/* Compute the models from the lags r, by Durbin's recursion:
 * k = -(sum_j a_j r[i-j]) / E;  a_j += k a_{i-j};  a_i = k;  E *= 1 - k^2. */
OUTLINE void durbin(Abreast r, isize order, Abreast a) {
    vec error[ABREAST], sum[ABREAST], k[ABREAST];
    bits going[ABREAST];
    EACH error[v] = r[0][v], going[v] = (bits)(error[v] > 0);
    for (isize i = 1; i <= order; i++) {
        EACH sum[v] = r[i][v];
        for (isize j = 1; j < i; j++) EACH sum[v] = mad(a[j][v], r[i - j][v], sum[v]);
        EACH {
            k[v] = -sum[v] / choose(going[v], error[v], splat(1));
            vec next = mad(k[v], sum[v], error[v]);
            going[v] &= (bits)(next > r[0][v] * VANISHED);
            k[v] = a[i][v] = choose(going[v], k[v], splat(0));
            error[v] = choose(going[v], next, error[v]);
        }
        for (isize j = 1; 2 * j <= i; j++) EACH {
            vec low = a[j][v], high = a[i - j][v];
            a[j][v] = mad(k[v], high, low);
            a[i - j][v] = mad(k[v], low, high);
        }
    }
    EACH a[0][v] = 1 / root64(at_least(error[v], LEAST_POWER));
    for (isize j = 1; j <= order; j++) EACH a[j][v] *= a[0][v];
}

INLINE void divide_by_first(Abreast b, isize order) {
    vec gain[ABREAST];
    EACH gain[v] = 1 / b[0][v];
    for (isize j = 1; j <= order; j++) EACH b[j][v] *= gain[v];
}

/* Compute the models' cepstra, and overwrite the models:
 * c_0 = ln G;  m c_m = -m a_m - sum_{k<m} k c_k a_{m-k}. */
OUTLINE void cepstrum(Abreast a, isize order, Abreast c, isize count) {
    vec sum[ABREAST];
    EACH sum[v] = a[0][v];
    logarithms(ABREAST, sum);
    EACH c[0][v] = -sum[v];
    divide_by_first(a, order);
    for (isize m = 1; m <= count; m++) {
        EACH sum[v] = m <= order ? a[m][v] * (double)m : splat(0);
        for (isize k = m > order ? m - order : 1; k < m; k++)
            EACH sum[v] = mad(c[k][v], a[m - k][v], sum[v]);
        EACH c[m][v] = -sum[v];
    }
    for (isize m = 1; m <= count; m++) EACH c[m][v] *= 1 / (double)m;
}

/* Compute the reflection coefficients, with HTK's sign, and overwrite the models. This is Durbin's
 * recursion run backwards:  k_i = -a_i;  a_j = (a_j + k_i a_{i-j}) / (1 - k_i^2). */
static void reflection(Abreast a, isize order, Abreast k) {
    vec scale[ABREAST];
    divide_by_first(a, order);
    for (isize i = order; i > 0; i--) {
        EACH k[i - 1][v] = 0 - a[i][v];
        EACH scale[v] = 1 / at_least(mad(-a[i][v], a[i][v], splat(1)), VANISHED);
        for (isize j = 1; 2 * j <= i; j++) EACH {
            vec low = a[j][v], high = a[i - j][v];
            a[j][v] = mad(k[i - 1][v], high, low) * scale[v];
            a[i - j][v] = mad(k[i - 1][v], low, high) * scale[v];
        }
    }
}
