#include "model/lru.h"

#include <stdlib.h>

bool pk_lru_open(pk_lru *cache, uint64_t sets, uint64_t ways) {
    *cache = (pk_lru){.sets = sets, .ways = ways, .tags = calloc(sets * ways, sizeof(uint64_t))};
    return cache->tags != NULL;
}

void pk_lru_close(pk_lru *cache) { free(cache->tags); }
