#include "probe/controls.h"

#include <stdlib.h>

/* Links lie nine lines apart. That defeats adjacent-line prefetch, and an odd step uses all cache sets. */
enum { LINE_BYTES = 64, LINK_BYTES = 9 * LINE_BYTES };

struct pk_link {
    const pk_link *volatile next;
    char gap[LINK_BYTES - sizeof(void *)];
};

void pk_known_loop(uint64_t turns) {
    if (!turns)
        return;
#if defined(__x86_64__)
    __asm__ volatile("1: dec %0; jnz 1b" : "+r"(turns) : : "cc");
#elif defined(__aarch64__)
    __asm__ volatile("1: subs %0, %0, #1; b.ne 1b" : "+r"(turns) : : "cc");
#else
    while (--turns)
        __asm__ volatile("" : "+r"(turns));
#endif
}

static void flush(const pk_link *ring) {
#if defined(__x86_64__)
    for (int i = 0; i < PK_CHASE_STEPS; i++)
        __asm__ volatile("clflush (%0)" : : "r"(&ring[i]) : "memory");
    __asm__ volatile("mfence; lfence" : : : "memory");
#elif defined(__aarch64__)
    for (int i = 0; i < PK_CHASE_STEPS; i++)
        __asm__ volatile("dc civac, %0" : : "r"(&ring[i]) : "memory");
    __asm__ volatile("dsb ish" : : : "memory");
#else
    (void)ring;
#endif
}

pk_link *pk_chase_new(void) {
    pk_link *ring = aligned_alloc(LINE_BYTES, PK_CHASE_STEPS * sizeof *ring);
    if (!ring)
        return NULL;
    for (int i = 0; i < PK_CHASE_STEPS; i++)
        ring[i].next = &ring[i];
    unsigned seed = 1;
    for (int i = PK_CHASE_STEPS - 1; i > 0; i--) { /* Sattolo's shuffle leaves a single cycle. */
        int other = rand_r(&seed) % i;
        const pk_link *next = ring[i].next;
        ring[i].next = ring[other].next;
        ring[other].next = next;
    }
    return ring;
}

uint64_t pk_chase(const pk_link *ring) {
    flush(ring);
    uint64_t steps = 1;
    for (const pk_link *link = ring->next; link != ring; link = link->next)
        steps++;
    return steps;
}
