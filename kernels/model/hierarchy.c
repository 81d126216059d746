#include "model/hierarchy.h"

bool pk_hierarchy_open(pk_hierarchy *caches, pk_geometry geometry) {
    *caches = (pk_hierarchy){.geometry = geometry};
    return pk_lru_open(&caches->l1, geometry.l1_sets, geometry.l1_ways) &&
           (!geometry.l2_ways || pk_lru_open(&caches->l2, geometry.l2_sets, geometry.l2_ways));
}

void pk_hierarchy_close(pk_hierarchy *caches) {
    pk_lru_close(&caches->l1);
    pk_lru_close(&caches->l2);
    pk_reuse_close(&caches->last_level);
}

static uint64_t bin_of_distance(uint64_t distance) {
    uint64_t octave = 0;
    while (distance >> octave >= 2 * PK_BINS_PER_OCTAVE)
        octave++;
    return octave * PK_BINS_PER_OCTAVE + (distance >> octave);
}

uint64_t pk_distance_of_bin(uint64_t bin) {
    if (bin < 2 * PK_BINS_PER_OCTAVE)
        return bin;
    const uint64_t octave = bin / PK_BINS_PER_OCTAVE - 1;
    return (2 * (bin - octave * PK_BINS_PER_OCTAVE) + 1) << (octave - 1);
}

static void ask_last_level(pk_hierarchy *caches, uint64_t line, bool is_load) {
    if (caches->requests)
        fwrite((uint64_t[]){caches->counts.loads, 2 * line + is_load}, sizeof(uint64_t), 2, caches->requests);
    uint64_t distance;
    if (caches->out_of_memory || !pk_reuse_record(&caches->last_level, line, &distance))
        caches->out_of_memory = true;
    else if (distance == PK_FIRST_USE)
        caches->counts.first_uses += is_load;
    else
        caches->counts.reuses[bin_of_distance(distance)] += is_load;
}

void pk_hierarchy_touch(pk_hierarchy *caches, uint64_t line, bool is_load) {
    if (pk_lru_hits(&caches->l1, line))
        return;
    caches->counts.l1_misses += is_load;
    if (!caches->l2.ways || !pk_lru_hits(&caches->l2, line))
        ask_last_level(caches, line, is_load);
}
