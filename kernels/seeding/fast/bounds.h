/* Each point has an upper bound on its squared distance to the nearest centre. Its mass is that bound times
   its sample weight, and points are drawn in proportion to their mass. */
#ifndef PK_BOUNDS_H
#define PK_BOUNDS_H

#include "../run.h"

/* This many draws are made at once, so that their cache misses overlap. */
enum { PK_DRAWS_AHEAD = 16 };

typedef struct {
    int64_t point;
    double threshold;
} pk_proposal;

typedef struct {
    pk_run *run;
    pk_packed *packed;
    int64_t block_count;
    double *sums;       /* Each is the mass of PK_BLOCK points. */
    double *cumulative; /* These are running totals of `sums`, as of the last pk_rebuild_cumulative. */
    double total, lost; /* These are the whole mass at that time, and how much of it has gone since. */
    pk_proposal drawn[PK_DRAWS_AHEAD];
    int drawn_count;
} pk_bounds;

bool pk_open_bounds(pk_bounds *bounds, pk_run *run);
void pk_close_bounds(pk_bounds *bounds);

/* Sets or lowers the bounds of the points from `first`, a multiple of PK_BLOCK. Returns the sum of the
   values. pk_rebuild_cumulative must follow the last call. */
double pk_store_bounds(pk_bounds *bounds, int64_t first, int64_t count, const double *values, bool fresh);
void pk_rebuild_cumulative(pk_bounds *bounds);

void pk_lower_bound(pk_bounds *bounds, int64_t point, double value);

/* Draws a point in proportion to its mass, and a threshold uniformly up to its bound. The point is -1 if
   no mass is left. */
pk_proposal pk_propose(pk_bounds *bounds);

#endif
