/* Compiles simd_loops.h for each instruction set, and finds those that this processor has. */
#include "simd_table.h"

#include <string.h>

#if defined(__GNUC__) || defined(__clang__) /* clang-cl is not the first */
#define HAS_VECTOR_TYPES
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#define ON_CACHE_LINE __attribute__((aligned(64)))
#define LANES 2
#define FLOAT_LANES 8
typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
#else
#define INLINE static __forceinline
#define PREFETCH(address)
#define ON_CACHE_LINE __declspec(align(64))
#define LANES 1
#define FLOAT_LANES 1
typedef float floats;
#endif
#define FLOATS_AT(address) (*(floats *)(address))

/* 1 if quad q is not its column's first, and else 0; from a table, so that there is no branch. */
INLINE float continues(Quads x, ptrdiff_t q) {
    static const float truth[2] = {0, 1};
    return truth[x.owners[q] == x.owners[q - (q > 0)]];
}

/* A half's bits, moved to a float's places, lack only 112 in the exponent. */
INLINE float from_half(Half half) {
    uint32_t bits = ((uint32_t)half << 13) & 0x8fffe000;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value * 0x1p112f;
}

INLINE Half to_half(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    int32_t size = ((bits & INT32_MAX) - (112 << 23) + (1 << 12)) >> 13;
    return (Half)((size < 0x400 ? 0 : size > 0x7bff ? 0x7bff : size) - (bits < 0) * 0x8000);
}

/* A byte of a PLINK file has four rows' codes, the first in its lowest bits. The codes 0, 2 and 3
 * stand for two copies of the first allele, one and none; 1 stands for a missing value. */
#define CODE(byte, row) (((byte) >> (2 * (row))) & 3)
#define ARE(byte, c) {CODE(byte, 0) == c, CODE(byte, 1) == c, CODE(byte, 2) == c, CODE(byte, 3) == c}
#define COPIES(byte, row) (2 * (CODE(byte, row) == 0) + (CODE(byte, row) == 2))
#define DECODE(byte) {{COPIES(byte, 0), COPIES(byte, 1), COPIES(byte, 2), COPIES(byte, 3)}, ARE(byte, 1)}
#define INDICATE(byte) {ARE(byte, 0), ARE(byte, 1), ARE(byte, 2), ARE(byte, 3)}
#define FOR_4(f, b) f(b), f(b + 1), f(b + 2), f(b + 3)
#define FOR_16(f, b) FOR_4(f, b), FOR_4(f, b + 4), FOR_4(f, b + 8), FOR_4(f, b + 12)
#define FOR_64(f, b) FOR_16(f, b), FOR_16(f, b + 16), FOR_16(f, b + 32), FOR_16(f, b + 48)
#define FOR_EACH_BYTE(f) {FOR_64(f, 0), FOR_64(f, 64), FOR_64(f, 128), FOR_64(f, 192)}

typedef struct {
    double copies[4], missing[4];
} Decoded;

ON_CACHE_LINE static const Decoded DECODED[256] = FOR_EACH_BYTE(DECODE);
ON_CACHE_LINE static const double HAS_CODE[256][4][4] = FOR_EACH_BYTE(INDICATE);

#define NAMED(name) name##_portable
#define LABEL "portable"
#define TARGET
#include "simd_loops.h"

#if defined(HAS_VECTOR_TYPES) && defined(__x86_64__)
#define HAS_X86_TABLES
#include <cpuid.h>
#include <immintrin.h>
#ifdef _MSC_VER /* there the last includes only what the whole file is compiled for */
#include <smmintrin.h>

#include <avxintrin.h>

#include <avx2intrin.h>
#include <avx512fintrin.h>
#include <f16cintrin.h>
#endif

/* 0, 1 for AVX2 or 2 for AVX-512. The system must also save their registers. Unlike
 * __builtin_cpu_supports, this needs no runtime library, which Windows and macOS may lack. */
static int vector_level(void) {
    const unsigned first = bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & first) != first) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & 0x06) != 0x06 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2)) return 0;
    return (saved & 0xe0) == 0xe0 && (b & bit_AVX512F) ? 2 : 1;
}

#define LANES 4
#define NAMED(name) name##_avx2
#define LABEL "avx2"
#define WIDEN(bytes) _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(bytes))
#define HALVES_TO_FLOATS(at) _mm256_cvtph_ps(_mm_loadu_si128(at))
#define HALVES_TO_DOUBLES(at) _mm256_cvtps_pd(_mm_cvtph_ps(_mm_loadl_epi64(at)))
#define TARGET __attribute__((target("avx2,fma,f16c")))
#include "simd_loops.h"

#define LANES 8
#define NAMED(name) name##_avx512
#define LABEL "avx512"
#define WIDEN(bytes) _mm512_cvtepi32_pd(_mm256_cvtepi8_epi32(bytes))
#define HALVES_TO_FLOATS(at) _mm512_cvtph_ps(_mm256_loadu_si256(at))
#define HALVES_TO_DOUBLES(at) _mm512_cvtps_pd(_mm256_cvtph_ps(_mm_loadu_si128(at)))
#define TARGET __attribute__((target("avx512f,avx2,fma,f16c")))
#include "simd_loops.h"
#endif

const Simd *glmalo_simd_table(int index) {
    if (index == 0) return &table_portable;
#ifdef HAS_X86_TABLES
    if (index <= vector_level()) return index == 1 ? &table_avx2 : &table_avx512;
#endif
    return NULL;
}
