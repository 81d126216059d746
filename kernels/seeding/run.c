#include "run.h"

#include <string.h>

/* The scan skips this many values at a time. That is enough for a vector sum to pay, and few enough that
   searching the last ones singly costs little. */
enum { ROULETTE_STRIDE = 256 };

int64_t pk_roulette(pk_run *run, const double *values, const double *factors, double total) {
    int64_t n = run->problem->points.n;
    for (;;) { /* Rounding can carry a target past the last weight, and then it is drawn again. */
        double target = pk_uniform(&run->random) * total;
        int64_t i = 0;
        for (; n - i > ROULETTE_STRIDE; i += ROULETTE_STRIDE) {
            double sum = run->ops->total(values + i, factors ? factors + i : NULL, ROULETTE_STRIDE);
            if (sum > target)
                break;
            target -= sum;
        }
        for (; i < n; i++) {
            target -= factors ? values[i] * factors[i] : values[i];
            if (target < 0)
                return i;
        }
    }
}

bool pk_measure_all(pk_run *run, const double *from, double *out) {
    const pk_rows *points = &run->problem->points;
    run->ops->distances(points, 0, points->n, from, out);
    run->work->distances += points->n;
    return run->ops->total(out, NULL, points->n) <= PK_LARGEST_SUM;
}

void pk_report_weights(const pk_run *run, const double *weights) {
    if (run->problem->final_weights)
        memcpy(run->problem->final_weights, weights, run->problem->points.n * sizeof *weights);
}
