/* One measured stretch of work: the clock, a group's counts and the kernel's own accounting. */
#ifndef PK_PROBE_SAMPLE_H
#define PK_PROBE_SAMPLE_H

#include <sys/resource.h>

#include "probe/group.h"

/* These come from getrusage, since the switch event reads 0 unless the kernel is counted too. */
typedef struct {
    int64_t cpu_ns, page_faults, voluntary_switches, involuntary_switches;
} pk_usage;

typedef struct {
    int64_t start_ns, end_ns; /* CLOCK_MONOTONIC */
    int cpu;                  /* The caller was on this CPU at the end. */
    pk_usage usage;
    pk_counts counts;
} pk_sample;

int64_t pk_now_ns(void);
pk_usage pk_usage_from(const struct rusage *usage);
pk_usage pk_usage_add(pk_usage a, int sign, pk_usage b);
/* Returns the usage so far of the thread (PK_THREAD), or else of the process and its reaped children. */
pk_usage pk_usage_of(pk_scope scope);

/* These return 0 or an errno. After the end, `sample` holds differences. Its usage is the process's
 * own, without any children. */
int pk_sample_begin(pk_sample *sample, const pk_group *group);
int pk_sample_end(pk_sample *sample, const pk_group *group);

#endif
