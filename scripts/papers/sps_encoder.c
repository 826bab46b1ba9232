/* Hooks for opencore-amr's encoder. sps_encoder.py links this file with the library's archive and
 * with --wrap=Autocorr and --wrap=Az_lsp, so that the encoder calls these functions for its own.
 * Their signatures are private to the library, and are those of its version 0.1.6. */
#include <stdint.h>
#include <string.h>

enum { WINDOW = 240, ORDER = 10 };

int16_t __real_Autocorr(int16_t *x, int16_t order, int16_t *high, int16_t *low,
                        const int16_t *window, int *overflow);
void __real_Az_lsp(int16_t *predictor, int16_t *lsps, int16_t *old_lsps, int *overflow);

/* From a frame's autocorrelation to the lags of its smoothed spectrum. NULL turns SPS-LP off. */
static __thread const double (*smoothing)[WINDOW];
/* Where the next unquantised LSPs are copied, or NULL. */
static __thread int16_t *recorded;

void set_hooks(const double (*matrix)[WINDOW], int16_t *lsps) {
    smoothing = matrix;
    recorded = lsps;
}

int16_t __wrap_Autocorr(int16_t *x, int16_t order, int16_t *high, int16_t *low,
                        const int16_t *window, int *overflow) {
    double frame[WINDOW], plain[WINDOW] = {0}, lags[ORDER + 1] = {0};
    if (smoothing) {
        for (int n = 0; n < WINDOW; n++) frame[n] = (double)x[n] * window[n];
        for (int n = 0; n < WINDOW; n++)
            for (int m = 0; n + m < WINDOW; m++) plain[m] += frame[n] * frame[n + m];
        for (int i = 0; i <= ORDER; i++)
            for (int m = 0; m < WINDOW; m++) lags[i] += smoothing[i][m] * plain[m];
    }
    if (lags[0] <= 0) /* the hook is off, or the frame is digital silence */
        return __real_Autocorr(x, order, high, low, window, overflow);
    for (int i = 0; i <= ORDER; i++) { /* as 32 bits in two halves, with lag 0 at full scale */
        int32_t value = (int32_t)(lags[i] / lags[0] * (INT32_MAX - 1));
        high[i] = (int16_t)(value >> 16);
        low[i] = (int16_t)((value & 0xffff) >> 1);
    }
    return 0;
}

void __wrap_Az_lsp(int16_t *predictor, int16_t *lsps, int16_t *old_lsps, int *overflow) {
    __real_Az_lsp(predictor, lsps, old_lsps, overflow);
    if (recorded) {
        memcpy(recorded, lsps, ORDER * sizeof *lsps);
        recorded += ORDER;
    }
}
