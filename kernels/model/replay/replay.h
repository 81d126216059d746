/* The replay programs run one seeding problem in a process of their own, where it can be traced or counted.
 * Standard input holds the problem: see replay_input() in perfkit/_bridge/model.pxi. */
#ifndef PK_REPLAY_H
#define PK_REPLAY_H

#include "seeding/seeding.h"

typedef struct {
    pk_problem problem;
    int64_t *picks;
    pk_work work;
    const char
        *checkpoints; /* These numbers of centres are yet to be reported, rising and comma-separated. */
    int64_t next_checkpoint;
    void (*report)(void);
} pk_replay;

/* These end the process with one line on standard error if anything goes wrong. */
_Noreturn void pk_replay_fail(const char *reason);
void pk_replay_read(pk_replay *replay);
/* Draws up to `centres` centres, to leave the caches as an earlier run would. */
void pk_replay_warm_up(pk_replay *replay, int64_t centres);
/* Calls `report` once for each checkpoint, when that many centres are done. 0 is before the start. */
void pk_replay_run(pk_replay *replay, const char *checkpoints, void (*report)(void));

#endif
