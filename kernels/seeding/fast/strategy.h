/* When to sweep and when to project, decided from what the run has seen. Work is counted, never timed,
   so a seed always gives the same picks. No choice here can change the distribution. */
#ifndef PK_STRATEGY_H
#define PK_STRATEGY_H

#include "centres.h"

typedef enum { PK_UNPROJECTED, PK_PROJECTING, PK_PROJECTION_DROPPED } pk_projection_state;

typedef struct {
    const pk_centres *centres;
    int64_t screened, confirmed; /* the totals at the last proposal */

    double waste;          /* cycles in rejections since the last sweep */
    double recent_waste;   /* the same, fading with each accepted centre, */
    double recent_centres; /* and those centres, fading alike */

    pk_projection_state projection;
    double projection_gain; /* cycles saved against whole rows so far */
} pk_strategy;

/* Accounts for the proposal that was just decided. */
void pk_observe(pk_strategy *strategy, bool accepted);

/* How many centres from `swept` on to sweep now; mostly 0. */
int64_t pk_centres_to_sweep(pk_strategy *strategy, int64_t swept);

/* Whether the centres should be projected now. */
bool pk_wants_projection(pk_strategy *strategy);

#endif
