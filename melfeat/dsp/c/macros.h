/* The macros and type names in which the kernels are written. */
#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline)) /* for a loop that needs all the registers */
#ifdef __clang__
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif
#define SMALL_UNROLL _Pragma("GCC unroll 2") /* also for loops whose length is not known */
#define LN2 0.6931471805599453
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Framing and the FFT are compiled in both precisions, so these names depend on BITS. */
#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)
#define NAMED(name) PASTE(name, BITS)
#define LANES (VECTOR_BYTES * 8 / BITS)
#define real NAMED(real)
#define vec NAMED(vec)
#define bits NAMED(bits)
#define unaligned NAMED(unaligned)
#define mad NAMED(mad)
#define splat NAMED(splat)
#define choose NAMED(choose)
typedef float real32;
typedef double real64;
typedef uint32_t whole32;
typedef uint64_t whole64;
typedef int32_t ints __attribute__((vector_size(VECTOR_BYTES)));
