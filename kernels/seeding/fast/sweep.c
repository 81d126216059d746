#include "sweep.h"

#include <string.h>

#include "../memory.h"

/* The centres of a sweep are read once per tile, so they should stay in the L2 cache. */
enum { STAGED_FLOATS = 32768, FEWEST_STAGED = 16, TILES_PER_POLL = 256 };

int64_t pk_sweep_capacity(int64_t d) {
    return STAGED_FLOATS / d > FEWEST_STAGED ? STAGED_FLOATS / d : FEWEST_STAGED;
}

static pk_status sweep_tiles(pk_bounds *bounds, const pk_centres *centres, const float *staged, int64_t count,
                             float *tile) {
    pk_run *run = bounds->run;
    const pk_rows *points = &run->problem->points;
    pk_margin margin = centres->framed_margin;
    double out_of_frame = centres->out_of_frame;
    for (int64_t first = 0; first < points->n; first += PK_TILE) {
        int64_t rows = points->n - first < PK_TILE ? points->n - first : PK_TILE;
        _Alignas(64) float to_centre[PK_TILE], to_origin[PK_TILE];
        _Alignas(64) double values[PK_TILE];
        run->ops->frame_tile(points, first, rows, &centres->frame, tile);
        run->ops->nearest(tile, points->d, staged, count, to_centre, to_origin);
        for (int lane = 0; lane < PK_TILE; lane++)
            values[lane] = pk_at_most(margin, to_centre[lane], to_origin[lane]) * out_of_frame;
        pk_store_bounds(bounds, first, rows, values, false);
        if (first / PK_TILE % TILES_PER_POLL == 0 && pk_should_stop(run))
            return PK_STOPPED;
    }
    pk_rebuild_cumulative(bounds);
    run->work->sweeps++;
    run->work->points_updated += points->n;
    run->work->distances += points->n * count;
    return PK_OK;
}

pk_status pk_sweep(pk_bounds *bounds, pk_centres *centres, int64_t first_centre, int64_t count) {
    const pk_run *run = bounds->run;
    const pk_rows *points = &run->problem->points;
    float *tile = pk_alloc(PK_TILE + count, points->d * sizeof *tile);
    if (!tile)
        return PK_NO_MEMORY;
    memset(tile, 0, PK_TILE * points->d * sizeof *tile);
    float *staged = tile + PK_TILE * points->d;
    for (int64_t j = 0; j < count; j++)
        run->ops->frame_row(points, run->picks[first_centre + j], &centres->frame, centres->exact,
                            staged + j * points->d);
    pk_status status = sweep_tiles(bounds, centres, staged, count, tile);
    pk_free(tile);
    return status;
}
