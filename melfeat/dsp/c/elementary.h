/* ln and exp on whole vectors, to about 1e-14. Unlike libm's, they are the same everywhere. */

/* This many vectors are processed together, since each step on one waits for the step before. */
enum { TOGETHER = 8 };

INLINE vec at_least(vec x, double floor) { return choose((bits)(x < floor), splat(floor), x); }

/* Replace `count` vectors by their natural logarithms.
 * For normal x = 2^e m > 0, with m within a factor sqrt 2 of 1 and s = (m - 1) / (m + 1):
 * ln x = e ln 2 + 2 (s + s^3 / 3 + s^5 / 5 ...). */
INLINE void logarithms(int count, vec *x) {
    vec e[TOGETHER], s[TOGETHER], square[TOGETHER], series[TOGETHER];
    UNROLL for (int i = 0; i < count; i++) {
        bits biased = ((bits)x[i] + ((bits)splat(1) - (bits)splat(0.7071067811865476))) >> 52;
        vec m = (vec)((bits)x[i] - ((biased - 1023) << 52));
        e[i] = (vec)(biased | (bits)splat(0x1p52)) - (0x1p52 + 1023);
        s[i] = (m - 1) / (m + 1);
    }
    UNROLL for (int i = 0; i < count; i++) square[i] = s[i] * s[i], series[i] = splat(2.0 / 17);
    UNROLL for (int k = 15; k > 0; k -= 2)
        UNROLL for (int i = 0; i < count; i++) series[i] = mad(series[i], square[i], splat(2.0 / k));
    UNROLL for (int i = 0; i < count; i++) x[i] = mad(e[i], splat(LN2), s[i] * series[i]);
}

/* Return exp x, for |x| < 700.
 * With e the integer nearest x / ln 2: exp x = 2^e sum (x - e ln 2)^k / k!. */
INLINE vec exponential(vec x) {
    vec shifted = mad(x, splat(1 / LN2), splat(0x1.8p52)); /* e is in its low bits */
    vec rest = mad(shifted - 0x1.8p52, splat(-LN2), x), series = {0};
    double factorial = 39916800;
    UNROLL for (int k = 11; k >= 0; k--) {
        series = mad(series, rest, splat(1 / factorial));
        factorial /= k ? k : 1;
    }
    return (vec)((bits)series + ((bits)shifted << 52));
}
