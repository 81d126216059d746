/* Groups, samples and controls against the real kernel, with software events. */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/perf_event.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "probe/controls.h"
#include "probe/sample.h"

enum { PAGES = 300 };

static const pk_event FAULTS = {
    .type = PERF_TYPE_SOFTWARE, .config = PERF_COUNT_SW_PAGE_FAULTS, .user = true};

static int next_descriptor(void) {
    int fd = open("/dev/null", O_RDONLY);
    close(fd);
    return fd;
}

static void touch_pages(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *memory = mmap(NULL, PAGES * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(memory != MAP_FAILED);
    madvise(memory, PAGES * page, MADV_NOHUGEPAGE);
    for (size_t i = 0; i < PAGES; i++)
        memory[i * page] = 1;
    munmap(memory, PAGES * page);
}

static void the_chase_visits_every_link(void) {
    pk_link *ring = pk_chase_new();
    assert(pk_chase(ring) == PK_CHASE_STEPS);
    free(ring);
}

static void an_empty_group_still_times(void) {
    pk_group group;
    pk_sample sample;
    assert(!pk_group_open(&group, NULL, 0, PK_THREAD, 0) && !pk_sample_begin(&sample, &group));
    pk_known_loop(0);
    pk_known_loop(100000);
    assert(!pk_sample_end(&sample, &group));
    assert(sample.end_ns > sample.start_ns && sample.counts.size == 0);
}

static void the_largest_group_counts_in_every_member(void) {
    pk_event events[PK_GROUP_MAX + 1];
    for (int i = 0; i <= PK_GROUP_MAX; i++)
        events[i] = FAULTS;
    pk_group group;
    pk_sample sample;
    assert(pk_group_open(&group, events, PK_GROUP_MAX + 1, PK_THREAD, 0) == E2BIG);
    assert(!pk_group_open(&group, events, PK_GROUP_MAX, PK_DESCENDANTS, 0));
    assert(!pk_sample_begin(&sample, &group));
    touch_pages();
    assert(!pk_sample_end(&sample, &group));
    pk_group_close(&group);
    assert(sample.usage.page_faults >= PAGES && sample.counts.running_ns == sample.counts.enabled_ns);
    for (int i = 0; i < PK_GROUP_MAX; i++)
        assert(sample.counts.values[i] >= PAGES && sample.counts.values[i] < 3 * PAGES);
}

static void a_refused_member_closes_the_whole_group(void) {
    pk_event events[] = {FAULTS, {.type = PERF_TYPE_SOFTWARE, .config = 999, .user = true}};
    pk_group group;
    assert(pk_group_open(&group, events, 2, PK_THREAD, 0) == ENOENT && group.size == 0);
}

int main(void) {
    int free_descriptor = next_descriptor();
    the_chase_visits_every_link();
    an_empty_group_still_times();

    pk_group group;
    int refusal = pk_group_open(&group, &FAULTS, 1, PK_THREAD, 0);
    pk_group_close(&group);
    if ((refusal == EACCES || refusal == EPERM || refusal == ENOSYS) && !getenv("CI")) {
        puts("perf_event_open is forbidden here: the tests that count are skipped");
        return 0;
    }
    the_largest_group_counts_in_every_member();
    a_refused_member_closes_the_whole_group();
    assert(next_descriptor() == free_descriptor);
    return 0;
}
