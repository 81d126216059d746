#include "strategy.h"

#include "sweep.h"

/* These are rough costs in cycles. Only their ratios matter, and small errors hardly change the run time. */
#define PROPOSAL_COST 500.0
#define SCREEN_COST 0.1        /* per coordinate of a stored centre */
#define CONFIRM_COST 100.0     /* per row */
#define CONFIRM_AXIS_COST 0.8  /* per coordinate of a row */
#define SWEEP_POINT_COST 6.0   /* per point */
#define SWEEP_AXIS_COST 2.0    /* per coordinate of a point */
#define SWEEP_CENTRE_COST 0.08 /* per coordinate of a point, for each centre */
#define FIT_AXIS_COST 8000.0

/* The recent waste covers about this share of the centres drawn so far. */
#define WINDOW 0.125

/* Beyond this the margin of a projection is too wide to rule anything out. */
enum { WIDEST_PROJECTED_ROW = 1 << 15 };

void pk_observe(pk_strategy *strategy, bool accepted) {
    const pk_centres *centres = strategy->centres;
    const pk_run *run = centres->run;
    double d = (double)run->problem->points.d;
    double screened = (double)(centres->screened - strategy->screened);
    double confirmed = (double)(run->work->confirmations - strategy->confirmed);
    strategy->screened = centres->screened;
    strategy->confirmed = run->work->confirmations;

    double projected = centres->basis ? d * PK_PROJECTED : 0;
    double search = SCREEN_COST * (screened * (double)centres->width + projected) +
                    confirmed * (CONFIRM_COST + CONFIRM_AXIS_COST * d);
    if (centres->basis)
        strategy->projection_gain += SCREEN_COST * screened * d - search;
    if (accepted) {
        double kept = 1 - 1 / (2 + WINDOW * (double)centres->count);
        strategy->recent_waste *= kept;
        strategy->recent_centres = strategy->recent_centres * kept + 1;
    } else {
        double cost = PROPOSAL_COST + SWEEP_AXIS_COST * d + search;
        strategy->waste += cost;
        strategy->recent_waste += cost;
    }
}

/* A sweep pays if it costs less than the rejections that it prevents. Without one, each remaining centre
   wastes as much as recent ones did, and more as the true mass shrinks. If that mass falls as 1 / t after t
   centres, the waste grows by a factor of (k + t) / 2t. A sweep also waits until rejections have cost a good
   part of a pass over the data, because one later sweep is cheaper than two. */
int64_t pk_centres_to_sweep(pk_strategy *strategy, int64_t swept) {
    const pk_problem *problem = strategy->centres->run->problem;
    double n = (double)problem->points.n, d = (double)problem->points.d;
    double pass_cost = n * (SWEEP_POINT_COST + SWEEP_AXIS_COST * d);
    bool forced = problem->options & PK_ALWAYS_SWEEP;
    if (!forced && strategy->waste < 0.15 * pass_cost)
        return 0;

    int64_t drawn = strategy->centres->count;
    double k = (double)problem->k, t = (double)drawn;
    double ahead = strategy->recent_waste / (strategy->recent_centres + 1) * (k - t) * (k + t) / (2 * t);
    double cost = pass_cost + n * d * SWEEP_CENTRE_COST * (double)(drawn - swept);
    if (!forced && ahead < cost)
        return 0;
    strategy->waste = strategy->recent_waste = strategy->recent_centres = 0;
    int64_t capacity = pk_sweep_capacity(problem->points.d);
    return drawn - swept < capacity ? drawn - swept : capacity;
}

/* A projection is tried once, if the remaining searches cost much more than fitting it. It is dropped for
   good once it has lost as much time as the fit took, which shows that the data has too many main axes. */
bool pk_wants_projection(pk_strategy *strategy) {
    const pk_problem *problem = strategy->centres->run->problem;
    int64_t d = problem->points.d, drawn = strategy->centres->count;
    if (problem->options & PK_ALWAYS_PROJECT)
        return drawn > 1;
    double fit = FIT_AXIS_COST * (double)d;
    if (strategy->projection == PK_PROJECTING && strategy->projection_gain < -fit)
        strategy->projection = PK_PROJECTION_DROPPED;
    if (strategy->projection == PK_UNPROJECTED && drawn >= PK_BASIS_CENTRES && d > PK_PROJECTED &&
        d <= WIDEST_PROJECTED_ROW) {
        double per_centre = (double)strategy->screened / (double)drawn + (double)(problem->k - drawn) / 2;
        if (SCREEN_COST * (double)d * per_centre * (double)(problem->k - drawn) > 4 * fit)
            strategy->projection = PK_PROJECTING;
    }
    return strategy->projection == PK_PROJECTING;
}
