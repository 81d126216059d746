/* The launcher's children: what they used, and the end of those that a command left running. */
#ifndef PK_LAUNCHER_CHILDREN_H
#define PK_LAUNCHER_CHILDREN_H

#include <sys/types.h>

#include "probe/sample.h"

typedef struct {
    pk_usage usage;
    int64_t peak_bytes; /* This is the resident memory of the largest single process. */
} pk_children;

/* Works as waitpid(-1), and adds the usage of a child that has ended to `children`. */
pid_t pk_wait_for_child(pk_children *children, int *status, int flags);

/* Kills and reaps every descendant that may be killed. Returns whether any was still running.
 * A signal handler may call it. */
bool pk_end_children(pk_children *children);

#endif
