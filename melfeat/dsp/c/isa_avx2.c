/* The kernels for x86-64 with AVX2 and FMA: 4 doubles or 8 floats to a vector. */
#include "core.h"
#ifdef __x86_64__
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,bmi,bmi2,lzcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,fma,bmi,bmi2,lzcnt")
#endif

#define KERNELS kernels_avx2
#define VECTOR_BYTES 32
#define FMA32 _mm256_fmadd_ps
#define FMA64 _mm256_fmadd_pd
#define SUM_OF_BYTES(x) /* in each 32-bit lane */ \
    _mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)(x), _mm256_set1_epi8(1)), _mm256_set1_epi16(1))
#define WIDEN _mm256_cvtps_pd
#define NARROW(low, high) _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low))
#define SQRT32 _mm256_sqrt_ps
#define SQRT64 _mm256_sqrt_pd
#include "kernels.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
