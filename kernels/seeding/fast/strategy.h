/* Decides when to sweep and when to project, from what the run has seen. Work is counted, never timed,
   so a seed always gives the same picks. No choice here can change the distribution. */
#ifndef PK_STRATEGY_H
#define PK_STRATEGY_H

#include "centres.h"

/* The axes of a projection are fitted to this many centres. */
enum { PK_BASIS_CENTRES = 96 };

typedef enum { PK_UNPROJECTED, PK_PROJECTING, PK_PROJECTION_DROPPED } pk_projection_state;

typedef struct {
    const pk_centres *centres;
    int64_t screened, confirmed; /* These were the totals at the last proposal. */

    double waste; /* Rejections have cost this many cycles since the last sweep. */
    /* These count the same cycles and the accepted centres, but both decay with each accepted centre. */
    double recent_waste, recent_centres;

    pk_projection_state projection;
    double projection_gain; /* Projecting has saved this many cycles so far. */
} pk_strategy;

/* Accounts for the proposal that was just decided. */
void pk_observe(pk_strategy *strategy, bool accepted);

/* Returns how many centres from `swept` on should be swept now, which is usually 0. */
int64_t pk_centres_to_sweep(pk_strategy *strategy, int64_t swept);

/* Returns whether the centres should be projected now. */
bool pk_wants_projection(pk_strategy *strategy);

#endif
