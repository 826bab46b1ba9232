/* The declarations shared by module.c, which talks to Python, and the kernels, which do not.
 *
 * A block is a C-contiguous float64 array (rows, frames): row m holds value m of every frame, so
 * one load fills a vector with one frame per lane. ../reference.py defines each kernel. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the core is for little-endian processors; melfeat will run on NumPy"
#endif

typedef ptrdiff_t isize;

enum { WIDEST = 64 }; /* bytes in the widest vector; the unit and alignment of scratch space */
/* The all-pass sections run over up to this many vectors on either side of a frame. */
enum { MARGIN = 16 };
/* The NCCF computes this many lags together, since each step on one waits for the step before. */
enum { LAGS_TOGETHER = 7 };
/* A map works on this many vectors together, since each step on one waits for the step before. */
enum { ABREAST = 3 };
/* The Viterbi search finds the cheapest steps into this many states together. */
enum { STRETCH = 32 };

typedef struct {
    const char *samples; /* int16, or float32 of full scale 1 */
    int is_int16, remove_dc, is_gaussian; /* is_gaussian: the dither's distribution */
    isize count, first, length, shift; /* first: the number of frame 0 in its recording */
    const isize *chosen;               /* if set, the indices of the `count` frames to analyse */
    const isize *numbers;              /* if set, every frame's number, in place of `first` */
    double preemphasis, dither;
    const void *window; /* in the kernel's precision */
} Frames;

typedef struct {
    isize rows;
    const int32_t (*bands)[2]; /* each row's first non-zero column, and its band's length */
    const void *weights;       /* those columns, row after row, in the kernel's precision */
} Matrix;

typedef struct { /* factor ln max(x, floor) + offset */
    double floor, factor, offset;
    int as_features; /* if set, a spectrum writes float32 (frames, rows) in place of a block */
} Logarithm;

typedef struct {
    isize size;
    int power;
    double offset;
    const void *twiddles; /* exp(-2 pi i k / size) for k < size, in the kernel's precision */
    Matrix matrix;
    const double *wide_weights; /* float32 only: if set, the matrix's dense float64 transpose */
    const Logarithm *logarithm; /* float32 only: if set, the logarithm to take of the result */
    /* If this is set, it receives each frame's raw energy, which saves framing them again. */
    double *raw_energy;
} Spectrum;

enum { MULTIPLY, LOG, POWER, DURBIN, CEPSTRUM, REFLECTION, LINE_COSINES, SQUARED_NORM };

typedef struct { /* a map from one block to another, frame by frame */
    int operation;
    isize rows_in, rows_out, frames;
    Logarithm log; /* for POWER, its factor is the exponent */
    Matrix matrix;
} Map;

typedef struct { /* what a FLAC file's STREAMINFO says */
    int channels;
    isize longest_frame; /* in samples per channel */
} FlacStream;

typedef struct { /* a run of FLAC frames that has been decoded */
    int64_t first; /* the number of its first sample in the stream */
    isize samples, bytes;
} FlacRun;

/* Return the length of a row of the FLAC decoder's scratch space: the longest frame, and room to
 * round it up to whole vectors. */
static inline isize flac_row(const FlacStream *stream) { return stream->longest_frame + WIDEST / 4; }

typedef struct {
    void (*energy)(const Frames *, double *out, void *scratch);
    void (*autocorrelation)(const Frames *, double alpha, isize rows, double *out, void *scratch);
    void (*spectrum32)(const Frames *, const Spectrum *, double *out, void *scratch);
    void (*spectrum64)(const Frames *, const Spectrum *, double *out, void *scratch);
    void (*map)(const Map *, const double *in, double *out, void *scratch);
    void (*frames_of)(const double *block, isize size, isize frames, float *out);
    void (*deltas)(const float *in, isize frames, isize size, const int32_t *windows,
                   isize orders, int simple, float *out, void *scratch);
    void (*compression)(const float *in, isize frames, isize size, float *table);
    void (*quantise)(const float *in, isize frames, isize size, const float *table, int swap,
                     uint16_t *out);
    void (*extent)(const float *in, isize count, float *scale);
    void (*quantile_bytes)(const float *in, isize frames, isize size, float least, float range,
                           uint8_t *out, void *scratch);
    uint32_t (*checksum)(const uint8_t *words, isize count, int big_endian, uint32_t carry);
    void (*resample)(const Frames *, const Matrix *, float *out, void *scratch);
    void (*nccf)(const Frames *, isize window, isize first_lag, const double *ballasts, double *out,
                 void *scratch);
    void (*lag_costs)(const Matrix *, const float *transposed, const float *weights,
                      const double *block, isize columns, isize frames, float *out, void *scratch);
    void (*viterbi)(const float *costs, isize frames, isize states, float penalty, float *totals,
                    void *scratch);
    void (*trace_back)(const float *totals, isize frames, isize states, float penalty,
                       int32_t *path, void *scratch);
    FlacRun (*decode_flac)(const FlacStream *, const uint8_t *data, isize size, int16_t *out,
                           isize room, void *scratch);
    void (*channel_mean)(const void *in, int is_int16, isize count, isize channels, int truncates,
                         void *out);
} Kernels;

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;
