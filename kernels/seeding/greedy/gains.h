/* Bounds the candidates' gains in floats, and finds the winner. */
#ifndef PK_GAINS_H
#define PK_GAINS_H

#include "candidates.h"

/* Widens sums that were taken over the leaves by all that rounding can have done to them. */
pk_gain pk_widen_gain(const pk_leaves *leaves, pk_gain sums);

/* Sets each candidate's `gain`, and its `gaining` as a row of `marks`. Lower bounds hold only if the strips
   are not projected. */
pk_status pk_bound_gains(const pk_leaves *leaves, pk_candidate *candidates, int64_t count, uint16_t *marks);

/* Drops the candidates that the bounds rule out, and compares the rest exactly. */
pk_status pk_find_winner(pk_exact *exact, const pk_candidate *candidates, int64_t count, int64_t *winner);

/* Visits only the leaves where the winner was found to gain. The strips must not be projected. */
void pk_lower_weights(pk_leaves *leaves, const pk_candidate *winner);

#endif
