#include "cluster_seeding.h"

#include <string.h>

#include "centre_pairs.h"

int64_t pk_next_in_reach(pk_clusters *clusters, int64_t p) {
    const pk_partition *partitions = clusters->partitions;
    const double *reach = clusters->reach;
    double *restrict cumulative = clusters->cumulative, total = 0;
    int64_t end = pk_newest(clusters) * clusters->partitions_per_cluster;
    int to_cluster = clusters->partitions_per_cluster == 2;
    if (p > 0)
        cumulative[p - 1] = total = (p > 1 ? cumulative[p - 2] : 0) + partitions[p - 1].sum;
    for (; p < end && partitions[p].radius <= reach[p >> to_cluster]; p++)
        cumulative[p] = total += partitions[p].sum;
    return p;
}

/* Draws a partition in proportion to its sum, and then one of its members in proportion to its weight. */
static void draw_centre(pk_clusters *clusters, int64_t partition_count) {
    pk_run *run = clusters->run;
    int64_t *examined = &run->work->points_sampled;
    double target = pk_uniform(&run->random) * clusters->cumulative[partition_count - 1];
    int64_t chosen = pk_search(clusters->cumulative, partition_count, target, examined);
    const pk_partition *partition = &clusters->partitions[chosen];
    int64_t at = pk_search(partition->cumulative, partition->count, pk_uniform(&run->random) * partition->sum,
                           examined);
    clusters->parent = chosen / clusters->partitions_per_cluster;
    run->picks[run->work->centres++] = partition->members[at];
}

static pk_status join_first_centre(pk_clusters *clusters) {
    pk_run *run = clusters->run;
    const pk_rows *points = &run->problem->points;
    if (clusters->squared_norms) {
        double *origin = memset(clusters->centres, 0, points->d * sizeof(double));
        if (!pk_measure_all(run, origin, clusters->squared_norms))
            return PK_OUT_OF_RANGE;
    }
    if (!pk_measure_all(run, pk_point(run, run->picks[0]), clusters->weights))
        return PK_OUT_OF_RANGE;
    for (int64_t i = 0; i < points->n; i++)
        clusters->joined[i] = i;
    clusters->joined_count = points->n;
    run->work->points_updated += points->n;
    return PK_OK;
}

static pk_status add_centres(pk_clusters *clusters, pk_add_cluster *add_cluster, void *state) {
    pk_run *run = clusters->run;
    pk_status status = join_first_centre(clusters);
    while (status == PK_OK) {
        pk_measure_centres(clusters);
        if (!add_cluster(clusters, state))
            return PK_NO_MEMORY;
        int64_t partition_count = run->work->centres * clusters->partitions_per_cluster;
        int64_t older_partitions = partition_count - clusters->partitions_per_cluster;
        for (int64_t p = older_partitions; p < partition_count; p++)
            clusters->cumulative[p] = (p ? clusters->cumulative[p - 1] : 0) + clusters->partitions[p].sum;
        run->work->points_updated += older_partitions;
        if (pk_should_stop(run))
            return PK_STOPPED;
        bool done = run->work->centres == run->problem->k;
        if (done || clusters->cumulative[partition_count - 1] < PK_SMALLEST_SUM) {
            pk_report_weights(run, clusters->weights);
            return done ? PK_OK : PK_EXHAUSTED;
        }
        draw_centre(clusters, partition_count);
        clusters->joined_count = 0;
    }
    return status;
}

pk_status pk_seed_by_clusters(pk_run *run, int64_t partitions_per_cluster, pk_add_cluster *add_cluster,
                              void *state) {
    pk_clusters clusters;
    if (!pk_open_clusters(&clusters, run, partitions_per_cluster))
        return PK_NO_MEMORY;
    pk_status status = add_centres(&clusters, add_cluster, state);
    pk_close_clusters(&clusters);
    return status;
}
