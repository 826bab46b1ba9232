/* Kernels on finished features, float32 (frames, size), in plain loops that compilers vectorise. */

/* Convert a block to float32 (frames, size), by transposing squares. The last squares overlap the
 * ones before. */
static void frames_of(const double *block, isize size, isize frames, float *out) {
    typedef float floats __attribute__((vector_size(LANES * 4), aligned(4)));
    if (size < LANES || frames < LANES) {
        for (isize t = 0; t < frames; t++)
            for (isize m = 0; m < size; m++) out[t * size + m] = (float)block[m * frames + t];
        return;
    }
    for (isize next_t = 0; next_t < frames; next_t += LANES)
        for (isize next_m = 0; next_m < size; next_m += LANES) {
            isize t = MIN(next_t, frames - LANES), m = MIN(next_m, size - LANES);
            vec square[LANES];
            UNROLL for (int i = 0; i < LANES; i++)
                square[i] = *(const unaligned *)(block + (m + i) * frames + t);
            transpose64(square);
            UNROLL for (int i = 0; i < LANES; i++)
                *(floats *)(out + (t + i) * size + m) = __builtin_convertvector(square[i], floats);
        }
}

/* Write the statics, followed by `orders` orders of deltas, each taken from the order before:
 * d[t] = sum_w w (x[t+w] - x[t-w]) / (2 sum w^2), or if `simple`, (x[t+W] - x[t-W]) / 2W.
 * The edge frames are repeated. Scratch: 2 (frames + W) size floats. */
static void deltas(const float *in, isize frames, isize size, const int32_t *windows, isize orders,
                   int simple, float *out, void *scratch) {
    size_t row = (size_t)size * sizeof(float);
    const float *last = in;
    for (isize order = 0;; order++) {
        for (isize t = 0; t < frames; t++)
            memcpy(out + (t * (orders + 1) + order) * size, last + t * size, row);
        if (order == orders) return;
        isize reach = windows[order], count = frames * size;
        float *restrict d = scratch, *restrict x = d + count + reach * size;
        memcpy(x, last, row * (size_t)frames);
        for (isize w = 1; w <= reach; w++) {
            memcpy(x - w * size, x, row);
            memcpy(x + count + (w - 1) * size, x + count - size, row);
        }
        memset(d, 0, row * (size_t)frames);
        double norm = simple ? 2 * reach * reach : reach * (reach + 1) * (2 * reach + 1) / 3;
        for (isize w = simple ? reach : 1; w <= reach; w++) {
            float weight = (float)(w / norm);
            for (isize i = 0; i < count; i++) d[i] += weight * (x[i + w * size] - x[i - w * size]);
        }
        last = d;
    }
}

/* Compute HTK's A and B, such that A x - B spans +-32767 in each column. A constant column has
 * A = 1. */
static void compression(const float *in, isize frames, isize size, float *table) {
    float *restrict low = table, *restrict high = table + size;
    for (isize j = 0; j < size; j++) low[j] = high[j] = in[j];
    for (isize t = 0; t < frames; t++, in += size)
        for (isize j = 0; j < size; j++) {
            low[j] = in[j] < low[j] ? in[j] : low[j];
            high[j] = in[j] > high[j] ? in[j] : high[j];
        }
    for (isize j = 0; j < size; j++) {
        double range = (double)high[j] - low[j], middle = ((double)high[j] + low[j]) / 2;
        low[j] = range < 1e-30 ? 1 : (float)(2 * 32767 / range);
        if (range >= 1e-30) high[j] = (float)(middle * (2 * 32767 / range));
    }
}

/* Write A x - B as int16, with halves rounded away from zero. */
static void quantise(const float *in, isize frames, isize size, const float *table, int swap,
                     uint16_t *restrict out) {
    for (isize t = 0; t < frames; t++, in += size, out += size)
        for (isize j = 0; j < size; j++) {
            float x = in[j] * table[j] - table[size + j];
            float magnitude = __builtin_fabsf(x) + 0.5f;
            uint16_t word = (uint16_t)(int32_t)__builtin_copysignf(MIN(magnitude, 32767.0f), x);
            out[j] = swap ? (uint16_t)(word << 8 | word >> 8) : word;
        }
}

/* Return HTK's checksum, c = (65536 c + word) mod 36897. It can run down many columns at once,
 * because the body is a number in base 65536, of which only the remainder matters. */
static uint32_t checksum(const uint8_t *words, isize count, int big_endian, uint32_t carry) {
    enum { MODULUS = 36897, COLUMNS = 64 };
    uint32_t column[COLUMNS] = {0}, row_weight = 1;
    for (int j = 0; j < COLUMNS; j++) row_weight = row_weight * 65536 % MODULUS;
    column[COLUMNS - 1] = carry;
    for (; count >= COLUMNS; count -= COLUMNS, words += 2 * COLUMNS)
        for (int j = 0; j < COLUMNS; j++) {
            uint16_t word;
            memcpy(&word, words + 2 * j, 2);
            if (big_endian) word = (uint16_t)(word << 8 | word >> 8);
            column[j] = (column[j] * row_weight + word) % MODULUS;
        }
    carry = 0;
    for (int j = 0; j < COLUMNS; j++) carry = (carry * 65536 + column[j]) % MODULUS;
    for (; count > 0; count--, words += 2)
        carry = (carry * 65536 + words[!big_endian] * 256u + words[big_endian]) % MODULUS;
    return carry;
}
