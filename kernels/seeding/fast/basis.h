/* Finds the axes along which the centres spread most. Distances between projections on orthonormal axes never
   exceed the true ones, so a poor choice of axes costs time and never exactness. */
#ifndef PK_BASIS_H
#define PK_BASIS_H

#include "centres.h"

/* The axes are fitted to this many centres. */
enum { PK_BASIS_CENTRES = 96 };

/* Returns a d x PK_PROJECTED matrix whose columns are orthonormal or zero, or NULL if there is no memory.
   The caller releases it with pk_free. */
float *pk_fit_basis(pk_centres *centres);

#endif
