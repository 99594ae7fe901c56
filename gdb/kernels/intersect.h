// The common items of two ascending lists. The vector form is chosen at run time, so the build stays portable.
#pragma once
#include <cstddef>
#include <cstdint>

// `out` must have room for the shorter list and this many more items.
enum { INTERSECT_SLACK = 8 };

static inline size_t intersect_plain(const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size, uint32_t* out) {
    size_t i = 0, j = 0, count = 0;
    while (i < a_size && j < b_size) {
        uint32_t x = a[i], y = b[j];
        out[count] = x;
        count += x == y;
        i += x <= y;
        j += y <= x;
    }
    return count;
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

struct Compaction {
    alignas(32) uint32_t lanes[256][8];  // for each mask, its set lanes first
    Compaction() : lanes() {
        for (int mask = 0; mask < 256; mask++)
            for (int lane = 0, count = 0; lane < 8; lane++)
                if (mask >> lane & 1) lanes[mask][count++] = lane;
    }
};
static const Compaction compaction;
static const bool has_avx2 = (__builtin_cpu_init(), __builtin_cpu_supports("avx2"));

// The next eight items, or the last few and then `filler`, which is no item.
__attribute__((target("avx2"))) static inline __m256i load_eight(const uint32_t* items, size_t left, int filler) {
    if (left >= 8) return _mm256_loadu_si256((const __m256i*)items);
    __m256i real = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)left), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    return _mm256_blendv_epi8(_mm256_set1_epi32(filler), _mm256_maskload_epi32((const int*)items, real), real);
}

__attribute__((target("avx2,popcnt"))) static size_t intersect_avx2(
    const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size, uint32_t* out) {
    size_t i = 0, j = 0, count = 0;
    while (i < a_size && j < b_size) {
        __m256i x = load_eight(a + i, a_size - i, -1), y = load_eight(b + j, b_size - j, -2);
        __m256i z = _mm256_permute2x128_si256(y, y, 1);
        __m256i equal = _mm256_or_si256(_mm256_cmpeq_epi32(x, y), _mm256_cmpeq_epi32(x, z));
#define GDB_TURN(order) \
    equal = _mm256_or_si256(equal, _mm256_or_si256(_mm256_cmpeq_epi32(x, _mm256_shuffle_epi32(y, order)), \
                                                   _mm256_cmpeq_epi32(x, _mm256_shuffle_epi32(z, order))))
        GDB_TURN(0x39);
        GDB_TURN(0x4E);
        GDB_TURN(0x93);
#undef GDB_TURN
        int mask = _mm256_movemask_ps(_mm256_castsi256_ps(equal));
        __m256i lanes = _mm256_load_si256((const __m256i*)compaction.lanes[mask]);
        _mm256_storeu_si256((__m256i*)(out + count), _mm256_permutevar8x32_epi32(x, lanes));
        count += __builtin_popcount(mask);
        uint32_t a_last = a[i + 8 < a_size ? i + 7 : a_size - 1], b_last = b[j + 8 < b_size ? j + 7 : b_size - 1];
        i += a_last <= b_last ? 8 : 0;
        j += b_last <= a_last ? 8 : 0;
    }
    return count;
}

static inline size_t intersect(const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size, uint32_t* out) {
    return has_avx2 ? intersect_avx2(a, a_size, b, b_size, out) : intersect_plain(a, a_size, b, b_size, out);
}
#else
#define intersect intersect_plain
#endif
