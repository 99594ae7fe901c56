/* Scanning text eight bytes at a time. The caller pads its buffer, so that reading past the end is safe. */
#pragma once

#include <cstdint>
#include <cstring>

/* The first `size` bytes at `start`, up to eight, as a number that is zero beyond them. */
static inline uint64_t leading_bytes(const char* start, size_t size) {
    uint64_t word;
    std::memcpy(&word, start, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return size >= 8 ? word : word & ((UINT64_C(1) << (8 * size)) - 1);
}

/* How many bytes at `start` come before the first that is `wanted` or is below `floor`. One must follow. */
static inline size_t run_length(const char* start, unsigned char wanted, unsigned char floor) {
    const uint64_t ones = UINT64_C(0x0101010101010101);
    for (size_t done = 0;; done += 8) {
        uint64_t word = leading_bytes(start + done, 8), other = word ^ (ones * wanted);
        uint64_t hits = (((word - ones * floor) & ~word) | ((other - ones) & ~other)) & (ones << 7);
        if (hits) return done + (__builtin_ctzll(hits) >> 3);
    }
}

/* The value of one to eight digits, worked out for all at once; -1 if they are not all digits. */
static inline int64_t eight_digits(const char* start, size_t size) {
    uint64_t word = (leading_bytes(start, 8) ^ UINT64_C(0x3030303030303030)) << (64 - 8 * size);
    if ((word | (word + UINT64_C(0x0606060606060606))) & UINT64_C(0xF0F0F0F0F0F0F0F0)) return -1;
    word = (word * 10 + (word >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
    word = (word * 100 + (word >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
    return (word * 10000 + (word >> 32)) & UINT64_C(0xFFFFFFFF);
}
