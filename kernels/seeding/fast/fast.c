/* Exact k-means++ by rejection sampling. docs/fast.md proves that it is exact.

   Propose a point by its stale bound b, draw a threshold in (0, b], and accept the point if no centre is
   nearer than that. Its chance is b * (D^2 / b) = D^2, whatever b is. A rejection lowers b. */
#include <string.h>

#include "../basis.h"
#include "../memory.h"
#include "strategy.h"
#include "sweep.h"

enum { FIRST_PASS_ROWS = 8 * PK_BLOCK, PROPOSALS_PER_POLL = 16 };

typedef struct {
    pk_run *run;
    pk_bounds bounds;
    pk_centres centres;
    pk_strategy strategy;
    double *origin; /* This is the first centre. */
    float *basis;

    /* A point's bound accounts for the first `swept` centres, and for the first seen[point] << seen_shift.
       One byte per point keeps this smaller than any input. Rounding down only repeats part of a search. */
    int64_t swept;
    int seen_shift;
    uint8_t *seen;
} fast_run;

/* Most runs read all the points only here. NaN and infinity show in the sum, so this also checks them. */
static pk_status first_pass(fast_run *f) {
    pk_run *run = f->run;
    const pk_rows *points = &run->problem->points;
    for (int64_t axis = 0; axis < points->d; axis++)
        f->origin[axis] = pk_coordinate(points->data, points->is_float, run->picks[0] * points->d + axis);
    double sum = 0;
    for (int64_t first = 0; first < points->n; first += FIRST_PASS_ROWS) {
        int64_t count = points->n - first < FIRST_PASS_ROWS ? points->n - first : FIRST_PASS_ROWS;
        _Alignas(64) double distances[FIRST_PASS_ROWS];
        run->ops->distances(points, first, count, f->origin, distances);
        sum += pk_store_bounds(&f->bounds, first, count, distances, true);
        if (pk_should_stop(run))
            return PK_STOPPED;
    }
    run->work->points_updated += points->n;
    run->work->distances += points->n;
    if (!(sum <= PK_LARGEST_SUM))
        return PK_OUT_OF_RANGE;
    pk_rebuild_cumulative(&f->bounds);
    memset(f->seen, 0, points->n);
    return pk_open_centres(&f->centres, run, f->origin, sum) ? PK_OK : PK_NO_MEMORY;
}

static bool decide(fast_run *f, int64_t point, double threshold) {
    pk_run *run = f->run;
    double bound = pk_unpack(f->bounds.packed[point]);
    int64_t seen = (int64_t)f->seen[point] << f->seen_shift;
    pk_set_candidate(&f->centres, point);
    int64_t first = !pk_bound_clears(&f->centres, bound, threshold) ? 0 : seen > f->swept ? seen : f->swept;
    pk_search_result nearer = pk_find_nearer(&f->centres, first, threshold);
    run->work->proposals++;
    run->work->points_updated++;

    pk_lower_bound(&f->bounds, point, nearer.found ? nearer.bound : 0);
    if (nearer.found) {
        f->seen[point] = (uint8_t)(nearer.seen >> f->seen_shift);
        return false;
    }
    if (run->problem->thresholds)
        run->problem->thresholds[run->work->centres] = threshold;
    run->picks[run->work->centres++] = point;
    pk_add_centre(&f->centres);
    return true;
}

/* One iteration is enough, because D^2 sampling has spread the first centres along the main axes. */
static float *fit_basis(const pk_centres *centres) {
    const pk_run *run = centres->run;
    int64_t count = centres->count < PK_BASIS_CENTRES ? centres->count : PK_BASIS_CENTRES;
    return pk_fit_basis(run->ops, (pk_basis_request){&run->problem->points, &centres->frame, run->picks,
                                                     count, PK_PROJECTED, .iterations = 1});
}

static pk_status adapt(fast_run *f) {
    bool project = pk_wants_projection(&f->strategy);
    if (project != (f->basis != NULL)) {
        pk_free(f->basis);
        f->basis = project ? fit_basis(&f->centres) : NULL;
        if ((project && !f->basis) || !pk_rebuild_tiles(&f->centres, f->basis))
            return PK_NO_MEMORY;
        f->run->work->projections += project;
        f->run->work->projections_dropped += !project;
    }
    int64_t count = pk_centres_to_sweep(&f->strategy, f->swept);
    f->swept += count;
    return count ? pk_sweep(&f->bounds, &f->centres, f->swept - count, count) : PK_OK;
}

static pk_status seed(fast_run *f) {
    pk_run *run = f->run;
    pk_status status = first_pass(f);
    while (status == PK_OK && run->work->centres < run->problem->k) {
        pk_proposal proposal = pk_propose(&f->bounds);
        if (proposal.point < 0)
            return PK_EXHAUSTED;
        bool accepted = decide(f, proposal.point, proposal.threshold);
        pk_observe(&f->strategy, accepted);
        if ((accepted || run->work->proposals % PROPOSALS_PER_POLL == 0) && pk_should_stop(run))
            return PK_STOPPED;
        if (run->work->centres < run->problem->k)
            status = adapt(f);
    }
    return status;
}

pk_status pk_seed_fast(pk_run *run) {
    const pk_problem *problem = run->problem;
    fast_run f = {
        .run = run,
        .strategy = {.centres = &f.centres},
        .origin = pk_alloc(problem->points.d, sizeof(double)),
        .swept = 1,
        .seen = pk_alloc(problem->points.n, sizeof(uint8_t)),
    };
    while ((problem->k - 1) >> f.seen_shift > UINT8_MAX)
        f.seen_shift++;
    pk_status status = pk_open_bounds(&f.bounds, run) && f.origin && f.seen ? seed(&f) : PK_NO_MEMORY;
    if (problem->final_weights && (status == PK_OK || status == PK_EXHAUSTED))
        for (int64_t i = 0; i < problem->points.n; i++)
            problem->final_weights[i] = pk_unpack(f.bounds.packed[i]);
    pk_close_bounds(&f.bounds);
    pk_close_centres(&f.centres);
    pk_free(f.origin);
    pk_free(f.basis);
    pk_free(f.seen);
    return status;
}
