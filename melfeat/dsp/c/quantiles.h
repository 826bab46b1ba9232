/* Kaldi's compression of float32 (frames, size): a byte for each value, on a scale that is linear
 * between four quantiles of its column. The quantiles are 16-bit words on the matrix's own scale. */

/* scale = the least value and the range, which is not finite if any value is not. */
static void extent(const float *in, isize count, float *scale) {
    enum { COLUMNS = 4 * LANES }; /* several vectors, since each step waits for the one before */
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

/* Up to LANES columns from the j-th on, each into a row of `stride`. The last frame is repeated. */
static void columns_of(const float *in, isize frames, isize size, isize j, isize stride, float *out) {
    for (isize t = 0; t < stride; t += LANES) {
        vec square[LANES];
        UNROLL for (int i = 0; i < LANES; i++) {
            isize at = MIN(t + i, frames - 1) * size + j, left = frames * size - at;
            if (left >= LANES) square[i] = *(const unaligned *)(in + at);
            else {
                vec last = {0};
                memcpy(&last, in + at, (size_t)left * sizeof(float));
                square[i] = last;
            }
        }
        transpose32(square);
        for (isize i = 0; i < MIN(LANES, size - j); i++) *(vec *)(out + i * stride + t) = square[i];
    }
}

enum { SIGNED = 32768 }; /* taken off each word, since AVX2 and SSE2 compare only signed ones */

/* The words at the start, a quarter, three quarters and the end of their sorted order, made to
 * increase strictly. Bisecting on the value needs only counts, which vectorise; sorting does not. */
static void quantiles_of(int16_t *words, isize frames, isize stride, uint16_t *found) {
    enum { COUNTABLE = 1 << 15 }; /* in 16 bits */
    int16_t least = INT16_MAX, most = INT16_MIN;
    for (isize t = 0; t < stride; t++) least = MIN(least, words[t]), most = MAX(most, words[t]);
    for (isize t = frames; t < stride; t++) words[t] = INT16_MAX;
    int low[4] = {least, least, least, most}, high[3] = {least, most, most};
    while (low[1] < high[1] || low[2] < high[2]) {
        int16_t tried[3] = {0, (low[1] + high[1] + 1) >> 1, (low[2] + high[2] + 1) >> 1};
        isize below[3] = {0};
        for (isize start = 0; start < stride; start += COUNTABLE) {
            uint16_t first = 0, second = 0;
            for (isize t = start; t < MIN(start + COUNTABLE, stride); t++)
                first += words[t] < tried[1], second += words[t] < tried[2];
            below[1] += first, below[2] += second;
        }
        UNROLL for (int i = 1; i < 3; i++) { /* by masks, as a branch would be mispredicted */
            int is_too_high = -(below[i] > (2 * i - 1) * (frames / 4));
            low[i] = (low[i] & is_too_high) | (tried[i] & ~is_too_high);
            high[i] = ((tried[i] - 1) & is_too_high) | (high[i] & ~is_too_high);
        }
    }
    for (int i = 0, last = -1; i < 4; i++)
        found[i] = last = MAX(MIN(low[i] + SIGNED, 65532 + i), last + 1);
}

/* The quantiles become 0, 64, 192 and 255. The column is overwritten. */
static void bytes_between(float *restrict column, isize stride, const float q[4],
                          uint8_t *restrict out) {
    const float starts[4] = {0, 64, 192, 255};
    vec from[3], widths[3];
    for (int i = 0; i < 3; i++)
        from[i] = splat(q[i]), widths[i] = splat(MAX(q[i + 1] - q[i], __FLT_MIN__));
    for (vec *x = (vec *)column; x < (vec *)(column + stride); x++) {
        vec way = choose((bits)(*x > from[0]), *x - from[0], splat(0)), width = widths[0];
        vec start = splat(0.5f), steps = splat(starts[1]); /* the half is for rounding */
        UNROLL for (int i = 1; i < 3; i++) { /* the last interval that x has entered counts */
            bits entered = (bits)(*x > from[i]);
            way = choose(entered, *x - from[i], way);
            width = choose(entered, widths[i], width);
            start = choose(entered, splat(starts[i] + 0.5f), start);
            steps = choose(entered, splat(starts[i + 1] - starts[i]), steps);
        }
        *x = start + choose((bits)(way < width), way, width) / width * steps;
    }
    /* Apart, since GCC would narrow a vector of that loop one lane at a time. */
    for (isize t = 0; t < stride; t++) out[t] = (uint8_t)(int32_t)column[t];
}

/* out = four words for each column, then its bytes. Scratch: 4 min(size, 16) + 2 bytes a frame,
 * for a whole number of WIDEST frames. */
static void quantile_bytes(const float *in, isize frames, isize size, float least, float range,
                           uint8_t *out, void *scratch) {
    isize stride = (frames + WIDEST - 1) / WIDEST * WIDEST;
    float *columns = scratch, step = range * (float)(1 / 65535.0);
    int16_t *restrict words = (int16_t *)(columns + MIN(size, LANES) * stride);
    uint16_t found[4];
    for (isize j = 0; j < size; j++) {
        if (j % LANES == 0) columns_of(in, frames, size, j, stride, columns);
        float *x = columns + j % LANES * stride;
        for (isize t = 0; t < stride; t++)
            words[t] = (int16_t)((int32_t)((x[t] - least) / range * 65535.0f + 0.499) - SIGNED);
        quantiles_of(words, frames, stride, found);
        float q[4];
        for (int i = 0; i < 4; i++) q[i] = least + step * found[i];
        bytes_between(x, stride, q, (uint8_t *)words);
        memcpy(out + 8 * j, found, 8);
        memcpy(out + 8 * size + j * frames, words, (size_t)frames);
    }
}
