/* Points are drawn from cumulative block sums that are only rebuilt now and then, which is cheaper than
   keeping a sum tree up to date. A block's present mass fills the start of its old interval, and a draw
   that falls in the rest of the interval is discarded. */
#include "bounds.h"

#include "../memory.h"

/* Until this share of the mass has gone, discarding draws costs less than rebuilding the sums. */
#define LOST_SHARE 0.125

enum { COLUMNS = 8, LINE_BYTES = 64, PREFETCHED_ROW_BYTES = 1024 };

/* This is a position in the cumulative sums as they were last rebuilt. */
typedef struct {
    int64_t block;
    double offset;
} position;

bool pk_open_bounds(pk_bounds *bounds, pk_run *run) {
    int64_t n = run->problem->points.n, block_count = (n + PK_BLOCK - 1) / PK_BLOCK;
    *bounds = (pk_bounds){
        .run = run,
        .packed = pk_alloc(n, sizeof(pk_packed)),
        .block_count = block_count,
        .sums = pk_alloc(block_count, sizeof(double)),
        .cumulative = pk_alloc(block_count, sizeof(double)),
    };
    return bounds->packed && bounds->sums && bounds->cumulative;
}

void pk_close_bounds(pk_bounds *bounds) {
    pk_free(bounds->packed);
    pk_free(bounds->sums);
    pk_free(bounds->cumulative);
}

double pk_store_bounds(pk_bounds *bounds, int64_t first, int64_t count, const double *values, bool fresh) {
    const double *factors = bounds->run->problem->sample_weights;
    return bounds->run->ops->store_bounds(values, factors ? factors + first : NULL, count, fresh,
                                          bounds->packed + first, bounds->sums + first / PK_BLOCK);
}

void pk_rebuild_cumulative(pk_bounds *bounds) {
    double total = 0;
    for (int64_t block = 0; block < bounds->block_count; block++)
        bounds->cumulative[block] = total += bounds->sums[block];
    bounds->total = total;
    bounds->lost = 0;
}

/* Writes the masses of a block's points, with zeros past the last point. */
static void block_masses(const pk_bounds *bounds, int64_t block, double *restrict masses) {
    const pk_problem *problem = bounds->run->problem;
    int64_t first = block * PK_BLOCK, count = problem->points.n - first;
    const pk_packed *packed = bounds->packed + first;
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

/* Treats a block as a matrix and sums its columns, because that vectorises. The order in which a block's
   points are summed does not matter as long as it is fixed. */
static void column_sums(const double *masses, double *restrict sums) {
    for (int column = 0; column < COLUMNS; column++)
        sums[column] = (masses[column] + masses[column + COLUMNS]) +
                       (masses[column + 2 * COLUMNS] + masses[column + 3 * COLUMNS]);
}
_Static_assert(PK_BLOCK == 4 * COLUMNS, "column_sums adds four rows");

void pk_lower_bound(pk_bounds *bounds, int64_t point, double value) {
    int64_t block = point / PK_BLOCK;
    double masses[PK_BLOCK], s[COLUMNS];
    bounds->packed[point] = pk_pack_up(value);
    /* The block is summed again, because subtracting the change would lose digits. */
    block_masses(bounds, block, masses);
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

/* The binary searches advance together, so that their memory accesses overlap. */
static void draw_positions(const pk_bounds *bounds, position *positions) {
    const double *cumulative = bounds->cumulative;
    for (int at = 0; at < PK_DRAWS_AHEAD; at++)
        positions[at] = (position){0, pk_uniform(&bounds->run->random) * bounds->total};
    for (int64_t count = bounds->block_count; count > 1; count -= count / 2) {
        for (int at = 0; at < PK_DRAWS_AHEAD; at++)
            positions[at].block += count / 2 & -(int64_t)(cumulative[positions[at].block + count / 2 - 1] <=
                                                          positions[at].offset);
        bounds->run->work->points_sampled += PK_DRAWS_AHEAD;
    }
    for (int at = 0; at < PK_DRAWS_AHEAD; at++) {
        int64_t block = positions[at].block;
        positions[at].offset -= block ? cumulative[block - 1] : 0;
        prefetch(bounds->packed + block * PK_BLOCK, PK_BLOCK * sizeof(pk_packed));
    }
}

/* Finds which of `count` masses, `stride` apart, holds *offset, and makes *offset relative to that mass.
   Returns `count` if none does. */
static inline int find_mass(const double *masses, int count, int stride, double *offset) {
    double before[COLUMNS + 1] = {0};
    int passed = 0;
    for (int at = 0; at < count; at++) {
        before[at + 1] = before[at] + masses[at * stride];
        passed += before[at + 1] <= *offset;
    }
    *offset -= before[passed];
    return passed;
}

/* Returns the point at this position, or -1 if the mass there has gone. */
static int64_t point_at(const pk_bounds *bounds, position drawn) {
    double masses[PK_BLOCK], sums[COLUMNS];
    block_masses(bounds, drawn.block, masses);
    column_sums(masses, sums);
    bounds->run->work->points_sampled += PK_BLOCK;
    int column = find_mass(sums, COLUMNS, 1, &drawn.offset);
    if (column == COLUMNS)
        return -1;
    int row = find_mass(masses + column, PK_BLOCK / COLUMNS, COLUMNS, &drawn.offset);
    return row == PK_BLOCK / COLUMNS ? -1 : drawn.block * PK_BLOCK + row * COLUMNS + column;
}

static void draw_ahead(pk_bounds *bounds) {
    position positions[PK_DRAWS_AHEAD];
    draw_positions(bounds, positions);
    for (int at = 0; at < PK_DRAWS_AHEAD; at++) {
        int64_t point = point_at(bounds, positions[at]);
        if (point >= 0) {
            double threshold = (1 - pk_uniform(&bounds->run->random)) * pk_unpack(bounds->packed[point]);
            bounds->drawn[bounds->drawn_count++] = (pk_proposal){point, threshold};
        }
    }
}

static void prefetch_row(const pk_rows *points, int64_t point) {
    int64_t bytes = points->d * (points->is_float ? sizeof(float) : sizeof(double));
    prefetch((const char *)points->data + point * bytes,
             bytes < PREFETCHED_ROW_BYTES ? bytes : PREFETCHED_ROW_BYTES);
}

/* A proposal was drawn uniformly under earlier, higher bounds. If it still lies under the present bounds,
   it is uniform under those too, so proposals can be drawn ahead. */
pk_proposal pk_propose(pk_bounds *bounds) {
    if (bounds->lost > LOST_SHARE * bounds->total)
        pk_rebuild_cumulative(bounds);
    if (bounds->total < PK_SMALLEST_SUM)
        return (pk_proposal){.point = -1};
    for (;;) {
        while (bounds->drawn_count == 0)
            draw_ahead(bounds);
        pk_proposal proposal = bounds->drawn[--bounds->drawn_count];
        if (bounds->drawn_count)
            prefetch_row(&bounds->run->problem->points, bounds->drawn[bounds->drawn_count - 1].point);
        if (proposal.threshold <= pk_unpack(bounds->packed[proposal.point]))
            return proposal;
    }
}
