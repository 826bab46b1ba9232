/* The kernels for any processor: 2 doubles or 4 floats to a vector (NEON, SSE2). */
#include "core.h"

#define KERNELS kernels_baseline
#define VECTOR_BYTES 16
#ifdef __aarch64__
#include <arm_neon.h>
#define FMA32(a, b, c) vfmaq_f32(c, a, b)
#define FMA64(a, b, c) vfmaq_f64(c, a, b)
#else
#define FMA32(a, b, c) ((a) * (b) + (c))
#define FMA64 FMA32
#endif
#define WIDEN(x) __builtin_convertvector(x, vec64)
#define NARROW(low, high) ((vec32){(float)low[0], (float)low[1], (float)high[0], (float)high[1]})
#define SQRT32(x) \
    ((vec){__builtin_sqrtf(x[0]), __builtin_sqrtf(x[1]), __builtin_sqrtf(x[2]), __builtin_sqrtf(x[3])})
#define SQRT64(x) ((vec){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])})
#include "kernels.h"
