#include "centre_pairs.h"

#include <math.h>

enum { PREFETCH_DISTANCE = 24 };

/* By the triangle inequality, a point can move only if 4 * weight exceeds the squared distance between the
   centres. The result is rounded down, so that an error can only let more points through. */
static double reach_of(const pk_clusters *clusters, double squared_distance) {
    return squared_distance * 0.25 * (1 - clusters->rounding);
}

static pk_packed *pair(const pk_clusters *clusters, int64_t a, int64_t b) {
    int64_t later = a > b ? a : b, earlier = a > b ? b : a;
    return &clusters->pairs[later * (later - 1) / 2 + earlier];
}

static double cluster_radius(const pk_clusters *clusters, int64_t j) {
    const pk_partition *partitions = clusters->partitions + j * clusters->partitions_per_cluster;
    double first = partitions[0].radius, last = partitions[clusters->partitions_per_cluster - 1].radius;
    return first > last ? first : last;
}

/* The triangle inequality gives d(new, j) >= d(parent, j) - d(new, parent). Where that rules cluster j out,
   the bound is stored instead of the distance, because the table only needs lower bounds. */
static void measure_near_centres(pk_clusters *clusters, const pk_rows *older, const double *centre) {
    pk_run *run = clusters->run;
    int64_t newest = older->n;
    double to_parent = sqrt(clusters->weights[run->picks[newest]]) * (1 + clusters->rounding);
    for (int64_t j = 0; j < newest;) {
        int64_t near[PK_BATCH], count = 0;
        for (; j < newest && count < PK_BATCH; j++) {
            /* Past the parent, the entries lie in different rows of the table, so each is a cache miss. */
            if (j > clusters->parent && j + PREFETCH_DISTANCE < newest)
                __builtin_prefetch(pair(clusters, clusters->parent, j + PREFETCH_DISTANCE));
            double apart = j == clusters->parent ? 0 : pk_unpack(*pair(clusters, clusters->parent, j));
            double bound = apart > to_parent ? (apart - to_parent) * (1 - clusters->rounding) : 0;
            clusters->reach[j] = reach_of(clusters, bound * bound);
            *pair(clusters, newest, j) = pk_pack_down(bound);
            near[count] = j;
            count += cluster_radius(clusters, j) > clusters->reach[j];
        }
        double distances[PK_BATCH];
        run->ops->distances_at(older, near, count, centre, distances);
        run->work->distances += count;
        for (int64_t at = 0; at < count; at++) {
            clusters->reach[near[at]] = reach_of(clusters, distances[at]);
            *pair(clusters, newest, near[at]) = pk_pack_down(sqrt(distances[at]) * (1 - clusters->rounding));
        }
    }
}

void pk_measure_centres(pk_clusters *clusters) {
    pk_run *run = clusters->run;
    int64_t newest = pk_newest(clusters), d = run->problem->points.d;
    const double *centre = pk_point(run, run->picks[newest]);
    for (int64_t axis = 0; axis < d; axis++)
        clusters->centres[newest * d + axis] = centre[axis];

    pk_rows older = {.data = clusters->centres, .n = newest, .d = d};
    if (clusters->pairs) {
        measure_near_centres(clusters, &older, centre);
        return;
    }
    double *restrict reach = clusters->reach;
    run->ops->distances(&older, 0, newest, centre, reach);
    run->work->distances += newest;
    for (int64_t j = 0; j < newest; j++)
        reach[j] = reach_of(clusters, reach[j]);
}
