/* Finds the axes along which some rows spread most. Distances between projections on orthonormal axes never
   exceed the true ones, so a poor choice of axes costs time and never exactness. */
#ifndef PK_BASIS_H
#define PK_BASIS_H

#include "isa/isa.h"

typedef struct {
    const pk_rows *points;
    const pk_frame *frame;
    const int64_t *which; /* The axes are fitted to `count` of the points, and start from the first ones. */
    int64_t count;
    int axes, iterations;
} pk_basis_request;

/* Returns a d x PK_PROJECTED matrix whose first `axes` columns are orthonormal or zero and whose others are
   zero, or NULL if there is no memory. The caller releases it with pk_free. */
float *pk_fit_basis(const pk_ops *ops, pk_basis_request request);

#endif
