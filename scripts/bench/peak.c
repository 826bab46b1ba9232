/* The core's peak: independent fused multiply-adds on BYTES-wide vectors, and nothing else. */
typedef double vec __attribute__((vector_size(BYTES)));

/* Does 12 rounds of them. */
double spin(long rounds, double x) {
    vec sums[12], factor = x - (vec){0};
    for (int i = 0; i < 12; i++) sums[i] = factor * (double)i;
    while (rounds--) {
#pragma GCC unroll 12
        for (int i = 0; i < 12; i++) sums[i] = sums[i] * factor + factor;
    }
    for (int i = 1; i < 12; i++) sums[0] += sums[i];
    return sums[0][0];
}
