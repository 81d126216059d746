/* Greedy k-means++ as it is defined, in double precision: every candidate meets every point. */
#ifndef PK_PLAIN_H
#define PK_PLAIN_H

#include "../run.h"

/* Goes on from however many centres the run has. The rows may be sparse. */
pk_status pk_finish_plainly(pk_run *run);

#endif
