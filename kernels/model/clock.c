#include "model/clock.h"

#include <time.h>

/* Each operation needs the result of the one before, so a core retires one per cycle however wide it
 * is. The operand is a register because recent Intel cores fold additions of constants at no cost. */
#define OPAQUE(value) __asm__ volatile("" : "+r"(value))
#define TWO_CYCLES                                                                                           \
    chain += operand;                                                                                        \
    OPAQUE(chain);                                                                                           \
    chain ^= operand;                                                                                        \
    OPAQUE(chain);
#define FOUR_TIMES(code) code code code code
enum { CYCLES_PER_ROUND = 32 };

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double pk_core_hertz(uint64_t cycles) {
    const uint64_t rounds = cycles / CYCLES_PER_ROUND;
    uint64_t chain = 1, operand = 3;
    OPAQUE(operand);
    const double start = cpu_seconds();
    for (uint64_t round = 0; round < rounds; round++) {
        FOUR_TIMES(FOUR_TIMES(TWO_CYCLES))
    }
    return (double)(rounds * CYCLES_PER_ROUND) / (cpu_seconds() - start);
}
