/* Each point's stale weight, an upper bound on its squared distance to the nearest centre, and drawing
   points in proportion to it. */
#ifndef PK_BOUNDS_H
#define PK_BOUNDS_H

#include "../run.h"

/* Draws made in one go, so that their cache misses overlap. */
enum { PK_DARTS = 16 };

/* A place in the mass as it was last summed up. */
typedef struct {
    int64_t block;
    double offset;
} pk_dart;

typedef struct {
    pk_run *run;
    pk_packed *of;
    int64_t block_count;
    double *sums;       /* per PK_BLOCK points: bound times sample weight */
    double *cumulative; /* of the sums as they were at the last pk_sum_up */
    double total, lost; /* the mass then, and how much of it has gone since */
    pk_dart darts[PK_DARTS];
    int darts_left;
} pk_bounds;

bool pk_open_bounds(pk_bounds *bounds, pk_run *run);
void pk_close_bounds(pk_bounds *bounds);

/* Sets or lowers the bounds of the points from `first`, a multiple of PK_BLOCK. Returns the sum of the
   values. pk_sum_up must follow the last call. */
double pk_store_bounds(pk_bounds *bounds, int64_t first, int64_t count, const double *values, bool fresh);
void pk_sum_up(pk_bounds *bounds);

void pk_lower_bound(pk_bounds *bounds, int64_t point, double value);

/* A point, with probability in proportion to bound times sample weight; -1 if no mass is left. */
int64_t pk_propose(pk_bounds *bounds);

#endif
