/* Squared distances between sparse rows, which are never made dense. */
#ifndef PK_SPARSE_H
#define PK_SPARSE_H

#include "../problem.h"

/* Writes every row's distance to the row `centre`. `dense` is d zeros, before and after the call. */
void pk_sparse_distances(const pk_problem *problem, int64_t centre, double *dense, double *out);

#endif
