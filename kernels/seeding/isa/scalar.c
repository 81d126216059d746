/* The operations in plain C. They run on any CPU, and define what the vector versions must compute. */
#include <math.h>

#include "isa.h"
#include "scalar_strips.h"

PK_INLINE void distances_of(int64_t d, bool is_float, const pk_rows *rows, const int64_t *which,
                            int64_t first, int64_t count, const double *centre, double *restrict out) {
    for (int64_t at = 0; at < count; at++)
        out[at] = pk_distance(rows->data, is_float, d, which ? which[at] : first + at, centre);
}

static void distances(const pk_rows *rows, int64_t first, int64_t count, const double *centre, double *out) {
    PK_FOR_ROWS(distances_of, rows, NULL, first, count, centre, out);
}

static void distances_at(const pk_rows *rows, const int64_t *which, int64_t count, const double *centre,
                         double *out) {
    PK_FOR_ROWS(distances_of, rows, which, 0, count, centre, out);
}

static void dots_at(const pk_rows *rows, const int64_t *which, int64_t count, const double *centre,
                    double *out) {
    for (int64_t at = 0; at < count; at++) {
        const double *row = (const double *)rows->data + which[at] * rows->d;
        double sum = 0;
        for (int64_t axis = 0; axis < rows->d; axis++)
            sum += row[axis] * centre[axis];
        out[at] = sum;
    }
}

PK_INLINE double lower_weights_of(int64_t d, const pk_rows *rows, const double *centre,
                                  double *restrict weights, const double *factors) {
    double sum = 0;
    for (int64_t i = 0; i < rows->n; i++) {
        double distance = pk_distance(rows->data, false, d, i, centre);
        if (distance < weights[i])
            weights[i] = distance;
        sum += factors ? weights[i] * factors[i] : weights[i];
    }
    return sum;
}

static double lower_weights(const pk_rows *rows, const double *centre, double *weights,
                            const double *factors) {
    return PK_FOR_DIMENSION(lower_weights_of, rows->d, rows, centre, weights, factors);
}

static double total(const double *values, const double *factors, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += factors ? values[i] * factors[i] : values[i];
    return sum;
}

static double store_bounds(const double *values, const double *factors, int64_t count, bool fresh,
                           pk_packed *bounds, double *sums) {
    for (int64_t i = 0; i < count; i++) {
        pk_packed bound = pk_pack_up(values[i]);
        if (fresh || bound < bounds[i])
            bounds[i] = bound;
        if (i % PK_BLOCK == 0)
            sums[i / PK_BLOCK] = 0;
        sums[i / PK_BLOCK] += pk_unpack(bounds[i]) * (factors ? factors[i] : 1);
    }
    return total(values, NULL, count);
}

static double frame_row(const pk_rows *rows, int64_t i, const pk_frame *frame, double *exact, float *out) {
    double sum = 0;
    for (int64_t axis = 0; axis < rows->d; axis++) {
        exact[axis] = pk_coordinate(rows->data, rows->is_float, i * rows->d + axis);
        double framed = (exact[axis] - frame->origin[axis]) * frame->scale;
        out[axis] = (float)framed;
        sum += framed * framed;
    }
    return sum;
}

static void frame_tile(const pk_rows *rows, int64_t first, int64_t count, const pk_frame *frame,
                       float *tile) {
    for (int64_t lane = 0; lane < count; lane++)
        for (int64_t axis = 0; axis < rows->d; axis++) {
            double value = pk_coordinate(rows->data, rows->is_float, (first + lane) * rows->d + axis);
            tile[axis * PK_TILE + lane] = (float)((value - frame->origin[axis]) * frame->scale);
        }
}

/* A NULL query stands for the origin. */
static void tile_distances(const float *tile, int64_t width, const float *query, float *restrict out) {
    for (int lane = 0; lane < PK_TILE; lane++)
        out[lane] = 0;
    for (int64_t axis = 0; axis < width; axis++)
        for (int lane = 0; lane < PK_TILE; lane++) {
            float difference = tile[axis * PK_TILE + lane] - (query ? query[axis] : 0);
            out[lane] += difference * difference;
        }
}

static void nearest(const float *tile, int64_t width, const float *centres, int64_t count, float *to_centre,
                    float *to_origin) {
    tile_distances(tile, width, NULL, to_origin);
    tile_distances(tile, width, centres, to_centre);
    for (int64_t j = 1; j < count; j++) {
        float found[PK_TILE];
        tile_distances(tile, width, centres + j * width, found);
        for (int lane = 0; lane < PK_TILE; lane++)
            to_centre[lane] = found[lane] < to_centre[lane] ? found[lane] : to_centre[lane];
    }
}

static float screen(const float *tiles, int64_t lanes, int64_t width, const float *query, float limit,
                    float *out) {
    (void)limit;
    for (int64_t tile = 0; tile * PK_TILE < lanes; tile++)
        tile_distances(tiles + tile * width * PK_TILE, width, query, out + tile * PK_TILE);
    float least = INFINITY;
    for (int64_t at = 0; at < lanes; at++)
        least = out[at] < least ? out[at] : least;
    return least;
}

static int64_t within(const float *values, int64_t count, float limit, int32_t *positions) {
    int64_t found = 0;
    for (int32_t at = 0; at < count; at++)
        if (values[at] <= limit)
            positions[found++] = at;
    return found;
}

static void project(const float *row, int64_t d, const float *basis, float *restrict out) {
    for (int column = 0; column < PK_PROJECTED; column++)
        out[column] = 0;
    for (int64_t axis = 0; axis < d; axis++)
        for (int column = 0; column < PK_PROJECTED; column++)
            out[column] += row[axis] * basis[axis * PK_PROJECTED + column];
}

const pk_ops pk_scalar_ops = PK_OPS;
