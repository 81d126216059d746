/* One set-associative cache with true LRU replacement. */
#ifndef PK_LRU_H
#define PK_LRU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t sets, ways;
    uint64_t *tags; /* Each set lists its most recent tag first. A tag is line + 1, so 0 means empty. */
} pk_lru;

bool pk_lru_open(pk_lru *cache, uint64_t sets, uint64_t ways);
void pk_lru_close(pk_lru *cache);

/* Makes `line` the most recent of its set, and tells whether it was there before. */
static inline bool pk_lru_hits(pk_lru *cache, uint64_t line) {
    const uint64_t sets = cache->sets, ways = cache->ways, tag = line + 1;
    const uint64_t set = sets & (sets - 1) ? line % sets : line & (sets - 1);
    uint64_t *tags = cache->tags + set * ways, carried = tag;
    for (uint64_t way = 0; way < ways; way++) {
        const uint64_t displaced = tags[way];
        tags[way] = carried;
        if (displaced == tag)
            return true;
        carried = displaced;
    }
    return false;
}

#endif
