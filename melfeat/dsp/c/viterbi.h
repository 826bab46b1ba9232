/* The cheapest path through a row of states, where a step from j to i costs penalty (i - j)^2. Here
 * the lanes are states. Totals are never negative, so their bits can be compared as integers, which
 * is quicker. */
typedef int32_t ints __attribute__((vector_size(VECTOR_BYTES)));

INLINE ints lesser(ints a, ints b) {
    UNROLL for (int lane = 0; lane < LANES; lane++) a[lane] = MIN(a[lane], b[lane]);
    return a;
}

INLINE ints greater(ints a, ints b) {
    UNROLL for (int lane = 0; lane < LANES; lane++) a[lane] = MAX(a[lane], b[lane]);
    return a;
}

INLINE bits lane_numbers(void) {
    bits numbers = {0};
    UNROLL for (int lane = 0; lane < LANES; lane++) numbers[lane] = (uint32_t)lane;
    return numbers;
}

/* Return the minimum of the lanes, in every lane. */
INLINE ints least_lane(ints x) {
    UNROLL for (uint32_t distance = LANES / 2; distance; distance /= 2) {
#ifdef __clang__
        ints others = x;
        UNROLL for (uint32_t lane = 0; lane < LANES; lane++) others[lane] = x[lane ^ distance];
#else
        ints others = __builtin_shuffle(x, lane_numbers() ^ distance);
#endif
        x = lesser(x, others);
    }
    return x;
}

/* Fill `space` with penalty d^2, for d within states + STRETCH of 0. Return the address of d =
 * 0. */
INLINE const float *step_costs(isize states, float penalty, float *space) {
    int32_t reach = (int32_t)states + STRETCH;
    for (int32_t d = -reach; d < reach; d++) space[reach + d] = (float)d * (float)d * penalty;
    return space + reach;
}

/* Return the first j that minimises steps[j - i] + totals[j], given that it is from low to high. */
INLINE isize best_predecessor(const float *steps, const float *totals, isize states, isize i, isize low, isize high) {
    ints least = (ints)splat(__builtin_inff()), best = {0};
    for (isize next = low; next <= high; next += LANES) {
        isize j = MIN(next, states - LANES);
        ints total = (ints)(*(const unaligned *)(steps + j - i) + *(const unaligned *)(totals + j));
        best = greater(best, (total < least) & (ints)(lane_numbers() + (uint32_t)j));
        least = lesser(least, total);
    }
    return least_lane(greater(best, (least != least_lane(least)) & ((int32_t)states - 1)))[0];
}

/* Set next[i] = min_j (steps[i - j] + totals[j]).
 *
 * The best j never falls as i rises. So it is found for the first state of each stretch of states,
 * by halving the row again and again, and then bounds the search for the rest of the stretch. */
INLINE void cheapest_steps(const float *steps, const float *totals, isize states, isize *bounds, float *next) {
    enum { VECTORS = STRETCH / LANES };
    isize stretches = (states + STRETCH - 1) / STRETCH, half = 1;
    while (2 * half < stretches) half *= 2;
    bounds[0] = 0, bounds[stretches] = states - 1;
    for (; half; half /= 2)
        for (isize k = half; k < stretches; k += 2 * half)
            bounds[k] = best_predecessor(steps, totals, states, k * STRETCH, bounds[k - half],
                                         bounds[MIN(k + half, stretches)]);
    for (isize k = 0; k < stretches; k++) {
        ints least[VECTORS];
        UNROLL for (int v = 0; v < VECTORS; v++) least[v] = (ints)splat(__builtin_inff());
        for (isize j = bounds[k]; j <= bounds[k + 1]; j++) {
            const unaligned *from_j = (const unaligned *)(steps + k * STRETCH - j);
            UNROLL for (int v = 0; v < VECTORS; v++) least[v] = lesser(least[v], (ints)(from_j[v] + totals[j]));
        }
        UNROLL for (int v = 0; v < VECTORS; v++) ((unaligned *)(next + k * STRETCH))[v] = (vec)least[v];
    }
}

/* Compute each row of totals from the one before: its cheapest steps plus that frame's costs, minus
 * the least of these sums. Scratch: 4 (states + STRETCH) words. */
static void viterbi(const float *costs, isize frames, isize states, float penalty, float *totals, void *scratch) {
    isize *bounds = scratch;
    float *next = (float *)scratch + states + STRETCH;
    const float *steps = step_costs(states, penalty, next + states + STRETCH);
    for (isize t = 0; t < frames; t++, costs += states) {
        cheapest_steps(steps, totals, states, bounds, next);
        totals += states;
        ints least = (ints)splat(__builtin_inff());
        for (isize at = 0; at < states; at += LANES) {
            isize i = MIN(at, states - LANES);
            least = lesser(least, (ints)(*(unaligned *)(next + i) + *(const unaligned *)(costs + i)));
        }
        least = least_lane(least);
        for (isize at = 0; at < states; at += LANES) {
            isize i = MIN(at, states - LANES);
            *(unaligned *)(totals + i) = *(unaligned *)(next + i) + *(const unaligned *)(costs + i) - (vec)least;
        }
    }
}

/* Set each path[t] to the best predecessor of path[t+1], by totals[t], from the end backwards.
 * Scratch: 2 (states + STRETCH) words. */
static void trace_back(const float *totals, isize frames, isize states, float penalty, int32_t *path, void *scratch) {
    const float *steps = step_costs(states, penalty, scratch);
    for (isize t = frames - 1; t >= 0; t--)
        path[t] = (int32_t)best_predecessor(steps, totals + t * states, states, path[t + 1], 0, states - 1);
}
