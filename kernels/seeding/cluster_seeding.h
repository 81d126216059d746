/* The outer loop of the paper's Algorithm 2, which tie and norm share. */
#ifndef PK_CLUSTER_SEEDING_H
#define PK_CLUSTER_SEEDING_H

#include "clusters.h"

/* An algorithm's own step visits the partitions in reach of the newest centre, and fills that centre's
   partitions with the points that join it. It returns false if there is no memory. */
typedef bool pk_add_cluster(pk_clusters *clusters, void *state);

/* Draws the centres and calls add_cluster after each. At the first call, every point has already joined. */
pk_status pk_seed_by_clusters(pk_run *run, int64_t partitions_per_cluster, pk_add_cluster *add_cluster,
                              void *state);

/* The paper's Filter 1. Returns the first older partition from `p` on that may lose points to the newest
   centre, or else the newest centre's first partition. It also extends clusters->cumulative that far, so
   the partitions before `p` must be up to date. */
int64_t pk_next_in_reach(pk_clusters *clusters, int64_t p);

#endif
