#include "clusters.h"

#include <string.h>

#include "memory.h"

static void free_arrays(pk_clusters *clusters) {
    pk_free(clusters->weights);
    pk_free(clusters->partitions);
    pk_free(clusters->cumulative);
    pk_free(clusters->centres);
    pk_free(clusters->reach);
    pk_free(clusters->joined);
    pk_free(clusters->squared_norms);
    pk_free(clusters->pairs);
}

bool pk_open_clusters(pk_clusters *clusters, pk_run *run, int64_t partitions_per_cluster) {
    const pk_problem *problem = run->problem;
    int64_t n = problem->points.n, d = problem->points.d, k = problem->k;
    int64_t partition_count = k * partitions_per_cluster;
    bool dots = problem->options & PK_DOT_FORM, skips = problem->options & PK_SKIP_PAIRS;
    *clusters = (pk_clusters){
        .run = run,
        .partitions_per_cluster = partitions_per_cluster,
        /* A distance takes d + 2 roundings of 2^-53, and this allows over four times as much. */
        .rounding = (double)(d + 8) * 0x1p-51,
        .weights = pk_alloc(n, sizeof(double)),
        .partitions = pk_alloc(partition_count, sizeof(pk_partition)),
        .cumulative = pk_alloc(partition_count, sizeof(double)),
        .centres = pk_alloc(k * d, sizeof(double)),
        .reach = pk_alloc(k, sizeof(double)),
        .joined = pk_alloc(n, sizeof(int64_t)),
        .squared_norms = dots ? pk_alloc(n, sizeof(double)) : NULL,
        .pairs = skips ? pk_alloc(k / 2 + 1, k * sizeof(pk_packed)) : NULL,
    };
    if (!clusters->weights || !clusters->partitions || !clusters->cumulative || !clusters->centres ||
        !clusters->reach || !clusters->joined || (dots && !clusters->squared_norms) ||
        (skips && !clusters->pairs)) {
        free_arrays(clusters);
        return false;
    }
    memset(clusters->partitions, 0, partition_count * sizeof(pk_partition));
    return true;
}

void pk_close_clusters(pk_clusters *clusters) {
    int64_t partition_count = clusters->run->problem->k * clusters->partitions_per_cluster;
    for (int64_t p = 0; p < partition_count; p++)
        pk_free(clusters->partitions[p].members);
    free_arrays(clusters);
}

static bool reserve(pk_partition *partition, int64_t capacity) {
    int64_t *members = pk_alloc(capacity, sizeof *partition->members + sizeof *partition->cumulative);
    if (!members)
        return false;
    double *cumulative = (double *)(members + capacity);
    for (int64_t at = 0; at < partition->count; at++) {
        members[at] = partition->members[at];
        cumulative[at] = partition->cumulative[at];
    }
    pk_free(partition->members);
    partition->members = members;
    partition->cumulative = cumulative;
    partition->capacity = capacity;
    return true;
}

void pk_compact_partition(const pk_clusters *clusters, pk_partition *partition) {
    const double *weights = clusters->weights, *factors = clusters->run->problem->sample_weights;
    int64_t *members = partition->members, count = partition->count, kept = 0;
    for (int64_t at = 0; at < count; at++) {
        int64_t i = members[kept] = members[at];
        kept += i != PK_MOVED;
    }
    double radius = 0, sum = 0, *cumulative = partition->cumulative;
    for (int64_t at = 0; at < kept; at++) {
        double weight = weights[members[at]];
        radius = weight > radius ? weight : radius;
        sum += factors ? weight * factors[members[at]] : weight;
        cumulative[at] = sum;
    }
    partition->count = kept;
    partition->radius = radius;
    partition->sum = sum;
    /* Shrinking keeps the total memory O(n). If it fails, the larger block still works. */
    if (kept < partition->capacity / 2)
        reserve(partition, kept);
}

bool pk_fill_partition(const pk_clusters *clusters, pk_partition *partition, const int64_t *points,
                       int64_t count) {
    if (!reserve(partition, count))
        return false;
    for (int64_t at = 0; at < count; at++)
        partition->members[at] = points[at];
    partition->count = count;
    pk_compact_partition(clusters, partition);
    return true;
}
