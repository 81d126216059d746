#include "reassign.h"

#include "dot_form.h"

void pk_reassign(pk_clusters *clusters, pk_partition *partition, pk_batch *batch) {
    pk_run *run = clusters->run;
    if (clusters->squared_norms)
        pk_screen_by_dots(clusters, batch);
    double distances[PK_BATCH];
    const double *centre = pk_point(run, run->picks[pk_newest(clusters)]);
    int64_t count = batch->count, joined_count = clusters->joined_count;
    run->ops->distances_at(&run->problem->points, batch->points, count, centre, distances);
    run->work->distances += count;

    /* This loop has no branches, because the CPU cannot predict whether a point moves. */
    for (int64_t at = 0; at < count; at++) {
        int64_t i = batch->points[at];
        double weight = clusters->weights[i];
        int64_t moves = distances[at] < weight;
        clusters->weights[i] = distances[at] < weight ? distances[at] : weight;
        partition->members[batch->positions[at]] = i | (moves * PK_MOVED);
        clusters->joined[joined_count] = i;
        joined_count += moves;
    }
    clusters->joined_count = joined_count;
}
