/* The cache model on access patterns whose answers are known. */
#include <stdlib.h>
#include <string.h>

#include "model/clock.h"
#include "model/hierarchy.h"

#define EXPECT(found, wanted) expect(found, wanted, #found, __LINE__)

static void expect(uint64_t found, uint64_t wanted, const char *what, int line) {
    if (found != wanted) {
        fprintf(stderr, "line %d: %s is %llu, not %llu\n", line, what, (unsigned long long)found,
                (unsigned long long)wanted);
        exit(1);
    }
}

enum { L1_LINES = 64 * 8, L2_LINES = 512 * 8, PASSES = 5 };
static const pk_geometry PAPER = {6, 64, 8, 512, 8, UINT64_MAX};
static pk_hierarchy caches;

static void start(pk_geometry geometry) {
    pk_hierarchy_close(&caches);
    EXPECT(pk_hierarchy_open(&caches, geometry), true);
}

static void cycle(uint64_t lines, uint64_t stride, uint64_t passes, bool is_load) {
    for (uint64_t step = 0; step < lines * passes; step++)
        pk_hierarchy_touch(&caches, step % lines * stride, is_load);
}

static uint64_t l2_misses(void) {
    uint64_t misses = caches.counts.first_uses;
    for (int bin = 0; bin < PK_DISTANCE_BINS; bin++)
        misses += caches.counts.reuses[bin];
    return misses;
}

static uint64_t next_random(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 33;
}

static void what_fits_misses_once(void) {
    start(PAPER);
    cycle(L1_LINES, 1, PASSES, true);
    EXPECT(caches.counts.l1_misses, L1_LINES);
    start(PAPER);
    cycle(L2_LINES, 1, PASSES, true);
    EXPECT(caches.counts.l1_misses, PASSES * L2_LINES);
    EXPECT(l2_misses(), L2_LINES);
}

static void one_line_too_many_thrashes_one_set(void) {
    start(PAPER);
    cycle(L1_LINES + 1, 1, PASSES, true);
    EXPECT(caches.counts.l1_misses, L1_LINES + 1 + (PASSES - 1) * 9);
}

static void a_stride_of_the_set_count_leaves_only_the_ways(void) {
    start(PAPER);
    cycle(8, 64, PASSES, true);
    EXPECT(caches.counts.l1_misses, 8);
    start(PAPER);
    cycle(9, 64, PASSES, true);
    EXPECT(caches.counts.l1_misses, 9 * PASSES);
    start((pk_geometry){6, 3, 2, 0, 0, UINT64_MAX});
    cycle(3, 3, PASSES, true);
    EXPECT(l2_misses(), 3 * PASSES);
}

static void beladys_string_gives_the_textbook_lru_faults(void) {
    const uint64_t lines[] = {1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5};
    const uint64_t faults[] = {[3] = 10, [4] = 8}; /* FIFO gives 9 and 10 */
    for (uint64_t ways = 3; ways <= 4; ways++) {
        start((pk_geometry){6, 1, ways, 0, 0, UINT64_MAX});
        for (int i = 0; i < 12; i++)
            pk_hierarchy_touch(&caches, lines[i], true);
        EXPECT(caches.counts.l1_misses, faults[ways]);
    }
}

static void stores_allocate_but_are_not_counted(void) {
    start(PAPER);
    cycle(L1_LINES, 1, 1, false);
    cycle(L1_LINES, 1, 1, true);
    EXPECT(caches.counts.l1_misses + l2_misses(), 0);
}

static void a_long_cycle_reaches_the_last_level_at_its_own_length(void) {
    const uint64_t lines = 100000;
    start(PAPER);
    cycle(lines, 1, PASSES, true);
    EXPECT(caches.counts.first_uses, lines);
    uint64_t near = 0;
    for (int bin = 0; bin < PK_DISTANCE_BINS; bin++)
        if (llabs((long long)pk_distance_of_bin(bin) - (long long)lines) <= (long long)lines / 500)
            near += caches.counts.reuses[bin];
    EXPECT(near, (PASSES - 1) * lines);
}

static void reuse_distances_are_depths_in_a_plain_stack(void) {
    enum { LINES = 700 };
    uint64_t stack[LINES], height = 0, distance;
    pk_reuse history = {0};
    for (int step = 0; step < 40000; step++) {
        const uint64_t line = 37 * (next_random() % (1 + next_random() % LINES));
        uint64_t depth = 0;
        while (depth < height && stack[depth] != line)
            depth++;
        EXPECT(pk_reuse_record(&history, line, &distance), true);
        EXPECT(distance, depth < height ? depth : PK_FIRST_USE);
        height += depth == height;
        memmove(stack + 1, stack, depth * sizeof *stack);
        stack[0] = line;
    }
    pk_reuse_close(&history);
}

int main(void) {
    what_fits_misses_once();
    one_line_too_many_thrashes_one_set();
    a_stride_of_the_set_count_leaves_only_the_ways();
    beladys_string_gives_the_textbook_lru_faults();
    stores_allocate_but_are_not_counted();
    a_long_cycle_reaches_the_last_level_at_its_own_length();
    reuse_distances_are_depths_in_a_plain_stack();
    pk_hierarchy_close(&caches);
    EXPECT(pk_core_hertz(1000000) > 0, true);
    return 0;
}
