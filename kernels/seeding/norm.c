/* The paper's section 4.3: each cluster is split at its centre's norm into a lower and an upper
   partition, and | |x| - |c| | <= |x - c| rules out partitions and points that the TIE lets through. */
#include <math.h>
#include <string.h>

#include "cluster_seeding.h"
#include "memory.h"
#include "reassign.h"

enum { LOWER, UPPER, PARTITIONS };

/* A new centre can take points from a partition only if its norm lies in this range. */
typedef struct {
    double low, high;
} norm_range;

typedef struct {
    double *norms;
    norm_range *ranges;
} norm_state;

static norm_range norm_range_of(const pk_clusters *clusters, const pk_partition *partition,
                                const double *norms) {
    double low = INFINITY, high = 0;
    for (int64_t at = 0; at < partition->count; at++) {
        int64_t i = partition->members[at];
        double distance = sqrt(clusters->weights[i]);
        low = norms[i] - distance < low ? norms[i] - distance : low;
        high = norms[i] + distance > high ? norms[i] + distance : high;
    }
    /* A norm's error grows with the norm, so far from the reference point it can exceed the distances. */
    double slack = 2 * clusters->rounding * high;
    return (norm_range){low - slack, high + slack};
}

typedef struct {
    const double *norms;
    double centre_norm, reach;
} filter;

static inline bool may_move(const pk_clusters *clusters, int64_t point, const void *opaque) {
    const filter *f = opaque;
    double weight = clusters->weights[point], norm = f->norms[point];
    double gap = fabs(norm - f->centre_norm) - clusters->rounding * (norm + f->centre_norm);
    return (weight > f->reach) & (gap * fabs(gap) < weight);
}

/* Splits the points that joined into the two partitions, keeping their order. */
static bool fill_partitions(pk_clusters *clusters, pk_partition *partitions, const double *norms,
                            double centre_norm) {
    int64_t *lower = clusters->joined, count = clusters->joined_count, lower_count = 0, upper_count = 0;
    int64_t *upper = pk_alloc(count, sizeof *upper);
    if (!upper)
        return false;
    for (int64_t at = 0; at < count; at++) {
        int64_t i = lower[lower_count] = upper[upper_count] = clusters->joined[at];
        lower_count += norms[i] <= centre_norm;
        upper_count += norms[i] > centre_norm;
    }
    bool filled = pk_fill_partition(clusters, &partitions[LOWER], lower, lower_count) &&
                  pk_fill_partition(clusters, &partitions[UPPER], upper, upper_count);
    pk_free(upper);
    return filled;
}

static bool add_cluster(pk_clusters *clusters, void *opaque) {
    norm_state *state = opaque;
    pk_partition *partitions = clusters->partitions;
    norm_range *ranges = state->ranges;
    int64_t newest = pk_newest(clusters), older_partitions = newest * PARTITIONS;
    double centre_norm = state->norms[clusters->run->picks[newest]];
    for (int64_t p = 0; (p = pk_next_in_reach(clusters, p)) < older_partitions; p++) {
        if (centre_norm < ranges[p].low || centre_norm > ranges[p].high)
            continue;
        filter by_norm = {state->norms, centre_norm, clusters->reach[p / PARTITIONS]};
        if (pk_visit(clusters, &partitions[p], may_move, &by_norm))
            ranges[p] = norm_range_of(clusters, &partitions[p], state->norms);
    }
    if (!fill_partitions(clusters, partitions + older_partitions, state->norms, centre_norm))
        return false;
    for (int64_t p = older_partitions; p < older_partitions + PARTITIONS; p++)
        ranges[p] = norm_range_of(clusters, &partitions[p], state->norms);
    return true;
}

static pk_status seed(pk_run *run, norm_state *state, const double *reference) {
    if (!pk_measure_all(run, reference, state->norms))
        return PK_OUT_OF_RANGE;
    for (int64_t i = 0; i < run->problem->points.n; i++)
        state->norms[i] = sqrt(state->norms[i]);
    return pk_seed_by_clusters(run, PARTITIONS, add_cluster, state);
}

pk_status pk_seed_norm(pk_run *run) {
    const pk_problem *problem = run->problem;
    norm_state state = {pk_alloc(problem->points.n, sizeof(double)),
                        pk_alloc(problem->k * PARTITIONS, sizeof(norm_range))};
    double *origin = pk_alloc(problem->points.d, sizeof *origin);
    pk_status status = PK_NO_MEMORY;
    if (state.norms && state.ranges && origin) {
        memset(origin, 0, problem->points.d * sizeof *origin);
        status = seed(run, &state, problem->reference ? problem->reference : origin);
    }
    pk_free(state.norms);
    pk_free(state.ranges);
    pk_free(origin);
    return status;
}
