/* Reuse distances: how many other lines were used since a line was last used.
 * Under LRU that one number decides hit or miss for a cache of any size (Mattson et al., 1970). */
#ifndef PK_REUSE_H
#define PK_REUSE_H

#include <stdbool.h>
#include <stdint.h>

#define PK_FIRST_USE UINT64_MAX

typedef struct {
    uint32_t *cells;
    uint64_t size;
} pk_mapped_array;

/* All zeros is an empty history. Times count from 1. */
typedef struct {
    pk_mapped_array last_use; /* This holds the time of each line's latest use, or 0. */
    pk_mapped_array latest;   /* This Fenwick tree holds 1 at each time that is some line's latest use. */
    uint64_t now, lines_seen;
} pk_reuse;

/* Records a use of `line`. Returns false if there is no memory. Memory grows with the highest line. */
bool pk_reuse_record(pk_reuse *history, uint64_t line, uint64_t *distance);
void pk_reuse_close(pk_reuse *history);

#endif
