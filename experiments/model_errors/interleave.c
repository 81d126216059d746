/* Usage: interleave SETS WAYS PAGE_LINES SEED REQUESTS...
 * The reference for the sharing rule: every request of every job, in time order, through one LRU cache.
 * Prints the loads and their misses over all jobs. It shares no code with the model. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_JOBS = 64, LOADS_PER_TURN = 32 };

typedef struct {
    uint64_t time, line_and_kind; /* as in kernels/model/hierarchy.h */
} request;

typedef struct {
    FILE *file;
    request next;
    uint64_t lap_began, laps;
} job;

static uint64_t sets, ways, page_lines, seed, *tags, loads, misses;

static uint64_t scramble(uint64_t x) { /* SplitMix64's finaliser */
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

/* Each page of each job has a random physical frame, and the physical address picks the set. */
static bool hits(uint64_t owner, uint64_t line) {
    const uint64_t frame = scramble(seed << 48 ^ owner << 40 ^ line >> __builtin_ctzll(page_lines)) >> 24;
    const uint64_t tag = (owner + 1) << 48 | line;
    uint64_t *set = tags + (frame * page_lines + (line & (page_lines - 1))) % sets * ways, way = 0;
    while (way < ways - 1 && set[way] != tag)
        way++;
    const bool hit = set[way] == tag;
    memmove(set + 1, set, way * sizeof *set);
    set[0] = tag;
    return hit;
}

static bool advance(job *one) { return fread_unlocked(&one->next, sizeof one->next, 1, one->file) == 1; }

static void start_lap(job *one, uint64_t now) {
    rewind(one->file);
    one->lap_began = now;
    if (!advance(one))
        exit(2);
}

/* As in a sweep, the jobs start together, and one that has finished runs on until all have. */
static void run_round(job *jobs, int count) {
    loads = misses = 0;
    for (int at = 0; at < count; at++) {
        start_lap(&jobs[at], 0);
        jobs[at].laps = 0;
    }
    for (uint64_t now = 0, finished = 0; finished < (uint64_t)count; now += LOADS_PER_TURN)
        for (job *one = jobs; one < jobs + count; one++)
            while (one->lap_began + one->next.time < now) {
                const bool hit = hits((uint64_t)(one - jobs), one->next.line_and_kind >> 1);
                const bool counted = !one->laps && one->next.line_and_kind & 1;
                loads += counted;
                misses += counted && !hit;
                if (!advance(one)) {
                    finished += !one->laps++;
                    start_lap(one, now);
                }
            }
}

int main(int argc, char **argv) {
    static job jobs[MOST_JOBS];
    const int count = argc - 5;
    if (count < 1 || count > MOST_JOBS)
        return 2;
    uint64_t *const numbers[] = {&sets, &ways, &page_lines, &seed};
    for (int at = 0; at < 4; at++)
        *numbers[at] = strtoull(argv[at + 1], NULL, 10);
    if (!(tags = calloc(sets * ways, sizeof *tags)))
        return 2;
    for (int at = 0; at < count; at++)
        if (!(jobs[at].file = fopen(argv[at + 5], "rb")))
            return 2;
    run_round(jobs, count); /* to warm up */
    run_round(jobs, count);
    printf("%llu %llu\n", (unsigned long long)loads, (unsigned long long)misses);
    return 0;
}
