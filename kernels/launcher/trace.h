/* Finds the files that a command uses, behind any wrapper, by following a warm-up with ptrace.
 *
 * The log gets a letter, a path and a NUL for each: x for a program or its name, and r for a file that was
 * open for reading. Without the right to trace, it stays empty.
 */
#ifndef PK_LAUNCHER_TRACE_H
#define PK_LAUNCHER_TRACE_H

#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

typedef struct {
    FILE *log;
    bool has_begun;
    long stops, stops_since_exec;
} pk_trace;

/* The child calls this before its exec. */
void pk_trace_me(void);

/* Logs what a stopped process shows, and lets it go on. */
void pk_trace_stop(pk_trace *trace, pid_t pid, int status);

#endif
