/* The one entry point for exact k-means++ seeding. */
#ifndef PK_SEEDING_H
#define PK_SEEDING_H

#include "problem.h"

bool pk_isa_supported(pk_isa isa);

/* Writes up to k row numbers to picks. Needs 1 <= k <= n, d >= 1 and a supported instruction set. */
pk_status pk_seed(const pk_problem *problem, int64_t *picks, pk_work *work);

#endif
