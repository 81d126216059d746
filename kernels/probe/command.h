/* Runs a program under a PK_FROM_EXEC group. Both functions return 0 or an errno. */
#ifndef PK_PROBE_COMMAND_H
#define PK_PROBE_COMMAND_H

#include <sys/types.h>

#include "probe/sample.h"

/* Starts the clock just before the exec. The program is killed if the calling thread dies. */
int pk_command_start(pk_sample *sample, const char *path, char *const argv[], const int streams[3],
                     pid_t *child);

/* Waits for the program and completes the sample. After EINTR, call it again. */
int pk_command_finish(pk_sample *sample, const pk_group *group, pid_t child, int *wait_status);

#endif
