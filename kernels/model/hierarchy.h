/* Simulates one core's private L1 and L2, and records the reuse distances of the accesses that reach the
 * last level. Stores allocate like loads, but only loads are counted, as in perf's events. */
#ifndef PK_HIERARCHY_H
#define PK_HIERARCHY_H

#include <stdio.h>

#include "model/lru.h"
#include "model/reuse.h"

/* Distances are exact below 2 * PK_BINS_PER_OCTAVE, and within 0.2 % above. */
enum { PK_BINS_PER_OCTAVE = 256, PK_DISTANCE_BINS = 26 * PK_BINS_PER_OCTAVE };

typedef struct {
    uint64_t line_shift, l1_sets, l1_ways, l2_sets, l2_ways; /* l2_ways is 0 where there is no L2. */
    /* Bit i is set when lines with (line % 64 == i) are simulated. Unless all are, set counts must be
     * multiples of 64, so that a set is simulated whole or not at all. */
    uint64_t sampled;
} pk_geometry;

/* `loads` counts every load; the rest count lines of the sampled sets, unscaled. */
typedef struct {
    uint64_t loads, l1_misses, first_uses;
    uint64_t reuses[PK_DISTANCE_BINS];
} pk_cache_counts;

typedef struct {
    pk_geometry geometry;
    pk_lru l1, l2;
    pk_reuse last_level;
    bool out_of_memory;
    /* Unless NULL, this gets two uint64 per last-level request: the loads so far, and 2 * line + is_load. */
    FILE *requests;
    pk_cache_counts counts;
} pk_hierarchy;

bool pk_hierarchy_open(pk_hierarchy *caches, pk_geometry geometry);
void pk_hierarchy_close(pk_hierarchy *caches);

static inline bool pk_is_sampled(const pk_hierarchy *caches, uint64_t line) {
    return caches->geometry.sampled >> (line & 63) & 1;
}

/* Runs one line of a sampled set through the caches. */
void pk_hierarchy_touch(pk_hierarchy *caches, uint64_t line, bool is_load);

/* Returns the middle of the distances that counts.reuses[bin] holds. */
uint64_t pk_distance_of_bin(uint64_t bin);

#endif
