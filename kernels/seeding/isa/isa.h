/* The arithmetic that each instruction set provides. scalar.c is the reference for what each does.
   Every distance here is a squared Euclidean distance. */
#ifndef PK_ISA_H
#define PK_ISA_H

#include <stddef.h>

#include "../packed.h"
#include "../problem.h"
#include "strips.h"

enum {
    PK_BLOCK = 32,      /* The bounds of this many points are summed together. */
    PK_TILE = 64,       /* A tile holds this many rows as floats, column by column, with one row per lane. */
    PK_PROJECTED = 32,  /* A projection has this many axes. */
    PK_ABANDON_STEP = 8 /* After this many columns, a search checks whether it can skip the rest of a tile. */
};

/* A frame keeps points in the range of floats. They are converted as (x - origin) * scale. */
typedef struct {
    const double *origin;
    double scale;
} pk_frame;

typedef struct {
    /* Writes the distances from centre to `count` rows, starting at `first`. */
    void (*distances)(const pk_rows *rows, int64_t first, int64_t count, const double *centre, double *out);
    /* Writes the distances from centre to the listed rows. */
    void (*distances_at)(const pk_rows *rows, const int64_t *which, int64_t count, const double *centre,
                         double *out);
    /* Writes the dot products of centre and the listed rows, which must be doubles. */
    void (*dots_at)(const pk_rows *rows, const int64_t *which, int64_t count, const double *centre,
                    double *out);
    /* Lowers each weight to its row's distance from centre, and returns their total(). Rows are doubles. */
    double (*lower_weights)(const pk_rows *rows, const double *centre, double *weights,
                            const double *factors);
    /* Returns the sum of values[i] * factors[i]. In every operation, NULL factors count as 1. */
    double (*total)(const double *values, const double *factors, int64_t count);

    /* Rounds count values up into bounds, where they are lower or `fresh` is set, and writes the total
       of each PK_BLOCK bounds to sums. Returns the plain sum of the values. */
    double (*store_bounds)(const double *values, const double *factors, int64_t count, bool fresh,
                           pk_packed *bounds, double *sums);
    /* Copies row i to `exact`, and converts it to the frame in `out`. Returns its distance from the origin
       in the frame. */
    double (*frame_row)(const pk_rows *rows, int64_t i, const pk_frame *frame, double *exact, float *out);
    /* Converts up to PK_TILE rows to the frame, as a tile. Lanes past count keep what they held. */
    void (*frame_tile)(const pk_rows *rows, int64_t first, int64_t count, const pk_frame *frame, float *tile);
    /* Writes each lane's distance to the nearest of `count` row-major centres, and to the origin. */
    void (*nearest)(const float *tile, int64_t width, const float *centres, int64_t count, float *to_centre,
                    float *to_origin);
    /* Writes the distances from query to the first `lanes` rows of the tiles, and returns the least. Those
       above limit may be too low, but stay above it. The last tile's unused lanes must lie at infinity. */
    float (*screen)(const float *tiles, int64_t lanes, int64_t width, const float *query, float limit,
                    float *out);
    /* Lists the positions of the values that are at most limit. count is a multiple of PK_TILE. */
    int64_t (*within)(const float *values, int64_t count, float limit, int32_t *positions);
    /* Multiplies row by basis, which is a row-major d x PK_PROJECTED matrix. */
    void (*project)(const float *row, int64_t d, const float *basis, float *out);

    /* Converts PK_STRIP listed rows to the frame, as a strip, and writes their distances from the origin.
       Returns the sum of those. */
    double (*frame_strip)(const pk_rows *rows, const int32_t *which, const pk_frame *frame, float *strip,
                          float *norms);
    /* Returns the range of `count` runs of PK_STRIP values, which start `stride` apart. count is not 0. */
    pk_range (*column_range)(const float *column, int64_t count, int64_t stride);
    /* Returns a bit for each box whose distance from query is at most its reach. */
    unsigned (*boxes_in_reach)(const float *boxes, int64_t width, const float *query);
    /* Sums the query's gain over the leaves that have a bit in `leaves`, counted from leaf `first`. */
    pk_leaf_gains (*leaf_gains)(const pk_strips *strips, int64_t first, unsigned leaves, const float *query);
    /* Lowers a leaf's weights to their distances from query. */
    pk_leaf_totals (*lower_leaf)(const pk_strips *strips, int64_t leaf, const float *query);
    /* For each strip of a leaf, sets the bits of the lanes that query may gain. Other bits are kept. */
    void (*mark_leaf)(const pk_strips *strips, int64_t leaf, const float *query, uint16_t *marks);
    /* Adds the product of PK_STRIP x d rows and a d x width matrix to out. width is 16, 32 or 64. */
    void (*multiply)(const float *rows, int64_t d, const float *matrix, int64_t width, float *out,
                     pk_upcoming upcoming);
} pk_ops;

extern const pk_ops pk_scalar_ops, pk_avx2_ops, pk_avx512_ops, pk_neon_ops;

#define PK_INLINE static inline __attribute__((always_inline))

PK_INLINE double pk_coordinate(const void *data, bool is_float, int64_t at) {
    return is_float ? ((const float *)data)[at] : ((const double *)data)[at];
}

PK_INLINE double pk_distance(const void *data, bool is_float, int64_t d, int64_t row, const double *centre) {
    double sum = 0;
    for (int64_t axis = 0; axis < d; axis++) {
        double difference = pk_coordinate(data, is_float, row * d + axis) - centre[axis];
        sum += difference * difference;
    }
    return sum;
}

/* Calls an inlined body with its first argument, d, as a constant when it is low, so that loops unroll. */
#define PK_FOR_DIMENSION(body, d, ...)                                                                       \
    ((d) == 1   ? body(1, __VA_ARGS__)                                                                       \
     : (d) == 2 ? body(2, __VA_ARGS__)                                                                       \
     : (d) == 3 ? body(3, __VA_ARGS__)                                                                       \
     : (d) == 4 ? body(4, __VA_ARGS__)                                                                       \
                : body(d, __VA_ARGS__))

/* Calls body(d, is_float, rows, ...) in the same way, with is_float as a constant too. */
#define PK_FOR_ROWS(body, rows, ...)                                                                         \
    ((rows)->is_float ? PK_FOR_DIMENSION(body, (rows)->d, true, rows, __VA_ARGS__)                           \
                      : PK_FOR_DIMENSION(body, (rows)->d, false, rows, __VA_ARGS__))

/* An instruction set's file defines a function named after each member. */
#define PK_OPS                                                                                               \
    {distances,      distances_at, dots_at,    lower_weights, total,   store_bounds, frame_row,              \
     frame_tile,     nearest,      screen,     within,        project, frame_strip,  column_range,           \
     boxes_in_reach, leaf_gains,   lower_leaf, mark_leaf,     multiply}

#endif
