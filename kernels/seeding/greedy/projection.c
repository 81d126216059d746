#include "projection.h"

#include <string.h>

#include "../basis.h"
#include "../memory.h"
#include "products.h"
#include "tree.h"

enum { FITTED_ROWS = 96, ITERATIONS = 2 };

/* Compares pairs of rows that the fit has not seen, each as a share so that no outlier decides. */
static double lost_share(const pk_projection *projection, pk_products *products) {
    const pk_leaves *leaves = products->leaves;
    int64_t n = leaves->run->problem->points.n;
    int32_t points[PK_STRIP];
    for (int lane = 0; lane < PK_STRIP; lane++)
        points[lane] = (int32_t)((13 * lane + 5) * n / (13 * PK_STRIP));
    float projected[PK_STRIP * PK_AXES];
    pk_multiply_points(products, points, projection->basis, PK_AXES, projected);
    int64_t d = leaves->run->problem->points.d;
    double sum = 0;
    for (int lane = 1; lane < PK_STRIP; lane++) {
        double whole = 0, kept = 0;
        for (int64_t at = lane * d; at < (lane + 1) * d; at++)
            whole += pow(products->rows[at] - products->rows[at - d], 2);
        for (int64_t at = lane * PK_AXES; at < (lane + 1) * PK_AXES; at++)
            kept += pow(projected[at] - projected[at - PK_AXES], 2);
        sum += whole > 0 ? 1 - kept / whole : 0;
    }
    return sum / (PK_STRIP - 1);
}

bool pk_fit_projection(pk_projection *projection, const pk_leaves *leaves) {
    const pk_rows *points = &leaves->run->problem->points;
    int64_t which[FITTED_ROWS], count = points->n < FITTED_ROWS ? points->n : FITTED_ROWS;
    for (int64_t at = 0; at < count; at++) /* A prime step spreads the first rows, where the fit starts. */
        which[at] = at * 101 % count * points->n / count;
    projection->basis = pk_fit_basis(
        leaves->run->ops, (pk_basis_request){points, &leaves->frame, which, count, PK_AXES, ITERATIONS});
    pk_products products;
    bool opened = pk_open_products(&products, leaves) && projection->basis;
    if (opened) {
        for (int64_t axis = 1; axis < points->d; axis++)
            memmove(projection->basis + axis * PK_AXES, projection->basis + axis * PK_PROJECTED,
                    PK_AXES * sizeof(float));
        projection->lost = lost_share(projection, &products);
    }
    pk_close_products(&products);
    return opened;
}

static pk_status project_all(const pk_projection *projection, pk_products *products, float *projected,
                             float *norms) {
    const pk_run *run = products->leaves->run;
    int64_t n = run->problem->points.n;
    for (int64_t first = 0; first < n; first += PK_STRIP) {
        int32_t points[PK_STRIP];
        for (int lane = 0; lane < PK_STRIP; lane++)
            points[lane] = first + lane < n ? (int32_t)(first + lane) : -1;
        pk_multiply_points(products, points, projection->basis, PK_AXES, projected + first * PK_AXES);
        for (int lane = 0; lane < PK_STRIP; lane++)
            norms[first + lane] = (float)products->norms[lane];
        if (pk_should_stop(run))
            return PK_STOPPED;
    }
    return PK_OK;
}

pk_status pk_project_into_leaves(const pk_projection *projection, pk_leaves *leaves) {
    const pk_rows *points = &leaves->run->problem->points;
    leaves->of_weights = pk_rounded_once();
    leaves->of_queries = pk_difference_rounding(sqrt(PK_AXES) * pk_product_error(points->d), PK_AXES);
    leaves->run->work->projections++;
    float *projected = pk_alloc(points->n + PK_STRIP, PK_AXES * sizeof(float));
    float *norms = pk_alloc(points->n + PK_STRIP, sizeof(float));
    pk_products products;
    bool opened = pk_open_products(&products, leaves) && projected && norms;
    pk_status status = opened ? project_all(projection, &products, projected, norms) : PK_NO_MEMORY;
    if (status == PK_OK)
        status = pk_sort_into_leaves(leaves, &(pk_rows){projected, points->n, PK_AXES, true}, norms);
    pk_close_products(&products);
    pk_free(projected);
    pk_free(norms);
    return status;
}
