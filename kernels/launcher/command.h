/* Runs one command to its end, and times it from just before its exec. */
#ifndef PK_LAUNCHER_COMMAND_H
#define PK_LAUNCHER_COMMAND_H

#include <stdio.h>

#include "launcher/children.h"

typedef struct {
    const char *input;
    const char *output; /* If this is empty, the output goes to a pipe and is thrown away. */
    FILE *trace_log;    /* If this is NULL, the command is not traced. */
    pid_t process_group;
    bool keeps_leftovers;
    const char *program;
    char *const *argv;
} pk_command;

typedef enum { PK_NO_STEP, PK_OPEN_INPUT, PK_OPEN_OUTPUT, PK_START } pk_step;

typedef struct {
    pk_step failed_step;
    int error;  /* This is the errno of the step that failed. */
    int status; /* This is a wait status. */
    bool had_leftovers;
    int cpu;
    int64_t start_ns, end_ns;
    pk_children children;
} pk_exit;

pk_exit pk_command_run(const pk_command *command);

#endif
