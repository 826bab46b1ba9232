/* Kaldi's compression of float32 (frames, size): a byte for each value, on a scale that is linear
 * between four quantiles of its column. The quantiles are 16-bit words on the matrix's own scale.
 *
 * Here each lane holds a column. Two vectors of floats make one of words: the lower half of each
 * 32-bit lane comes from the first, and the upper half from the second. */

/* Set `scale` to the minimum and the range. The range is not finite if any value is not. */
static void extent(const float *in, isize count, float *scale) {
    /* Several vectors are done together, since each step on one waits for the step before. */
    enum { COLUMNS = 4 * LANES };
    float low[COLUMNS], high[COLUMNS], nan_or_0[COLUMNS] = {0};
    for (int j = 0; j < COLUMNS; j++) low[j] = high[j] = in[0];
    for (; count >= COLUMNS; count -= COLUMNS, in += COLUMNS)
        for (int j = 0; j < COLUMNS; j++)
            low[j] = MIN(in[j], low[j]), high[j] = MAX(in[j], high[j]), nan_or_0[j] += in[j] * 0;
    for (int j = 0; j < count; j++)
        low[j] = MIN(in[j], low[j]), high[j] = MAX(in[j], high[j]), nan_or_0[j] += in[j] * 0;
    for (int j = 1; j < COLUMNS; j++)
        *low = MIN(low[j], *low), *high = MAX(high[j], *high), *nan_or_0 += nan_or_0[j];
    scale[0] = *low;
    scale[1] = (*high > *low ? *high : *low + 1 + __builtin_fabsf(*low)) - *low + *nan_or_0;
}

typedef int16_t shorts __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
/* This is subtracted from each word, since AVX2 and SSE2 compare only signed words. */
enum { SIGNED = 32768 };

typedef struct {
    const float *values;
    isize frames, size;
    float least, range;
} Features;

/* Load frame t from column j on. Spare lanes get later values, or the minimum if there are no
 * more. */
INLINE vec columns_from(const Features *x, isize t, isize j) {
    isize at = t * x->size + j, left = x->frames * x->size - at;
    if (__builtin_expect(left >= LANES, 1)) return *(const unaligned *)(x->values + at);
    vec last = splat(x->least);
    if (left > 0) memcpy(&last, x->values + at, (size_t)left * sizeof(float));
    return last;
}

/* Quantise values to 16-bit words. Kaldi adds 0.499 in float64 and truncates, which rounds up only
 * the fractions above 0.501. */
INLINE bits words_of(const Features *x, vec values) {
    vec scaled = (values - x->least) / x->range * 65535.0f;
    ints whole = __builtin_convertvector(scaled, ints);
    return (bits)(whole - (scaled - __builtin_convertvector(whole, vec) > 0.501f));
}

INLINE shorts pair_of(bits lower, bits upper) { return (shorts)((lower & 0xFFFF) | upper << 16); }
INLINE shorts choose_words(shorts which, shorts yes, shorts no) { return (yes & which) | (no & ~which); }

/* Set `found` to each lane's words at a quarter and at three quarters of the sorted order. Each is
 * built from its highest bit down, which needs only counting. That vectorises; sorting does not. */
static void quartiles_of(const char *words, isize frames, isize stride, shorts found[2]) {
    enum { COUNTABLE = 1 << 15 }; /* frames that a 16-bit counter can take */
    found[0] = found[1] = (shorts){0} + INT16_MIN;
    for (int bit = SIGNED; bit; bit >>= 1) {
        shorts tried[2] = {found[0] ^ (int16_t)bit, found[1] ^ (int16_t)bit};
        ints below[2][2] = {{{0}}}; /* for each quartile, in the lower and the upper halves */
        for (isize start = 0; start < frames; start += COUNTABLE) {
            typedef uint16_t counts __attribute__((vector_size(VECTOR_BYTES)));
            counts count[2] = {{0}};
            _Pragma("GCC unroll 4") for (isize t = start; t < MIN(start + COUNTABLE, frames); t++) {
                shorts word = *(const shorts *)(words + t * stride);
                count[0] -= (counts)(word < tried[0]), count[1] -= (counts)(word < tried[1]);
            }
            for (int i = 0; i < 2; i++)
                below[i][0] += (ints)((bits)count[i] & 0xFFFF), below[i][1] += (ints)((bits)count[i] >> 16);
        }
        for (int i = 0; i < 2; i++) {
            int32_t rank = (int32_t)((2 * i + 1) * (frames / 4));
            shorts is_too_high = pair_of((bits)(below[i][0] > rank), (bits)(below[i][1] > rank));
            found[i] = choose_words(is_too_high, found[i], tried[i]);
        }
    }
}

/* Set `found` to the minimum, the quartiles and the maximum, as words, of the 2 * LANES columns
 * from the j-th on. */
static void quantiles_of(const Features *features, isize j, shorts found[4], char *words) {
    /* With a local copy, the compiler knows that no store to `words` changes it. */
    const Features copy = *features, *x = &copy;
    /* In a narrow matrix, a frame's spare lanes are overwritten by the next frame. */
    isize stride = 4 * MIN(x->size, LANES);
    shorts least = (shorts){0} + INT16_MAX, most = (shorts){0} + INT16_MIN;
    for (isize t = 0; t < x->frames; t++) {
        bits lower = words_of(x, columns_from(x, t, j));
        bits upper = j + LANES < x->size ? words_of(x, columns_from(x, t, j + LANES)) : lower;
        shorts word = *(shorts *)(words + t * stride) = pair_of(lower, upper) ^ INT16_MIN;
        least = choose_words(word < least, word, least), most = choose_words(word > most, word, most);
    }
    quartiles_of(words, x->frames, stride, found + 1);
    found[0] = least, found[3] = most;
}

/* Write the bytes of LANES columns from the j-th on. Their quantiles become 0, 64, 192 and 255. */
static void bytes_between(const Features *features, isize j, const vec q[4], uint8_t *out) {
    const Features copy = *features, *x = &copy;
    vec from[3], widths[3];
    for (int i = 0; i < 3; i++) {
        vec width = q[i + 1] - q[i];
        from[i] = q[i], widths[i] = choose((bits)(width > __FLT_MIN__), width, splat(__FLT_MIN__));
    }
    for (isize first = 0; first < x->frames; first += VECTOR_BYTES) {
        vec square[LANES] = {{0}}; /* each lane has the bytes of four frames */
        isize count = MIN(VECTOR_BYTES, x->frames - first);
        for (isize t = 0; t < count; t += 4) {
            bits four = {0};
            UNROLL for (int i = 0; i < 4; i++) {
                vec value = columns_from(x, first + t + i, j);
                bits in_second = (bits)(value > from[1]), in_third = (bits)(value > from[2]);
                vec way = value - choose(in_third, from[2], choose(in_second, from[1], from[0]));
                vec width = choose(in_third, widths[2], choose(in_second, widths[1], widths[0]));
                vec start = choose(in_third, splat(192.5f), choose(in_second, splat(64.5f), splat(0.5f)));
                vec steps = choose(in_second & ~in_third, splat(128), choose(in_third, splat(63), splat(64)));
                way = choose((bits)(way > 0), way, splat(0));
                vec code = start + choose((bits)(way < width), way, width) / width * steps;
                /* Truncation rounds here, since `start` includes 0.5. */
                four |= (bits)__builtin_convertvector(code, ints) << 8 * i;
            }
            square[t / 4] = (vec)four;
        }
        transpose32(square);
        for (isize i = 0; i < MIN(LANES, x->size - j); i++) {
            uint8_t *column = out + (j + i) * x->frames + first;
            if (count == VECTOR_BYTES) *(unaligned *)column = square[i];
            else memcpy(column, square + i, (size_t)count);
        }
    }
}

/* Write four quantile words for each column, and then each column's bytes.
 * Scratch: 4 min(size, 16) bytes a frame, and one vector more. */
static void quantile_bytes(const float *in, isize frames, isize size, float least, float range,
                           uint8_t *out, void *scratch) {
    const Features x = {in, frames, size, least, range};
    shorts found[4] = {{0}};
    for (isize j = 0; j < size; j += LANES) {
        int is_upper = j / LANES % 2;
        if (!is_upper) quantiles_of(&x, j, found, scratch);
        vec q[4];
        ints last = (ints){0} - 1;
        /* The four quantiles must increase strictly. */
        for (int i = 0; i < 4; i++) {
            ints word = (ints)(((bits)found[i] >> 16 * is_upper & 0xFFFF) ^ SIGNED);
            word = (ints)choose((bits)(word < 65532 + i), (vec)word, (vec)((ints){0} + 65532 + i));
            last = (ints)choose((bits)(word > last), (vec)word, (vec)(last + 1));
            q[i] = least + range * (float)(1 / 65535.0) * __builtin_convertvector(last, vec);
            for (isize lane = 0; lane < MIN(LANES, size - j); lane++)
                memcpy(out + 8 * (j + lane) + 2 * i, &(uint16_t){(uint16_t)last[lane]}, 2);
        }
        bytes_between(&x, j, q, out + 8 * size);
    }
}
