#include "probe/sample.h"

#include <sched.h>
#include <time.h>

static const int64_t NS_PER_SECOND = 1000000000, NS_PER_MICROSECOND = 1000;

static int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static int64_t timeval_ns(struct timeval time) {
    return time.tv_sec * NS_PER_SECOND + time.tv_usec * NS_PER_MICROSECOND;
}

int64_t pk_now_ns(void) { return clock_ns(CLOCK_MONOTONIC); }

pk_usage pk_usage_from(const struct rusage *usage) {
    return (pk_usage){
        .cpu_ns = timeval_ns(usage->ru_utime) + timeval_ns(usage->ru_stime),
        .page_faults = usage->ru_minflt + usage->ru_majflt,
        .voluntary_switches = usage->ru_nvcsw,
        .involuntary_switches = usage->ru_nivcsw,
    };
}

static pk_usage usage_of(int who) {
    struct rusage usage;
    getrusage(who, &usage);
    return pk_usage_from(&usage);
}

pk_usage pk_usage_add(pk_usage a, int sign, pk_usage b) {
    return (pk_usage){
        .cpu_ns = a.cpu_ns + sign * b.cpu_ns,
        .page_faults = a.page_faults + sign * b.page_faults,
        .voluntary_switches = a.voluntary_switches + sign * b.voluntary_switches,
        .involuntary_switches = a.involuntary_switches + sign * b.involuntary_switches,
    };
}

static pk_usage process_usage(void) {
    pk_usage own = usage_of(RUSAGE_SELF);
    own.cpu_ns = clock_ns(CLOCK_PROCESS_CPUTIME_ID); /* This is finer than getrusage's microseconds. */
    return own;
}

pk_usage pk_usage_of(pk_scope scope) {
    if (scope == PK_THREAD)
        return usage_of(RUSAGE_THREAD);
    pk_usage children = usage_of(RUSAGE_CHILDREN);
    return pk_usage_add(process_usage(), +1, children);
}

/* The clock is read closest to the work and the counters next, so neither includes the slower reads. */
int pk_sample_begin(pk_sample *sample, const pk_group *group) {
    sample->usage = process_usage();
    int error = pk_group_read(group, &sample->counts);
    sample->start_ns = pk_now_ns();
    return error;
}

int pk_sample_end(pk_sample *sample, const pk_group *group) {
    sample->end_ns = pk_now_ns();
    pk_counts end;
    int error = pk_group_read(group, &end);
    sample->usage = pk_usage_add(process_usage(), -1, sample->usage);
    sample->cpu = sched_getcpu();
    if (error)
        return error;
    pk_counts_subtract(&end, &sample->counts);
    sample->counts = end;
    return 0;
}
