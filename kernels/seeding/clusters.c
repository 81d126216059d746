#include "clusters.h"

#include <string.h>

#include "memory.h"

static bool reserve(pk_group *group, int64_t capacity) {
    int64_t *members = pk_alloc(capacity, sizeof *group->members + sizeof *group->cumulative);
    if (!members)
        return false;
    double *cumulative = (double *)(members + capacity);
    for (int64_t at = 0; at < group->count; at++) {
        members[at] = group->members[at];
        cumulative[at] = group->cumulative[at];
    }
    pk_free(group->members);
    group->members = members;
    group->cumulative = cumulative;
    group->capacity = capacity;
    return true;
}

void pk_settle(const pk_clusters *clusters, pk_group *group) {
    const double *weights = clusters->weights, *factors = clusters->run->problem->sample_weights;
    int64_t *members = group->members, count = group->count, kept = 0;
    for (int64_t at = 0; at < count; at++) {
        int64_t i = members[kept] = members[at];
        kept += i != PK_MOVED;
    }
    double radius = 0, sum = 0, *cumulative = group->cumulative;
    for (int64_t at = 0; at < kept; at++) {
        double weight = weights[members[at]];
        radius = weight > radius ? weight : radius;
        sum += factors ? weight * factors[members[at]] : weight;
        cumulative[at] = sum;
    }
    group->count = kept;
    group->radius = radius;
    group->sum = sum;
    if (kept < group->capacity / 2) /* Keeps memory O(n). If it fails, the larger block still serves. */
        reserve(group, kept);
}

bool pk_fill_group(const pk_clusters *clusters, pk_group *group, const int64_t *points, int64_t count) {
    if (!reserve(group, count))
        return false;
    for (int64_t at = 0; at < count; at++)
        group->members[at] = points[at];
    group->count = count;
    pk_settle(clusters, group);
    return true;
}

void pk_reassign(pk_clusters *clusters, pk_group *group, pk_batch *batch) {
    pk_run *run = clusters->run;
    if (clusters->squared_norms)
        pk_screen_by_dots(clusters, batch);
    double distances[PK_BATCH];
    const double *centre = pk_point(run, run->picks[pk_newest(clusters)]);
    int64_t count = batch->count, joined_count = clusters->joined_count;
    run->ops->distances_at(&run->problem->points, batch->points, count, centre, distances);
    run->work->distances += count;

    for (int64_t at = 0; at < count; at++) { /* Without branches: whether a point moves is a coin toss. */
        int64_t i = batch->points[at];
        double weight = clusters->weights[i];
        int64_t moves = distances[at] < weight;
        clusters->weights[i] = distances[at] < weight ? distances[at] : weight;
        group->members[batch->positions[at]] = i | (moves * PK_MOVED);
        clusters->joined[joined_count] = i;
        joined_count += moves;
    }
    clusters->joined_count = joined_count;
}

int64_t pk_next_in_reach(pk_clusters *clusters, int64_t g) {
    const pk_group *groups = clusters->groups;
    const double *reach = clusters->reach;
    double *restrict cumulative = clusters->cumulative, total = 0;
    int64_t end = pk_newest(clusters) * clusters->groups_per_cluster;
    int to_cluster = clusters->groups_per_cluster == 2;
    if (g > 0)
        cumulative[g - 1] = total = (g > 1 ? cumulative[g - 2] : 0) + groups[g - 1].sum;
    for (; g < end && groups[g].radius <= reach[g >> to_cluster]; g++)
        cumulative[g] = total += groups[g].sum;
    return g;
}

/* Two-step sampling: a group by its sum, then one of its members by its weight. */
static void draw_centre(pk_clusters *clusters, int64_t group_count) {
    pk_run *run = clusters->run;
    int64_t *examined = &run->work->points_sampled;
    double target = pk_uniform(&run->random) * clusters->cumulative[group_count - 1];
    int64_t chosen = pk_search(clusters->cumulative, group_count, target, examined);
    const pk_group *group = &clusters->groups[chosen];
    int64_t at = pk_search(group->cumulative, group->count, pk_uniform(&run->random) * group->sum, examined);
    clusters->parent = chosen / clusters->groups_per_cluster;
    run->picks[run->work->centres++] = group->members[at];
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

static pk_status grow(pk_clusters *clusters, pk_add_cluster *add_cluster, void *state) {
    pk_run *run = clusters->run;
    pk_status status = join_first_centre(clusters);
    while (status == PK_OK) {
        pk_measure_centres(clusters);
        if (!add_cluster(clusters, state))
            return PK_NO_MEMORY;
        int64_t group_count = run->work->centres * clusters->groups_per_cluster;
        int64_t older_groups = group_count - clusters->groups_per_cluster;
        for (int64_t g = older_groups; g < group_count; g++)
            clusters->cumulative[g] = (g ? clusters->cumulative[g - 1] : 0) + clusters->groups[g].sum;
        run->work->points_updated += older_groups;
        if (pk_should_stop(run))
            return PK_STOPPED;
        bool done = run->work->centres == run->problem->k;
        if (done || clusters->cumulative[group_count - 1] < PK_SMALLEST_SUM) {
            pk_report_weights(run, clusters->weights);
            return done ? PK_OK : PK_EXHAUSTED;
        }
        draw_centre(clusters, group_count);
        clusters->joined_count = 0;
    }
    return status;
}

pk_status pk_grow_clusters(pk_run *run, int64_t groups_per_cluster, pk_add_cluster *add_cluster,
                           void *state) {
    const pk_problem *problem = run->problem;
    int64_t n = problem->points.n, d = problem->points.d, k = problem->k;
    int64_t group_count = k * groups_per_cluster;
    bool dots = problem->options & PK_DOT_FORM, skips = problem->options & PK_SKIP_PAIRS;
    pk_clusters c = {
        .run = run,
        .groups_per_cluster = groups_per_cluster,
        .rounding = (double)(d + 8) * 0x1p-51, /* four times the d + 2 roundings of 2^-53 in a distance */
        .weights = pk_alloc(n, sizeof(double)),
        .groups = pk_alloc(group_count, sizeof(pk_group)),
        .cumulative = pk_alloc(group_count, sizeof(double)),
        .centres = pk_alloc(k * d, sizeof(double)),
        .reach = pk_alloc(k, sizeof(double)),
        .joined = pk_alloc(n, sizeof(int64_t)),
        .squared_norms = dots ? pk_alloc(n, sizeof(double)) : NULL,
        .pairs = skips ? pk_alloc(k / 2 + 1, k * sizeof(pk_packed)) : NULL,
    };
    pk_status status = PK_NO_MEMORY;
    if (c.weights && c.groups && c.cumulative && c.centres && c.reach && c.joined &&
        (!dots || c.squared_norms) && (!skips || c.pairs)) {
        memset(c.groups, 0, group_count * sizeof(pk_group));
        status = grow(&c, add_cluster, state);
        for (int64_t g = 0; g < group_count; g++)
            pk_free(c.groups[g].members);
    }
    void *blocks[] = {c.weights, c.groups, c.cumulative,    c.centres,
                      c.reach,   c.joined, c.squared_norms, c.pairs};
    for (size_t at = 0; at < sizeof blocks / sizeof *blocks; at++)
        pk_free(blocks[at]);
    return status;
}
