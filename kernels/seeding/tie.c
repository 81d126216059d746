/* The paper's Algorithm 2: the triangle inequality rules out whole clusters, then single points. */
#include "cluster_seeding.h"
#include "reassign.h"

/* This is the paper's Filter 2. */
static inline bool may_move(const pk_clusters *clusters, int64_t point, const void *reach) {
    return clusters->weights[point] > *(const double *)reach;
}

static bool add_cluster(pk_clusters *clusters, void *state) {
    (void)state;
    int64_t newest = pk_newest(clusters);
    pk_partition *partitions = clusters->partitions;
    for (int64_t j = 0; (j = pk_next_in_reach(clusters, j)) < newest; j++)
        pk_visit(clusters, &partitions[j], may_move, &(double){clusters->reach[j]});
    return pk_fill_partition(clusters, &partitions[newest], clusters->joined, clusters->joined_count);
}

pk_status pk_seed_tie(pk_run *run) { return pk_seed_by_clusters(run, 1, add_cluster, NULL); }
