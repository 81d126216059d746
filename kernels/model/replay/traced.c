/* Usage: _replay_traced CHECKPOINTS WARM_UP LINE_SHIFT L1_SETS L1_WAYS L2_SETS L2_WAYS SAMPLED [REQUESTS]
 * Reads the problem from standard input and prints pk_cache_counts as a line of JSON at each checkpoint. */
#include <inttypes.h>
#include <stdlib.h>

#include "hooks.h"
#include "replay.h"

enum { NUMBERS = 7, FIRST_NUMBER = 2, REQUESTS = FIRST_NUMBER + NUMBERS };

static pk_replay replay;
static int64_t warm_up_centres;
static const char *checkpoints;

static void warm_up(void) { pk_replay_warm_up(&replay, warm_up_centres); }

static void print_counts(void) {
    const pk_cache_counts *counts = &pk_traced_caches.counts;
    printf("{\"loads\": %" PRIu64 ", \"l1_misses\": %" PRIu64 ", \"first_uses\": %" PRIu64 ", \"reuses\": [",
           counts->loads, counts->l1_misses, counts->first_uses);
    const char *comma = "";
    for (uint64_t bin = 0; bin < PK_DISTANCE_BINS; bin++)
        if (counts->reuses[bin]) {
            printf("%s[%" PRIu64 ", %" PRIu64 "]", comma, pk_distance_of_bin(bin), counts->reuses[bin]);
            comma = ", ";
        }
    printf("], \"last_pick\": %" PRId64 "}\n", replay.picks[replay.work.centres - 1]);
}

static void run(void) { pk_replay_run(&replay, checkpoints, print_counts); }

int main(int argc, char **argv) {
    static char output[BUFSIZ]; /* Left to libc, it would come out of the heap in mid-run. */
    setvbuf(stdout, output, _IOFBF, sizeof output);
    pk_trace_prepare();
    if (argc != REQUESTS && argc != REQUESTS + 1)
        pk_replay_fail("this program is run by perfkit.model");
    uint64_t given[NUMBERS];
    for (int at = 0; at < NUMBERS; at++)
        given[at] = strtoull(argv[FIRST_NUMBER + at], NULL, 10);
    checkpoints = argv[1];
    warm_up_centres = (int64_t)given[0];
    pk_hierarchy *caches = &pk_traced_caches;
    pk_replay_read(&replay);
    if (!pk_hierarchy_open(caches, (pk_geometry){given[1], given[2], given[3], given[4], given[5], given[6]}))
        pk_replay_fail("out of memory");

    pk_trace(warm_up);
    caches->counts = (pk_cache_counts){0};
    if (argc > REQUESTS && !(caches->requests = fopen(argv[REQUESTS], "wb")))
        pk_replay_fail("cannot open the file of requests");
    pk_trace(run);

    if (caches->requests && (ferror(caches->requests) || fclose(caches->requests)))
        pk_replay_fail("cannot write the file of requests");
    if (caches->out_of_memory)
        pk_replay_fail("out of memory");
    if (!caches->counts.loads)
        pk_replay_fail("the compiler did not instrument the kernels");
    return 0;
}
