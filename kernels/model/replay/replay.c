#include "replay.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

void pk_replay_fail(const char *reason) {
    fprintf(stderr, "%s\n", reason);
    exit(1);
}

/* Plain malloc matches the numpy arrays of a timed run, which do not start on a cache line either. */
static void *allocate(int64_t count, size_t item_bytes) {
    void *memory = malloc((size_t)count * item_bytes);
    if (!memory)
        pk_replay_fail("out of memory");
    return memory;
}

static void *read_into(void *memory, int64_t count, size_t item_bytes) {
    if (fread(memory, item_bytes, (size_t)count, stdin) != (size_t)count)
        pk_replay_fail("standard input does not hold a whole seeding problem");
    return memory;
}

static void *read_array(int64_t count, size_t item_bytes) {
    return read_into(allocate(count, item_bytes), count, item_bytes);
}

void pk_replay_read(pk_replay *replay) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setvbuf(stdin, NULL, _IONBF, 0); /* A buffer's size depends on the system, and would shift the heap. */
    pk_problem sent;                 /* Its pointers only tell which arrays follow. */
    read_into(&sent, 1, sizeof sent);
    if (!pk_isa_supported(sent.isa))
        pk_replay_fail("the instruction set does not run here");
    pk_problem *problem = &replay->problem;
    *problem = (pk_problem){.points = sent.points,
                            .k = sent.k,
                            .trials = sent.trials,
                            .seed = sent.seed,
                            .algorithm = sent.algorithm,
                            .options = sent.options,
                            .isa = sent.isa};
    const int64_t n = sent.points.n, d = sent.points.d;
    problem->points.data = read_array(n * d, sent.points.is_float ? sizeof(float) : sizeof(double));
    problem->sample_weights = sent.sample_weights ? read_array(n, sizeof(double)) : NULL;
    problem->reference = sent.reference ? read_array(d, sizeof(double)) : NULL;
    replay->picks = allocate(sent.k, sizeof *replay->picks);
}

static void check(pk_status status) {
    if (status == PK_NO_MEMORY)
        pk_replay_fail("out of memory");
    if (status == PK_OUT_OF_RANGE)
        pk_replay_fail("squared distances between the points are not finite");
}

void pk_replay_warm_up(pk_replay *replay, int64_t centres) {
    pk_problem shorter = replay->problem;
    shorter.k = centres < shorter.k ? centres : shorter.k;
    shorter.seed++; /* The run before a timed one had other centres. */
    if (centres > 0)
        check(pk_seed(&shorter, replay->picks, &replay->work));
}

static void report_up_to(pk_replay *replay, int64_t centres) {
    while (*replay->checkpoints && replay->next_checkpoint <= centres) {
        replay->report();
        replay->checkpoints += strcspn(replay->checkpoints, ",");
        replay->checkpoints += *replay->checkpoints == ',';
        replay->next_checkpoint = atoll(replay->checkpoints);
    }
}

static bool poll(void *context, int64_t centres_so_far) {
    pk_replay *replay = context;
    if (centres_so_far < replay->problem.k) /* The last report waits for the kernel to return. */
        report_up_to(replay, centres_so_far);
    return false;
}

void pk_replay_run(pk_replay *replay, const char *checkpoints, void (*report)(void)) {
    replay->checkpoints = checkpoints;
    replay->next_checkpoint = atoll(checkpoints);
    replay->report = report;
    replay->problem.poll = poll;
    replay->problem.context = replay;
    report_up_to(replay, 0);
    check(pk_seed(&replay->problem, replay->picks, &replay->work));
    report_up_to(replay, INT64_MAX);
}
