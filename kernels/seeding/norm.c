/* The paper's section 4.3: each cluster is split at its centre's norm into a lower and an upper
   partition, and | |x| - |c| | <= |x - c| rules out partitions and points that the TIE lets through. */
#include <math.h>
#include <string.h>

#include "clusters.h"
#include "memory.h"

enum { LOWER, UPPER, PARTITIONS };

/* The norms that a new centre must have to take any point of a partition. */
typedef struct {
    double low, high;
} shell;

typedef struct {
    double *norms;
    shell *shells;
} norm_state;

static shell shell_of(const pk_clusters *clusters, const pk_group *partition, const double *norms) {
    double low = INFINITY, high = 0;
    for (int64_t at = 0; at < partition->count; at++) {
        int64_t i = partition->members[at];
        double distance = sqrt(clusters->weights[i]);
        low = norms[i] - distance < low ? norms[i] - distance : low;
        high = norms[i] + distance > high ? norms[i] + distance : high;
    }
    /* A norm errs in proportion to itself, which far from the reference point dwarfs the distances. */
    double slack = 2 * clusters->rounding * high;
    return (shell){low - slack, high + slack};
}

static void visit(pk_clusters *clusters, pk_group *partition, double reach, const double *norms,
                  double centre_norm) {
    pk_batch batch;
    for (int64_t at = 0, end = partition->count; at < end;) {
        int64_t count = 0;
        for (; at < end && count < PK_BATCH; at++) {
            int64_t i = batch.points[count] = partition->members[at];
            batch.positions[count] = at;
            double weight = clusters->weights[i];
            double gap = fabs(norms[i] - centre_norm) - clusters->rounding * (norms[i] + centre_norm);
            count += (weight > reach) & (gap * fabs(gap) < weight);
        }
        batch.count = count;
        pk_reassign(clusters, partition, &batch);
    }
    clusters->run->work->points_updated += partition->count;
    pk_settle(clusters, partition);
}

/* Splits the points that joined into the two partitions, keeping their order. */
static bool fill_partitions(pk_clusters *clusters, pk_group *partitions, const double *norms,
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
    bool filled = pk_fill_group(clusters, &partitions[LOWER], lower, lower_count) &&
                  pk_fill_group(clusters, &partitions[UPPER], upper, upper_count);
    pk_free(upper);
    return filled;
}

static bool add_cluster(pk_clusters *clusters, void *opaque) {
    norm_state *state = opaque;
    pk_group *groups = clusters->groups;
    shell *shells = state->shells;
    int64_t newest = pk_newest(clusters), older_groups = newest * PARTITIONS;
    double centre_norm = state->norms[clusters->run->picks[newest]], total = 0;
    for (int64_t g = 0; g < older_groups; g++) {
        double reach = clusters->reach[g / PARTITIONS];
        if (groups[g].radius > reach && centre_norm >= shells[g].low && centre_norm <= shells[g].high) {
            visit(clusters, &groups[g], reach, state->norms, centre_norm);
            shells[g] = shell_of(clusters, &groups[g], state->norms);
        }
        clusters->cumulative[g] = total += groups[g].sum;
    }
    clusters->run->work->points_updated += older_groups;
    if (!fill_partitions(clusters, groups + older_groups, state->norms, centre_norm))
        return false;
    for (int64_t g = older_groups; g < older_groups + PARTITIONS; g++) {
        shells[g] = shell_of(clusters, &groups[g], state->norms);
        clusters->cumulative[g] = total += groups[g].sum;
    }
    return true;
}

static pk_status seed(pk_run *run, norm_state *state, const double *reference) {
    if (!pk_measure_all(run, reference, state->norms))
        return PK_OUT_OF_RANGE;
    for (int64_t i = 0; i < run->problem->points.n; i++)
        state->norms[i] = sqrt(state->norms[i]);
    return pk_grow_clusters(run, PARTITIONS, add_cluster, state);
}

pk_status pk_seed_norm(pk_run *run) {
    const pk_problem *problem = run->problem;
    norm_state state = {pk_alloc(problem->points.n, sizeof(double)),
                        pk_alloc(problem->k * PARTITIONS, sizeof(shell))};
    double *origin = pk_alloc(problem->points.d, sizeof *origin);
    pk_status status = PK_NO_MEMORY;
    if (state.norms && state.shells && origin) {
        memset(origin, 0, problem->points.d * sizeof *origin);
        status = seed(run, &state, problem->reference ? problem->reference : origin);
    }
    pk_free(state.norms);
    pk_free(state.shells);
    pk_free(origin);
    return status;
}
