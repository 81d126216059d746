/* Packs a non-negative double into 32 bits, keeping its exponent, 20 bits of its mantissa, and its order. */
#ifndef PK_PACKED_H
#define PK_PACKED_H

#include <stdint.h>

typedef uint32_t pk_packed;

typedef union {
    double value;
    uint64_t bits;
} pk_double_bits;

#define PK_LOW_HALF 0xffffffffu

static inline pk_packed pk_pack_down(double value) { return (pk_double_bits){.value = value}.bits >> 32; }

static inline pk_packed pk_pack_up(double value) {
    return ((pk_double_bits){.value = value}.bits + PK_LOW_HALF) >> 32;
}

static inline double pk_unpack(pk_packed packed) {
    return (pk_double_bits){.bits = (uint64_t)packed << 32}.value;
}

#endif
