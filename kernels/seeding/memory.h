/* All heap memory of the seeding kernels comes from here. */
#ifndef PK_MEMORY_H
#define PK_MEMORY_H

#include <stddef.h>
#include <stdint.h>

/* count uninitialised items, starting on a cache line; NULL if there is no room. */
void *pk_alloc(int64_t count, size_t item_bytes);
void pk_free(void *memory);

#endif
