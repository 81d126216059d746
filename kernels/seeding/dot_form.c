#include "dot_form.h"

void pk_screen_by_dots(const pk_clusters *clusters, pk_batch *batch) {
    pk_run *run = clusters->run;
    int64_t centre = run->picks[pk_newest(clusters)], count = batch->count, kept = 0;
    double dots[PK_BATCH];
    run->ops->dots_at(&run->problem->points, batch->points, count, pk_point(run, centre), dots);
    run->work->distances += count;

    for (int64_t at = 0; at < count; at++) {
        int64_t i = batch->points[at];
        double norms = clusters->squared_norms[i] + clusters->squared_norms[centre];
        double at_least = norms * (1 - clusters->rounding) - 2 * dots[at];
        batch->points[kept] = i;
        batch->positions[kept] = batch->positions[at];
        kept += at_least < clusters->weights[i];
    }
    batch->count = kept;
}
