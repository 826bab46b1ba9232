/* Dither: noise that is a hash of the frame's and the sample's number, and so is the same on every
 * run and in every block. */
#define words NAMED(words)
typedef uint32_t words __attribute__((vector_size(LANES * 4)));

/* Add noise to `count` samples, whose hashes start from `seed`. Each step is done for all the
 * samples before the next step, since it has a long latency.
 * The sum of a hash's four bytes is nearly Gaussian; a cubic gives it variance 1 and kurtosis 3. */
INLINE void NAMED(add_noise)(int count, int is_gaussian, words seed, real size, vec *x) {
    typedef int32_t signed_words __attribute__((vector_size(LANES * 4)));
    words h[8];
    vec noise[8];
#define EVERY UNROLL for (int i = 0; i < count; i++)
    EVERY h[i] = seed + (uint32_t)i;
    EVERY h[i] = (h[i] ^ h[i] >> 16) * 0x85EBCA6Bu;
    EVERY h[i] = (h[i] ^ h[i] >> 13) * 0xC2B2AE35u;
    EVERY h[i] ^= h[i] >> 16;
    if (is_gaussian) {
#if BITS == 32 && defined SUM_OF_BYTES
        EVERY h[i] = (words)SUM_OF_BYTES(h[i]);
#else
        EVERY h[i] = (h[i] & 0x00FF00FFu) + (h[i] >> 8 & 0x00FF00FFu);
        EVERY h[i] = (h[i] & 0xFFFFu) + (h[i] >> 16);
#endif
        EVERY noise[i] = __builtin_convertvector((signed_words)h[i] - 510, vec);
        EVERY noise[i] *= noise[i] * noise[i] * (real)5.773954272323594e-09 + (real)0.006421040613471464;
    } else
        EVERY noise[i] = __builtin_convertvector((signed_words)h[i], vec);
    EVERY x[i] += noise[i] * size;
#undef EVERY
}

INLINE vec NAMED(add_dither_as)(int is_gaussian, const Frames *f, isize t, vec *x) {
    enum { COUNT = 8 };
    words seed = {0};
    for (int lane = 0; lane < LANES; lane++) {
        isize place = frame_index(f, t + lane);
        seed[lane] = (uint32_t)((f->numbers ? f->numbers[place] : f->first + place) + 1) * 0x9E3779B1u;
    }
    real size = (real)(is_gaussian ? f->dither : f->dither / 0x1p31);
    isize n = 0, length = f->length;
    vec sum = {0};
    for (; n + COUNT <= length; n += COUNT, seed += COUNT) {
        NAMED(add_noise)(COUNT, is_gaussian, seed, size, x + n);
        UNROLL for (int i = 0; i < COUNT; i++) sum += x[n + i] - x[0];
    }
    for (; n < length; n++, seed += 1) {
        NAMED(add_noise)(1, is_gaussian, seed, size, x + n);
        sum += x[n] - x[0];
    }
    return sum;
}

/* Add dither to the LANES frames from t on, and return the sum of x[n] - x[0]. */
OUTLINE vec NAMED(add_dither)(const Frames *f, isize t, vec *x) {
    return f->is_gaussian ? NAMED(add_dither_as)(1, f, t, x) : NAMED(add_dither_as)(0, f, t, x);
}
#undef words
