/* The paper's Algorithm 1 measures every point against every centre, and draws the next by a linear scan. */
#include "memory.h"
#include "run.h"

static pk_status seed(pk_run *run, double *weights) {
    const pk_problem *problem = run->problem;
    pk_work *work = run->work;
    int64_t n = problem->points.n;

    if (!pk_measure_all(run, pk_point(run, run->picks[0]), weights))
        return PK_OUT_OF_RANGE;
    work->points_updated += n;
    double total = run->ops->total(weights, problem->sample_weights, n);

    while (!pk_should_stop(run)) {
        if (work->centres == problem->k || total < PK_SMALLEST_SUM) {
            pk_report_weights(run, weights);
            return work->centres == problem->k ? PK_OK : PK_EXHAUSTED;
        }
        int64_t pick = pk_roulette(run, weights, problem->sample_weights, total);
        run->picks[work->centres++] = pick;
        total =
            run->ops->lower_weights(&problem->points, pk_point(run, pick), weights, problem->sample_weights);
        work->points_sampled += pick + 1;
        work->points_updated += n;
        work->distances += n;
    }
    return PK_STOPPED;
}

pk_status pk_seed_standard(pk_run *run) {
    double *weights = pk_alloc(run->problem->points.n, sizeof *weights);
    pk_status status = weights ? seed(run, weights) : PK_NO_MEMORY;
    pk_free(weights);
    return status;
}
