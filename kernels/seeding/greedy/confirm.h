/* Measures, on the original rows, the points that a projection cannot rule out for a candidate. Only
   candidates that may still win are measured, and the winner's distances are kept as the update. */
#ifndef PK_CONFIRM_H
#define PK_CONFIRM_H

#include "candidates.h"

typedef struct {
    int32_t position;
    float distance;
} pk_move;

/* These are the points that one candidate would take, by rising position. */
typedef struct {
    const pk_candidate *candidate;
    pk_move *moves;
    int64_t count;
} pk_moves;

typedef struct {
    pk_leaves *leaves;
    pk_moves best, latest;
    double *row;
    uint16_t *marks;
} pk_confirmer;

bool pk_open_confirmer(pk_confirmer *confirmer, pk_leaves *leaves);
void pk_close_confirmer(pk_confirmer *confirmer);

/* Takes upper bounds on the gains, and leaves bounds on both sides that are tight where it matters. */
pk_status pk_confirm_gains(pk_confirmer *confirmer, pk_candidate *candidates, int64_t count);

/* Lowers the weights for one of the candidates that were last confirmed. */
pk_status pk_apply_moves(pk_confirmer *confirmer, pk_candidate *winner);

#endif
