/* The paper's appendix B uses |x - c|^2 = |x|^2 + |c|^2 - 2 x.c. The subtraction loses digits, so here it
   only proves that a point stays. A point that may move is measured again directly, to keep weights exact. */
#ifndef PK_DOT_FORM_H
#define PK_DOT_FORM_H

#include "clusters.h"

/* Drops from the batch the points that surely stay with their present centre. */
void pk_screen_by_dots(const pk_clusters *clusters, pk_batch *batch);

#endif
