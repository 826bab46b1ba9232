/* ln and exp on whole vectors, to about 1e-14. Unlike libm's, they are the same everywhere. */
#define LN2 0.6931471805599453

INLINE vec at_least(vec x, double floor) { return choose((bits)(x < floor), splat(floor), x); }

/* For normal x = 2^e m > 0, with m within a factor sqrt 2 of 1 and s = (m - 1) / (m + 1):
 * ln x = e ln 2 + 2 (s + s^3 / 3 + s^5 / 5 ...). */
INLINE vec logarithm(vec x) {
    bits biased = ((bits)x + ((bits)splat(1) - (bits)splat(0.7071067811865476))) >> 52;
    vec e = (vec)(biased | (bits)splat(0x1p52)) - (0x1p52 + 1023);
    vec m = (vec)((bits)x - ((biased - 1023) << 52));
    vec s = (m - 1) / (m + 1), series = splat(2.0 / 17);
    UNROLL for (int k = 15; k > 0; k -= 2) series = mad(series, s * s, splat(2.0 / k));
    return mad(e, splat(LN2), s * series);
}

/* For |x| < 700 and the whole number e nearest x / ln 2: exp x = 2^e sum (x - e ln 2)^k / k!. */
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
