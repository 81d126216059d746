/* Exact greedy k-means++. */
#include "plain.h"

pk_status pk_seed_greedy(pk_run *run) { return pk_finish_plainly(run); }
