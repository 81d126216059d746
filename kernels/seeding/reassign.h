/* Moves the members of a partition to the newest centre where that centre is nearer. */
#ifndef PK_REASSIGN_H
#define PK_REASSIGN_H

#include "clusters.h"

/* Moves the batch's points that are nearer to the newest centre, and leaves PK_MOVED in their places. */
void pk_reassign(pk_clusters *clusters, pk_partition *partition, pk_batch *batch);

/* A per-point filter returns false if the point surely stays where it is. */
typedef bool pk_may_move(const pk_clusters *clusters, int64_t point, const void *context);

/* Reassigns the members that pass the filter, and returns whether any moved. The filter's answers are
   collected as bits, so that no branch or store delays loading the next member from memory. */
PK_INLINE bool pk_visit(pk_clusters *clusters, pk_partition *partition, pk_may_move *may_move,
                        const void *context) {
    enum { WORD = 64 };
    const int64_t *members = partition->members;
    int64_t joined_before = clusters->joined_count, end = partition->count;
    pk_batch batch;
    for (int64_t first = 0; first < end;) {
        int64_t count = 0;
        for (; first < end && count <= PK_BATCH - WORD; first += WORD) {
            uint64_t passed = 0;
            for (int64_t bit = 0, bits = end - first < WORD ? end - first : WORD; bit < bits; bit++)
                passed |= (uint64_t)may_move(clusters, members[first + bit], context) << bit;
            for (; passed; passed &= passed - 1, count++) {
                int64_t at = batch.positions[count] = first + __builtin_ctzll(passed);
                batch.points[count] = members[at];
            }
        }
        batch.count = count;
        pk_reassign(clusters, partition, &batch);
    }
    clusters->run->work->points_updated += end;
    if (clusters->joined_count == joined_before)
        return false;
    pk_compact_partition(clusters, partition);
    return true;
}

#endif
