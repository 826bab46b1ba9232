/* Every kernel, for the vector width of the isa_*.c that includes this file.
 *
 * Lanes never mix, and the build forbids the compiler to fuse operations itself: each fused
 * multiply-add is spelt mad(). So a frame's result depends neither on its neighbours nor on the
 * vector width, and all processors that have FMA agree to the bit. */
#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* Framing and the FFT are compiled in both precisions; these names follow BITS. */
#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)
#define NAMED(name) PASTE(name, BITS)
#define LANES (VECTOR_BYTES * 8 / BITS)
#define real NAMED(real)
#define vec NAMED(vec)
#define bits NAMED(bits)
#define mad NAMED(mad)
#define splat NAMED(splat)
typedef float real32;
typedef double real64;
typedef uint32_t whole32;
typedef uint64_t whole64;

#define BITS 32
#include "lanes.h"
#include "frames.h"
#include "spectrum.h"
#undef BITS

#define BITS 64
#include "lanes.h"
#include "frames.h"
#include "spectrum.h"
#include "autocorrelation.h"
#include "elementary.h"
#include "prediction.h"
#include "rows.h"

static void map(const Map *job, const double *in, double *out, void *scratch) {
    vec *x = scratch, *y = x + job->rows_in;
    for (isize t = 0; t < job->frames; t += LANES) {
        load_block(in, job->rows_in, job->frames, t, x);
        switch (job->operation) {
        case MULTIPLY: multiply64(&job->matrix, x, y); break;
        case DURBIN: durbin(x, job->rows_in - 1, y); break;
        case CEPSTRUM: cepstrum(x, job->rows_in - 1, y, job->rows_out - 1); break;
        case REFLECTION: reflection(x, job->rows_in - 1, y); break;
        default:
            for (isize m = 0; m < job->rows_in; m++) y[m] = logarithm(at_least(x[m], job->floor));
            if (job->operation == POWER)
                for (isize m = 0; m < job->rows_in; m++) y[m] = exponential(y[m] * job->exponent);
        }
        store_block64(y, job->rows_out, job->frames, t, out);
    }
}

const Kernels KERNELS = {energy32, autocorrelation, spectrum32, spectrum64, map,
                         deltas,   compression,     quantise,   checksum};
