/* For points with many columns and few main axes. The strips hold projections on those axes, whose
   distances are lower bounds. They give upper bounds on gains, which confirm.h tightens. */
#ifndef PK_PROJECTION_H
#define PK_PROJECTION_H

#include "leaves.h"

typedef struct {
    float *basis; /* This is a d x PK_AXES matrix. */
    double lost;  /* The axes miss about this share of the squared distances between points. */
} pk_projection;

/* Returns false if there is no memory. The caller releases the basis with pk_free. */
bool pk_fit_projection(pk_projection *projection, const pk_leaves *leaves);

/* Projects the points and sorts them into the leaves. */
pk_status pk_project_into_leaves(const pk_projection *projection, pk_leaves *leaves);

#endif
