/* The launcher runs a worker's commands. It is a program of its own because Linux counts the memory of the
 * process that calls exec into the peak of the new program, and a worker is large.
 *
 * It writes an empty line when it is ready. Each request on stdin is a list of NUL-terminated fields, and is
 * answered by a line of numbers and the trace. perfkit/counters/launcher.py is the other end.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "launcher/children.h"
#include "launcher/command.h"

enum { INPUT, OUTPUT, IS_TRACED, KEEPS_LEFTOVERS, PROGRAM, ARGV };

static char *read_field(void) {
    char *field = NULL;
    size_t capacity = 0;
    if (getdelim(&field, &capacity, '\0', stdin) > 0)
        return field;
    free(field);
    return NULL;
}

static void free_fields(char **fields) {
    for (char **field = fields; field && *field; field++)
        free(*field);
    free(fields);
}

/* A request begins with the number of its fields. The list that is returned ends with NULL. */
static char **read_request(void) {
    char *first = read_field();
    size_t count = first ? strtoul(first, NULL, 10) : 0;
    free(first);
    char **fields = count > ARGV ? calloc(count + 1, sizeof *fields) : NULL;
    for (size_t i = 0; fields && i < count; i++) {
        if (!(fields[i] = read_field())) {
            free_fields(fields);
            return NULL;
        }
    }
    return fields;
}

static void answer(const pk_exit *ended, const char *trace, size_t trace_bytes) {
    const pk_usage *usage = &ended->children.usage;
    printf("%d %d %d %d %d", ended->failed_step, ended->error, ended->status, ended->had_leftovers,
           ended->cpu);
    printf(" %" PRId64 " %" PRId64 " %" PRId64, ended->start_ns, ended->end_ns, ended->children.peak_bytes);
    printf(" %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64, usage->cpu_ns, usage->page_faults,
           usage->voluntary_switches, usage->involuntary_switches);
    printf(" %zu\n", trace_bytes);
    if (trace_bytes)
        fwrite(trace, 1, trace_bytes, stdout);
    fflush(stdout);
}

static void serve(char **fields, pid_t process_group) {
    char *trace = NULL;
    size_t trace_bytes = 0;
    pk_command command = {
        .input = fields[INPUT],
        .output = fields[OUTPUT],
        .trace_log = *fields[IS_TRACED] ? open_memstream(&trace, &trace_bytes) : NULL,
        .process_group = process_group,
        .keeps_leftovers = *fields[KEEPS_LEFTOVERS],
        .program = fields[PROGRAM],
        .argv = fields + ARGV,
    };
    pk_exit ended = pk_command_run(&command);
    if (command.trace_log)
        fclose(command.trace_log);
    answer(&ended, trace, trace_bytes);
    free(trace);
}

static void end_all(int signal_number) {
    pk_end_children(&(pk_children){0});
    _exit(128 + signal_number);
}

/* A worker is ended by killing its process group. Commands stay in that group, but the launcher leaves it, as
 * it alone can find those of their children that have left it too. */
int main(void) {
    const struct sigaction ending = {.sa_handler = end_all};
    pid_t process_group = getpgrp();
    sigaction(SIGTERM, &ending, NULL);
    sigaction(SIGPIPE, &ending, NULL);
    signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    prctl(PR_SET_CHILD_SUBREAPER, 1); /* Orphans come to this process, even those that called setsid. */
    setpgid(0, 0);
    puts("");
    fflush(stdout);
    for (char **fields; (fields = read_request()); free_fields(fields))
        serve(fields, process_group);
    pk_end_children(&(pk_children){0});
    return 0;
}
