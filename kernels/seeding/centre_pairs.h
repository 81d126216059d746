/* Distances from the newest centre to the older ones. The paper's appendix A skips most of them. */
#ifndef PK_CENTRE_PAIRS_H
#define PK_CENTRE_PAIRS_H

#include "clusters.h"

/* Stores the newest centre, and sets clusters->reach for each older one. */
void pk_measure_centres(pk_clusters *clusters);

#endif
