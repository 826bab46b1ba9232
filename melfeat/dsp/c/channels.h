/* Averaging the channels of samples (time, channels), in plain loops that compilers vectorise. */

/* Return the integer nearest to x, for |x| < 2^51. Unlike rint, this needs no library. */
INLINE double nearest_whole(double x) { return x + 0x1.8p52 - 0x1.8p52; }

INLINE double towards_zero(double x) {
    double size = __builtin_fabs(x), whole = nearest_whole(size);
    return __builtin_copysign(whole > size ? whole - 1 : whole, x);
}

INLINE void mean_of_int16(const int16_t *in, isize count, isize channels, int truncates, void *out) {
    for (isize t = 0; t < count; t++) {
        double total = 0;
        for (isize c = 0; c < channels; c++) total += in[t * channels + c];
        if (truncates) ((int16_t *)out)[t] = (int16_t)(total / (double)channels);
        else ((float *)out)[t] = (float)(total / (32768.0 * (double)channels));
    }
}

/* Average float channels. The mean is truncated only where every channel has a 16-bit value. */
INLINE void mean_of_floats(const float *in, isize count, isize channels, int truncates, float *out) {
    for (isize t = 0; t < count; t++) {
        double total = -0.0, fractions = 0;
        for (isize c = 0; c < channels; c++) {
            double sample = in[t * channels + c];
            total += sample;
            fractions += __builtin_fabs(32768 * sample - nearest_whole(32768 * sample));
        }
        double mean = total / (double)channels;
        out[t] = (float)(truncates && fractions == 0 ? towards_zero(32768 * mean) / 32768 : mean);
    }
}

INLINE void mean_of(const void *in, int is_int16, isize count, isize channels, int truncates, void *out) {
    if (is_int16 && truncates) mean_of_int16(in, count, channels, 1, out);
    else if (is_int16) mean_of_int16(in, count, channels, 0, out);
    else if (truncates) mean_of_floats(in, count, channels, 1, out);
    else mean_of_floats(in, count, channels, 0, out);
}

/* Average the channels. The result is int16 if int16 samples are truncated, and otherwise float32
 * of full scale 1. */
static void channel_mean(const void *in, int is_int16, isize count, isize channels, int truncates,
                         void *out) {
    if (channels == 2) mean_of(in, is_int16, count, 2, truncates, out);
    else mean_of(in, is_int16, count, channels, truncates, out);
}
