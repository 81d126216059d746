/* The latency of memory: dependent loads around a ring of `kib` KiB, whose `order` is random or rows. */
#include <perfkit.h>
#include <stdlib.h>
#include <string.h>

enum { STEPS = 1000000 };

typedef struct {
    _Alignas(64) size_t next;
} line;

PERFKIT_KERNEL(chase);

void *chase_setup(const perfkit_args *args) {
    int64_t kib = perfkit_int(args, "kib");
    const char *order = perfkit_has(args, "order") ? perfkit_word(args, "order") : "random";
    if (kib < 1 || kib > INT32_MAX)
        return perfkit_fail(args, "kib is %lld; give 1 to 2^31 - 1", (long long)kib);
    int is_random = strcmp(order, "random") == 0;
    if (!is_random && strcmp(order, "rows") != 0)
        return perfkit_fail(args, "order is %s; give random or rows", order);

    size_t lines = (size_t)kib * 1024 / sizeof(line);
    line *ring = aligned_alloc(sizeof(line), lines * sizeof(line));
    if (!ring)
        return perfkit_fail(args, "there is no memory for %lld KiB", (long long)kib);
    /* Each line joins the ring after an earlier one, so there is one cycle through them all. */
    uint64_t random = args->seed;
    ring[0].next = 0;
    for (size_t i = 1; i < lines; i++) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        size_t before = is_random ? (random >> 24) % i : i - 1;
        ring[i].next = ring[before].next;
        ring[before].next = i;
    }
    return ring;
}

void chase(void *state) {
    const line *ring = state;
    size_t at = 0;
    for (int step = 0; step < STEPS; step++) {
        at = ring[at].next;
    }
    perfkit_keep(at);
}

void chase_teardown(void *state) { free(state); }
