/* The paper's data layout, which tie and norm share. Points stay where they are, and weights are indexed
   by point. Each cluster lists its members in one partition (tie) or in two (norm). */
#ifndef PK_CLUSTERS_H
#define PK_CLUSTERS_H

#include "packed.h"
#include "run.h"

/* Distances are computed up to PK_BATCH at a time. PK_MOVED marks the place of a member that has left. */
enum { PK_BATCH = 256, PK_MOVED = -1 };

typedef struct {
    int64_t *members;
    double *cumulative; /* These are running sums of weight times sample weight. */
    int64_t count, capacity;
    double radius; /* The radius is squared, so it equals the largest weight. */
    double sum;
} pk_partition;

/* A batch holds members of one partition that passed the per-point filters, and their positions in it. */
typedef struct {
    int64_t count;
    int64_t points[PK_BATCH], positions[PK_BATCH];
} pk_batch;

typedef struct {
    pk_run *run;
    int64_t partitions_per_cluster;
    double rounding; /* This bounds the relative error of a computed squared distance or norm. */
    double *weights;
    pk_partition *partitions;
    double *cumulative; /* These are running sums over the partitions. */
    double *centres;
    double *reach;   /* A member of cluster j can move to the newest centre only if it outweighs reach[j]. */
    int64_t *joined; /* These points have moved to the newest centre. */
    int64_t joined_count;
    int64_t parent; /* The newest centre was drawn from this cluster. */

    double *squared_norms; /* This is NULL without PK_DOT_FORM. */
    pk_packed *pairs;      /* With PK_SKIP_PAIRS, this triangle bounds centre distances from below. */
} pk_clusters;

/* Allocates empty clusters for a run. Returns false, with nothing left to close, if there is no memory. */
bool pk_open_clusters(pk_clusters *clusters, pk_run *run, int64_t partitions_per_cluster);
void pk_close_clusters(pk_clusters *clusters);

/* Removes the members that have moved, and recomputes the partition's radius and sums. */
void pk_compact_partition(const pk_clusters *clusters, pk_partition *partition);

/* Fills an empty partition with these points. Returns false if there is no memory. */
bool pk_fill_partition(const pk_clusters *clusters, pk_partition *partition, const int64_t *points,
                       int64_t count);

static inline int64_t pk_newest(const pk_clusters *clusters) { return clusters->run->work->centres - 1; }

#endif
