/* Decides in double precision, from the original rows, what the floats leave open. */
#ifndef PK_EXACT_H
#define PK_EXACT_H

#include "leaves.h"

typedef struct {
    const pk_leaves *leaves;
    double *row;
    double *distances; /* There is room for k in each of these three. */
    double *apart;     /* These are the centres' distances from one candidate, */
    int64_t *near;     /* and these are the centres within `radius` of it. */
    int64_t near_count;
    double radius;
    uint16_t *marks;  /* Each has a bit for each lane of one of a leaf's strips. */
    int64_t measured; /* This counts the distances taken here. */
} pk_exact;

bool pk_open_exact(pk_exact *exact, const pk_leaves *leaves);
void pk_close_exact(pk_exact *exact);

/* Returns a point's squared distance to the nearest centre. */
double pk_exact_weight(pk_exact *exact, int64_t point);

/* Finds whether `latest` beats `best`, by the rule of round.h. */
pk_status pk_compare_exactly(pk_exact *exact, const pk_candidate *best, const pk_candidate *latest,
                             bool *latest_wins);

#endif
