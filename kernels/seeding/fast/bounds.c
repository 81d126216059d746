/* No sum tree is kept up to date. Darts land on a table of the mass as it once was; a block's present
   mass fills the start of its old share, and a dart that lands behind it is thrown again. */
#include "bounds.h"

#include "../memory.h"

/* Summing up again is one short pass; until this share of the mass has gone, missing is cheaper. */
#define LOST_SHARE 0.125

enum { GROUP = 8, LINE_BYTES = 64, PREFETCHED_ROW_BYTES = 1024 };

/* A place in the mass as it was last summed up. */
typedef struct {
    int64_t block;
    double offset;
} dart;

bool pk_open_bounds(pk_bounds *bounds, pk_run *run) {
    int64_t n = run->problem->points.n, block_count = (n + PK_BLOCK - 1) / PK_BLOCK;
    *bounds = (pk_bounds){
        .run = run,
        .of = pk_alloc(n, sizeof(pk_packed)),
        .block_count = block_count,
        .sums = pk_alloc(block_count, sizeof(double)),
        .cumulative = pk_alloc(block_count, sizeof(double)),
    };
    return bounds->of && bounds->sums && bounds->cumulative;
}

void pk_close_bounds(pk_bounds *bounds) {
    pk_free(bounds->of);
    pk_free(bounds->sums);
    pk_free(bounds->cumulative);
}

double pk_store_bounds(pk_bounds *bounds, int64_t first, int64_t count, const double *values, bool fresh) {
    const double *factors = bounds->run->problem->sample_weights;
    return bounds->run->ops->store_bounds(values, factors ? factors + first : NULL, count, fresh,
                                          bounds->of + first, bounds->sums + first / PK_BLOCK);
}

void pk_sum_up(pk_bounds *bounds) {
    double total = 0;
    for (int64_t block = 0; block < bounds->block_count; block++)
        bounds->cumulative[block] = total += bounds->sums[block];
    bounds->total = total;
    bounds->lost = 0;
}

/* The masses of a block's points, with zeros past the last point. */
static void block_masses(const pk_bounds *bounds, int64_t block, double *restrict masses) {
    const pk_problem *problem = bounds->run->problem;
    int64_t first = block * PK_BLOCK, count = problem->points.n - first;
    const pk_packed *packed = bounds->of + first;
    if (count >= PK_BLOCK) {
        count = PK_BLOCK;
        for (int at = 0; at < PK_BLOCK; at++)
            masses[at] = pk_unpack(packed[at]);
    } else {
        for (int at = 0; at < PK_BLOCK; at++)
            masses[at] = at < count ? pk_unpack(packed[at]) : 0;
    }
    if (problem->sample_weights)
        for (int64_t at = 0; at < count; at++)
            masses[at] *= problem->sample_weights[first + at];
}

/* Sums the masses GROUP apart, which vectorises; any fixed order of a block's points serves. */
static void column_sums(const double *masses, double *restrict sums) {
    for (int column = 0; column < GROUP; column++)
        sums[column] = (masses[column] + masses[column + GROUP]) +
                       (masses[column + 2 * GROUP] + masses[column + 3 * GROUP]);
}
_Static_assert(PK_BLOCK == 4 * GROUP, "column_sums adds four rows");

void pk_lower_bound(pk_bounds *bounds, int64_t point, double value) {
    int64_t block = point / PK_BLOCK;
    double masses[PK_BLOCK], s[GROUP];
    bounds->of[point] = pk_pack_up(value);
    block_masses(bounds, block, masses); /* Summed afresh: a difference would cancel. */
    column_sums(masses, s);
    double sum = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    bounds->lost += bounds->sums[block] - sum;
    bounds->sums[block] = sum;
}

static inline void prefetch(const void *start, int64_t bytes) {
    for (uintptr_t line = (uintptr_t)start & -(uintptr_t)LINE_BYTES; line < (uintptr_t)start + bytes;
         line += LINE_BYTES)
        __builtin_prefetch((const void *)line);
}

/* The binary searches advance side by side, each step of one hiding the latency of the others. */
static void throw_darts(const pk_bounds *bounds, dart *darts) {
    const double *cumulative = bounds->cumulative;
    for (int at = 0; at < PK_DARTS; at++)
        darts[at] = (dart){0, pk_uniform(&bounds->run->random) * bounds->total};
    for (int64_t count = bounds->block_count; count > 1; count -= count / 2) {
        for (int at = 0; at < PK_DARTS; at++)
            darts[at].block +=
                count / 2 & -(int64_t)(cumulative[darts[at].block + count / 2 - 1] <= darts[at].offset);
        bounds->run->work->points_sampled += PK_DARTS;
    }
    for (int at = 0; at < PK_DARTS; at++) {
        int64_t block = darts[at].block;
        darts[at].offset -= block ? cumulative[block - 1] : 0;
        prefetch(bounds->of + block * PK_BLOCK, PK_BLOCK * sizeof(pk_packed));
    }
}

/* Which of count masses, `stride` apart, holds *offset, or count if none; *offset becomes relative to it. */
static inline int walk(const double *masses, int count, int stride, double *offset) {
    double before[GROUP + 1] = {0};
    int passed = 0;
    for (int at = 0; at < count; at++) {
        before[at + 1] = before[at] + masses[at * stride];
        passed += before[at + 1] <= *offset;
    }
    *offset -= before[passed];
    return passed;
}

/* The point that a dart hits, or -1. */
static int64_t land(const pk_bounds *bounds, dart thrown) {
    double masses[PK_BLOCK], sums[GROUP];
    block_masses(bounds, thrown.block, masses);
    column_sums(masses, sums);
    bounds->run->work->points_sampled += PK_BLOCK;
    int column = walk(sums, GROUP, 1, &thrown.offset);
    if (column == GROUP)
        return -1;
    int row = walk(masses + column, PK_BLOCK / GROUP, GROUP, &thrown.offset);
    return row == PK_BLOCK / GROUP ? -1 : thrown.block * PK_BLOCK + row * GROUP + column;
}

static void draw_ahead(pk_bounds *bounds) {
    dart darts[PK_DARTS];
    throw_darts(bounds, darts);
    for (int at = 0; at < PK_DARTS; at++) {
        int64_t point = land(bounds, darts[at]);
        if (point >= 0) {
            double threshold = (1 - pk_uniform(&bounds->run->random)) * pk_unpack(bounds->of[point]);
            bounds->drawn[bounds->drawn_count++] = (pk_proposal){point, threshold};
        }
    }
}

static void prefetch_row(const pk_rows *points, int64_t point) {
    int64_t bytes = points->d * (points->is_float ? sizeof(float) : sizeof(double));
    prefetch((const char *)points->data + point * bytes,
             bytes < PREFETCHED_ROW_BYTES ? bytes : PREFETCHED_ROW_BYTES);
}

/* A proposal is uniform under the bounds as they were when it was drawn, so it is uniform under the present
   ones if it still lies beneath them. */
pk_proposal pk_propose(pk_bounds *bounds) {
    if (bounds->lost > LOST_SHARE * bounds->total)
        pk_sum_up(bounds);
    if (bounds->total < PK_SMALLEST_SUM)
        return (pk_proposal){.point = -1};
    for (;;) {
        while (bounds->drawn_count == 0)
            draw_ahead(bounds);
        pk_proposal proposal = bounds->drawn[--bounds->drawn_count];
        if (bounds->drawn_count)
            prefetch_row(&bounds->run->problem->points, bounds->drawn[bounds->drawn_count - 1].point);
        if (proposal.threshold <= pk_unpack(bounds->of[proposal.point]))
            return proposal;
    }
}
