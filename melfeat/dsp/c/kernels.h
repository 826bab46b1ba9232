/* Every kernel, for the vector width of the isa_*.c that includes this file.
 *
 * Lanes never mix, and the build forbids the compiler to fuse operations itself: each fused
 * multiply-add is spelt mad(). So a frame's result depends neither on its neighbours nor on the
 * vector width, and all processors that have FMA agree to the bit. */
#include "macros.h"

#define BITS 32
#include "lanes.h"
#include "frames.h"
#include "fft.h"
#include "spectrum.h"
#include "quantiles.h"
#include "resampling.h"
#include "pitch.h"
#include "viterbi.h"
#include "flac.h"
#undef BITS

#define BITS 64
#include "lanes.h"
#include "frames.h"
#include "fft.h"
#include "spectrum.h"
#include "autocorrelation.h"
#include "elementary.h"
#include "prediction.h"
#include "line_spectrum.h"
#include "rows.h"

/* y = factor ln max(x, floor) + offset, or for POWER the exponential of that. */
INLINE void each_of_few(const Map *job, const unaligned *in, unaligned *out) {
    vec x[TOGETHER];
    UNROLL for (int i = 0; i < TOGETHER; i++) x[i] = at_least(in[i], job->floor);
    logarithms(TOGETHER, x);
    UNROLL for (int i = 0; i < TOGETHER; i++) x[i] = mad(x[i], splat(job->factor), splat(job->offset));
    if (job->operation == POWER)
        UNROLL for (int i = 0; i < TOGETHER; i++) x[i] = exponential(x[i]);
    UNROLL for (int i = 0; i < TOGETHER; i++) out[i] = x[i];
}

static void each_value(const Map *job, const double *in, isize count, double *out) {
    isize t = 0;
    for (; t + TOGETHER * LANES <= count; t += TOGETHER * LANES)
        each_of_few(job, (const unaligned *)(in + t), (unaligned *)(out + t));
    unaligned rest[TOGETHER] = {{0}};
    memcpy(rest, in + t, (size_t)(count - t) * sizeof(double));
    each_of_few(job, rest, rest);
    memcpy(out + t, rest, (size_t)(count - t) * sizeof(double));
}

/* Scratch: 2 rows_in + rows_out vectors. */
static void map(const Map *job, const double *in, double *out, void *scratch) {
    if (job->operation == LOG || job->operation == POWER) {
        each_value(job, in, job->rows_in * job->frames, out);
        return;
    }
    vec *x = scratch, *y = x + job->rows_in;
    for (isize t = 0; t < job->frames; t += LANES) {
        load_block(in, job->rows_in, job->frames, t, x);
        switch (job->operation) {
        case MULTIPLY: multiply64(&job->matrix, x, y); break;
        case DURBIN: durbin(x, job->rows_in - 1, y); break;
        case CEPSTRUM: cepstrum(x, job->rows_in - 1, y, job->rows_out - 1); break;
        case REFLECTION: reflection(x, job->rows_in - 1, y); break;
        case LINE_COSINES: line_cosines(x, job->rows_in, y, y + job->rows_out); break;
        }
        store_block64(y, job->rows_out, job->frames, t, out);
    }
}

const Kernels KERNELS = {
    energy32, autocorrelation, spectrum32, spectrum64, map,            frames_of,
    deltas,   compression,     quantise,   extent,     quantile_bytes, checksum,
    resample, nccf,            lag_costs,  viterbi,    trace_back,     decode_flac,
};
