/* SplitMix64 (Steele, Lea and Flood, 2014). */
#ifndef PK_RANDOM_H
#define PK_RANDOM_H

#include <stdint.h>

typedef struct {
    uint64_t state;
} pk_random;

static inline uint64_t pk_random_bits(pk_random *random) {
    uint64_t bits = random->state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return bits ^ bits >> 31;
}

/* The seed is hashed, so that related seeds do not give shifted copies of one stream. */
static inline pk_random pk_random_from(uint64_t seed) {
    pk_random hasher = {seed};
    return (pk_random){pk_random_bits(&hasher)};
}

/* Returns a uniform number in [0, 1). Its product with a normal double never rounds up to that double. */
static inline double pk_uniform(pk_random *random) {
    return (double)(int64_t)(pk_random_bits(random) >> 11) * 0x1p-53;
}

#endif
