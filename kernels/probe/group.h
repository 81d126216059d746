/* A perf_event group: events that the kernel puts on the PMU together or not at all. */
#ifndef PK_PROBE_GROUP_H
#define PK_PROBE_GROUP_H

#include <stdbool.h>
#include <stdint.h>

enum { PK_GROUP_MAX = 24 };

typedef struct {
    uint32_t type;
    uint64_t config, config1, config2;
    bool user, kernel; /* the privilege levels to count */
} pk_event;

typedef enum {
    PK_THREAD,      /* the calling thread */
    PK_DESCENDANTS, /* and the threads and processes that it starts from now on */
    PK_FROM_EXEC,   /* only the programs that it starts, each from its exec */
} pk_scope;

typedef struct {
    int size;
    int fds[PK_GROUP_MAX]; /* the leader first */
} pk_group;

/* The kernel's read format for a group with both times. */
typedef struct {
    uint64_t size, enabled_ns, running_ns;
    uint64_t values[PK_GROUP_MAX];
} pk_counts;

/* These return 0 or an errno. A group that failed to open is empty; an empty group reads zeros. */
int pk_group_open(pk_group *group, const pk_event *events, int size, pk_scope scope);
int pk_group_read(const pk_group *group, pk_counts *counts);
void pk_group_close(pk_group *group);

/* Counters run on and are never reset: a reset clears the values but not the two times. */
void pk_counts_subtract(pk_counts *end, const pk_counts *start);

#endif
