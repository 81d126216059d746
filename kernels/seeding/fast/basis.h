/* Axes along which the centres spread most. Distances between projections on orthonormal axes never
   exceed the true ones, so a poor choice of axes costs time and never exactness. */
#ifndef PK_BASIS_H
#define PK_BASIS_H

#include "centres.h"

/* Centres that the axes are fitted to. */
enum { PK_BASIS_SAMPLE = 96 };

/* A d x PK_PROJECTED matrix whose columns are orthonormal or zero, for pk_free; NULL if there is no memory.
 */
float *pk_fit_basis(pk_centres *centres);

#endif
