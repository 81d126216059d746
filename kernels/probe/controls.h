/* Positive controls: work whose counts are known beforehand. */
#ifndef PK_PROBE_CONTROLS_H
#define PK_PROBE_CONTROLS_H

#include <stdint.h>

/* This is 1 on CPUs where the loop's instructions are known and the chase can empty the caches. */
#if defined(__x86_64__) || defined(__aarch64__)
#define PK_CONTROLS_EXACT 1
#else
#define PK_CONTROLS_EXACT 0
#endif

enum { PK_LOOP_INSTRUCTIONS_PER_TURN = 2, PK_CHASE_STEPS = 4096 };

void pk_known_loop(uint64_t turns);

/* Returns a ring of PK_CHASE_STEPS cache lines in random order, or NULL. Release it with free(). */
typedef struct pk_link pk_link;
pk_link *pk_chase_new(void);
/* Flushes the ring and walks it once, so that each step misses every cache, however large. */
uint64_t pk_chase(const pk_link *ring);

#endif
