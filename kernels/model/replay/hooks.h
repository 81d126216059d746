/* Passes the memory accesses of the instrumented kernels to the cache simulator. */
#ifndef PK_HOOKS_H
#define PK_HOOKS_H

#include "model/hierarchy.h"

extern pk_hierarchy pk_traced_caches;

/* Call before the first malloc. */
void pk_trace_prepare(void);
/* Runs `work` with its accesses going to pk_traced_caches. Addresses are the same from run to run. */
void pk_trace(void (*work)(void));

#endif
