/* The axes are found by subspace iteration. It starts from the first centres, because D^2 sampling spreads
   those along the main axes. */
#include "basis.h"

#include <string.h>

#include "../memory.h"

enum { ITERATIONS = 1 };

/* If an axis keeps less than this share of its squared length once the earlier axes are subtracted, what is
   left is only rounding error. */
#define NEGLIGIBLE 0x1p-60

typedef struct {
    const pk_ops *ops;
    int64_t d, count;
    float *rows;  /* These are `count` centres of d coordinates, with their mean subtracted. */
    double *axes; /* These are PK_PROJECTED rows of d coordinates. */
    float *basis;
} fit;

static void load_centres(fit *f, pk_centres *centres) {
    const pk_run *run = centres->run;
    double *restrict mean = memset(f->axes, 0, f->d * sizeof *mean);
    for (int64_t j = 0; j < f->count; j++) {
        float *row = f->rows + j * f->d;
        f->ops->frame_row(&run->problem->points, run->picks[j], &centres->frame, centres->exact, row);
        for (int64_t at = 0; at < f->d; at++)
            mean[at] += row[at];
    }
    for (int64_t at = 0; at < f->d; at++)
        mean[at] /= (double)f->count;
    for (int64_t j = 0; j < f->count; j++)
        for (int64_t at = 0; at < f->d; at++)
            f->rows[j * f->d + at] -= (float)mean[at];
}

/* Gram-Schmidt runs twice, which makes the axes orthogonal to within the rounding of doubles. */
static void orthonormalise(fit *f) {
    int64_t d = f->d;
    for (int a = 0; a < PK_PROJECTED; a++) {
        double *restrict axis = f->axes + a * d;
        double before = f->ops->total(axis, axis, d);
        for (int round = 0; round < 2; round++)
            for (const double *earlier = f->axes; earlier < f->axes + a * d; earlier += d) {
                double overlap = f->ops->total(axis, earlier, d);
                for (int64_t at = 0; at < d; at++)
                    axis[at] -= overlap * earlier[at];
            }
        double after = f->ops->total(axis, axis, d);
        double scale = after > NEGLIGIBLE * before && after > PK_UNDERFLOW ? 1 / sqrt(after) : 0;
        for (int64_t at = 0; at < d; at++)
            f->basis[at * PK_PROJECTED + a] = (float)(axis[at] *= scale);
    }
}

/* Sets the axes to the rows' covariance times the basis. */
static void multiply(fit *f) {
    memset(f->axes, 0, PK_PROJECTED * f->d * sizeof *f->axes);
    for (int64_t j = 0; j < f->count; j++) {
        const float *row = f->rows + j * f->d;
        float along[PK_PROJECTED];
        f->ops->project(row, f->d, f->basis, along);
        for (int a = 0; a < PK_PROJECTED; a++)
            for (int64_t at = 0; at < f->d; at++)
                f->axes[a * f->d + at] += (double)along[a] * row[at];
    }
}

float *pk_fit_basis(pk_centres *centres) {
    int64_t d = centres->run->problem->points.d;
    int64_t count = centres->count < PK_BASIS_CENTRES ? centres->count : PK_BASIS_CENTRES;
    fit f = {.ops = centres->run->ops,
             .d = d,
             .count = count,
             .rows = pk_alloc(count, d * sizeof(float)),
             .axes = pk_alloc(PK_PROJECTED, d * sizeof(double))};
    if (f.rows && f.axes && (f.basis = pk_alloc(d, PK_PROJECTED * sizeof(float)))) {
        load_centres(&f, centres);
        for (int64_t at = 0; at < PK_PROJECTED * d; at++)
            f.axes[at] = at < count * d ? f.rows[at] : 0;
        orthonormalise(&f);
        for (int iteration = 0; iteration < ITERATIONS; iteration++) {
            multiply(&f);
            orthonormalise(&f);
        }
    }
    pk_free(f.rows);
    pk_free(f.axes);
    return f.basis;
}
