/* The paper's layout, shared by tie and norm. Points stay where they are, weights are indexed by point,
   and each cluster lists its members, in one group (tie) or two (norm). */
#ifndef PK_CLUSTERS_H
#define PK_CLUSTERS_H

#include "packed.h"
#include "run.h"

enum { PK_BATCH = 256, PK_MOVED = -1 };

typedef struct {
    int64_t *members;
    double *cumulative; /* of weight times sample weight */
    int64_t count, capacity;
    double radius; /* squared: the largest weight */
    double sum;
} pk_group;

/* Members of one group that passed the per-point filters. */
typedef struct {
    int64_t count;
    int64_t points[PK_BATCH], positions[PK_BATCH];
} pk_batch;

typedef struct {
    pk_run *run;
    int64_t groups_per_cluster;
    double rounding; /* bounds the relative error of a computed squared distance or norm */
    double *weights;
    pk_group *groups;
    double *cumulative; /* of the groups' sums */
    double *centres;
    double *reach;   /* per older centre: members that weigh no more than this cannot move to the newest */
    int64_t *joined; /* the points that have moved to the newest centre */
    int64_t joined_count;
    int64_t parent; /* the cluster that the newest centre was drawn from */

    double *squared_norms; /* PK_DOT_FORM */
    pk_packed *pairs;      /* PK_SKIP_PAIRS: a triangle of lower bounds on centre-to-centre distances */
} pk_clusters;

/* Visits the groups in reach of the newest centre, and makes its own from the points that join it. */
typedef bool pk_add_cluster(pk_clusters *clusters, void *state);

/* Algorithm 2's outer loop. For the first centre, every point has joined before add_cluster is called. */
pk_status pk_grow_clusters(pk_run *run, int64_t groups_per_cluster, pk_add_cluster *add_cluster, void *state);

/* Filter 1: the first older group from `g` on that the newest centre may take points from, or else the newest
   centre's first. The groups before `g` must be up to date; their cumulative sums are extended up to it. */
int64_t pk_next_in_reach(pk_clusters *clusters, int64_t g);

/* Moves to the newest centre those of the batch that are nearer to it, leaving PK_MOVED in the group. */
void pk_reassign(pk_clusters *clusters, pk_group *group, pk_batch *batch);

/* Closes the gaps in a group and recomputes its radius and sums. */
void pk_settle(const pk_clusters *clusters, pk_group *group);

/* Fills an empty group with these points and settles it. False if there is no memory. */
bool pk_fill_group(const pk_clusters *clusters, pk_group *group, const int64_t *points, int64_t count);

/* centre_pairs.c: fills reach for the newest centre. */
void pk_measure_centres(pk_clusters *clusters);

/* dot_form.c: drops from the batch the points that the dot-product form proves to stay. */
void pk_screen_by_dots(const pk_clusters *clusters, pk_batch *batch);

static inline int64_t pk_newest(const pk_clusters *clusters) { return clusters->run->work->centres - 1; }

/* A per-point filter: false if the point surely stays where it is. */
typedef bool pk_may_move(const pk_clusters *clusters, int64_t point, const void *context);

/* Moves a group's members to the newest centre where that is nearer, and says whether any moved. The filter's
   answers go into a word of bits, so that no branch or store holds up the next member's cache miss. */
PK_INLINE bool pk_visit(pk_clusters *clusters, pk_group *group, pk_may_move *may_move, const void *context) {
    enum { WORD = 64 };
    const int64_t *members = group->members;
    int64_t joined_before = clusters->joined_count, end = group->count;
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
        pk_reassign(clusters, group, &batch);
    }
    clusters->run->work->points_updated += end;
    if (clusters->joined_count == joined_before)
        return false;
    pk_settle(clusters, group);
    return true;
}

#endif
