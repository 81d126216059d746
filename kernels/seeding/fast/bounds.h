/* Each point's stale weight, an upper bound on its squared distance to the nearest centre, and drawing
   points in proportion to it. */
#ifndef PK_BOUNDS_H
#define PK_BOUNDS_H

#include "../run.h"

/* Draws made in one go, so that their cache misses overlap. */
enum { PK_DARTS = 16 };

typedef struct {
    int64_t point;
    double threshold;
} pk_proposal;

typedef struct {
    pk_run *run;
    pk_packed *of;
    int64_t block_count;
    double *sums;       /* per PK_BLOCK points: bound times sample weight */
    double *cumulative; /* of the sums as they were at the last pk_sum_up */
    double total, lost; /* the mass then, and how much of it has gone since */
    pk_proposal drawn[PK_DARTS];
    int drawn_count;
} pk_bounds;

bool pk_open_bounds(pk_bounds *bounds, pk_run *run);
void pk_close_bounds(pk_bounds *bounds);

/* Sets or lowers the bounds of the points from `first`, a multiple of PK_BLOCK. Returns the sum of the
   values. pk_sum_up must follow the last call. */
double pk_store_bounds(pk_bounds *bounds, int64_t first, int64_t count, const double *values, bool fresh);
void pk_sum_up(pk_bounds *bounds);

void pk_lower_bound(pk_bounds *bounds, int64_t point, double value);

/* A point, with probability in proportion to bound times sample weight, and a threshold that is uniform
   up to its bound. The point is -1 if no mass is left. */
pk_proposal pk_propose(pk_bounds *bounds);

#endif
