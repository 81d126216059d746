/* Brings every point's bound up to date with a range of centres, in one pass over the data. */
#ifndef PK_SWEEP_H
#define PK_SWEEP_H

#include "bounds.h"
#include "centres.h"

/* Returns the most centres that one sweep can take. */
int64_t pk_sweep_capacity(int64_t d);

pk_status pk_sweep(pk_bounds *bounds, pk_centres *centres, int64_t first_centre, int64_t count);

#endif
