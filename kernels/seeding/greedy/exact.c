/* No true weight is stored. It is found again when it is needed, which is seldom. */
#include "exact.h"

#include <string.h>

#include "../memory.h"
#include "round.h"

bool pk_open_exact(pk_exact *exact, const pk_leaves *leaves) {
    const pk_problem *problem = leaves->run->problem;
    *exact = (pk_exact){.leaves = leaves,
                        .row = pk_alloc(problem->points.d, sizeof(double)),
                        .distances = pk_alloc(problem->k, sizeof(double)),
                        .apart = pk_alloc(problem->k, sizeof(double)),
                        .near = pk_alloc(problem->k, sizeof(int64_t)),
                        .marks = pk_alloc(leaves->most_strips, sizeof(uint16_t))};
    return exact->row && exact->distances && exact->apart && exact->near && exact->marks;
}

void pk_close_exact(pk_exact *exact) {
    pk_free(exact->row);
    pk_free(exact->distances);
    pk_free(exact->apart);
    pk_free(exact->near);
    pk_free(exact->marks);
}

static void load_row(pk_exact *exact, int64_t point) {
    pk_copy_row(&exact->leaves->run->problem->points, point, exact->row);
}

/* Writes the distances from the loaded row to the listed points. */
static void measure(pk_exact *exact, const int64_t *which, int64_t count, double *out) {
    pk_run *run = exact->leaves->run;
    run->ops->distances_at(&run->problem->points, which, count, exact->row, out);
    run->work->distances += count;
    exact->measured += count;
}

static double nearest_of(pk_exact *exact, const int64_t *which, int64_t count) {
    measure(exact, which, count, exact->distances);
    double least = INFINITY;
    for (int64_t at = 0; at < count; at++)
        least = exact->distances[at] < least ? exact->distances[at] : least;
    return least;
}

double pk_exact_weight(pk_exact *exact, int64_t point) {
    const pk_run *run = exact->leaves->run;
    load_row(exact, point);
    return nearest_of(exact, run->picks, run->work->centres);
}

/* The loaded row's nearest centre is within `bound` of it, and so by the triangle inequality it is near
   the candidate too. The list is made a little too wide, so that it serves the next rows as well. */
static double weight_within(pk_exact *exact, double bound, double to_candidate) {
    const pk_run *run = exact->leaves->run;
    double root = sqrt(bound) + sqrt(to_candidate), radius = 1.001 * root * root;
    if (radius > exact->radius) {
        exact->radius = 1.125 * radius;
        exact->near_count = 0;
        for (int64_t j = 0; j < run->work->centres; j++)
            if (exact->apart[j] <= exact->radius)
                exact->near[exact->near_count++] = run->picks[j];
    }
    return nearest_of(exact, exact->near, exact->near_count);
}

static void add_costs(pk_exact *exact, int64_t leaf, int64_t position, const int64_t *pair, pk_costs *costs) {
    const pk_leaves *leaves = exact->leaves;
    const double *factors = leaves->run->problem->sample_weights;
    int64_t point = leaves->points[position];
    double to[2], rounded = leaves->strips.weights[position], error = leaves->leaves[leaf].error;
    load_row(exact, point);
    measure(exact, pair, 2, to);
    double lower = (rounded - error) / leaves->into_frame, upper = (rounded + error) / leaves->into_frame;
    if (to[0] > upper && to[1] > upper)
        return;
    double weight = to[0] < lower && to[1] < lower ? lower : weight_within(exact, upper, to[0]);
    double best = to[0] < weight ? to[0] : weight, latest = to[1] < weight ? to[1] : weight;
    if (best != latest) {
        costs->best += best * (factors ? factors[point] : 1);
        costs->latest += latest * (factors ? factors[point] : 1);
    }
}

/* Only the points that may move to one of the two count. */
static void add_leaf_costs(pk_exact *exact, int64_t leaf, const pk_candidate *best,
                           const pk_candidate *latest, pk_costs *costs) {
    const pk_leaves *leaves = exact->leaves;
    int64_t first = leaves->strips.starts[leaf], count = leaves->strips.starts[leaf + 1] - first;
    int64_t pair[] = {leaves->points[best->position], leaves->points[latest->position]};
    pk_count_strips(leaves, 2 * count);
    memset(exact->marks, 0, count * sizeof *exact->marks);
    leaves->run->ops->mark_leaf(&leaves->strips, leaf, best->query, exact->marks);
    leaves->run->ops->mark_leaf(&leaves->strips, leaf, latest->query, exact->marks);
    for (int64_t strip = 0; strip < count; strip++)
        PK_EACH_BIT(position, (first + strip) * PK_STRIP, exact->marks[strip])
            add_costs(exact, leaf, position, pair, costs);
}

pk_status pk_compare_exactly(pk_exact *exact, const pk_candidate *best, const pk_candidate *latest,
                             bool *latest_wins) {
    const pk_leaves *leaves = exact->leaves;
    pk_run *run = leaves->run;
    *latest_wins = false;
    load_row(exact, leaves->points[best->position]);
    if (nearest_of(exact, &(int64_t){leaves->points[latest->position]}, 1) == 0)
        return PK_OK;
    run->work->exact_comparisons++;
    measure(exact, run->picks, run->work->centres, exact->apart);
    exact->radius = -1;
    pk_costs costs = {0};
    for (int64_t group = 0; group < leaves->group_count; group++)
        PK_EACH_BIT(leaf, group * PK_FAN_OUT, best->gaining[group] | latest->gaining[group]) {
            add_leaf_costs(exact, leaf, best, latest, &costs);
            if (pk_should_stop(run))
                return PK_STOPPED;
        }
    *latest_wins = pk_latest_wins(costs);
    return PK_OK;
}
