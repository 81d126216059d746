/* Draws candidates exactly by their true weights, from floats that only bound them. As in `fast`, a point
   is proposed by its upper bound, and accepted if a threshold drawn below that is below its true weight. */
#ifndef PK_CANDIDATES_H
#define PK_CANDIDATES_H

#include "exact.h"

typedef struct {
    const pk_leaves *leaves;
    pk_exact *exact;
    double *cumulative; /* These are running totals of the groups' masses. */
} pk_sampler;

/* Draws `count` independent candidates. Returns PK_EXHAUSTED if the bounds are mostly rounding error. */
pk_status pk_draw_candidates(pk_sampler *sampler, pk_candidate *candidates, int64_t count);

/* Returns whether the threshold is still below the weight. Candidates from earlier rounds that pass are
   distributed as if they were drawn now. */
bool pk_is_accepted(pk_sampler *sampler, const pk_candidate *candidate);

#endif
