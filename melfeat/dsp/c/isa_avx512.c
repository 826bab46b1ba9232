/* The kernels for x86-64 with AVX-512: 8 doubles or 16 floats to a vector. */
#include "core.h"
#ifdef __x86_64__
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma,bmi,bmi2,lzcnt"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,fma,bmi,bmi2,lzcnt")
#endif

#define KERNELS kernels_avx512
#define VECTOR_BYTES 64
#define FMA32 _mm512_fmadd_ps
#define FMA64 _mm512_fmadd_pd
#define WIDEN _mm512_cvtps_pd
#define NARROW(low, high) \
    _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1)
#define SQRT32 _mm512_sqrt_ps
#define SQRT64 _mm512_sqrt_pd
#include "kernels.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
