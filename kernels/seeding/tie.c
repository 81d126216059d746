/* The paper's Algorithm 2: the triangle inequality rules out whole clusters, then single points. */
#include "clusters.h"

static void visit(pk_clusters *clusters, pk_group *cluster, double reach) {
    pk_batch batch;
    for (int64_t at = 0, end = cluster->count; at < end;) {
        int64_t count = 0;
        for (; at < end && count < PK_BATCH; at++) {
            int64_t i = batch.points[count] = cluster->members[at];
            batch.positions[count] = at;
            count += clusters->weights[i] > reach; /* Filter 2 */
        }
        batch.count = count;
        pk_reassign(clusters, cluster, &batch);
    }
    clusters->run->work->points_updated += cluster->count;
    pk_settle(clusters, cluster);
}

static bool add_cluster(pk_clusters *clusters, void *state) {
    (void)state;
    int64_t newest = pk_newest(clusters);
    pk_group *groups = clusters->groups;
    double total = 0;
    for (int64_t j = 0; j < newest; j++) {
        if (groups[j].radius > clusters->reach[j]) /* Filter 1 */
            visit(clusters, &groups[j], clusters->reach[j]);
        clusters->cumulative[j] = total += groups[j].sum;
    }
    clusters->run->work->points_updated += newest;
    if (!pk_fill_group(clusters, &groups[newest], clusters->joined, clusters->joined_count))
        return false;
    clusters->cumulative[newest] = total + groups[newest].sum;
    return true;
}

pk_status pk_seed_tie(pk_run *run) { return pk_grow_clusters(run, 1, add_cluster, NULL); }
