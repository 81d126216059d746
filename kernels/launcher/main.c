/* The launcher runs a worker's commands. It is a program of its own because Linux counts the memory of the
 * process that calls exec into the peak of the new program, and a worker is large.
 *
 * It writes an empty line when it is ready. Each request on stdin is a list of NUL-terminated fields, in the
 * order of `pk_command`, and is answered by one line of numbers. perfkit/counters/launcher.py is the other
 * end.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "launcher/children.h"
#include "launcher/command.h"

enum { INPUT, OUTPUT, TRACE_LOG, KEEPS_LEFTOVERS, PROGRAM, ARGV };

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

static void answer(const pk_exit *ended) {
    const pk_usage *usage = &ended->children.usage;
    printf("%d %d %d %d %d", ended->failed_step, ended->error, ended->status, ended->had_leftovers,
           ended->cpu);
    printf(" %" PRId64 " %" PRId64 " %" PRId64, ended->start_ns, ended->end_ns, ended->children.peak_bytes);
    printf(" %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "\n", usage->cpu_ns, usage->page_faults,
           usage->voluntary_switches, usage->involuntary_switches);
}

int main(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_CHILD_SUBREAPER, 1); /* Orphans come to this process, even those that called setsid. */
    signal(SIGCHLD, SIG_DFL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("");
    for (char **fields; (fields = read_request()); free_fields(fields)) {
        pk_command command = {
            .input = fields[INPUT],
            .output = fields[OUTPUT],
            .trace_log = fields[TRACE_LOG],
            .keeps_leftovers = *fields[KEEPS_LEFTOVERS],
            .program = fields[PROGRAM],
            .argv = fields + ARGV,
        };
        pk_exit ended = pk_command_run(&command);
        answer(&ended);
    }
    pk_end_children(&(pk_children){0});
    return 0;
}
