/* The layout that the single-precision operations of `greedy` work on. greedy/leaves.h says what it is for.
 */
#ifndef PK_STRIPS_H
#define PK_STRIPS_H

#include <stdint.h>

enum {
    PK_STRIP = 16,    /* A strip holds this many points as floats, column by column, with one per lane. */
    PK_FAN_OUT = 16,  /* This many boxes are tested at once. */
    PK_AXES = 16,     /* A strip of projections has this many columns. */
    PK_SUM_STEP = 64, /* A dot product is summed this many terms at a time, which keeps its error small. */
};

/* A position is a strip's number times PK_STRIP, plus a lane. A leaf is a run of strips. */
typedef struct {
    int64_t width; /* A strip has this many columns. If it has none, queries bring their distances. */
    float *columns;
    float *weights, *factors; /* These are by position. An empty lane has a weight of minus infinity. */
    int32_t *starts;          /* Each leaf starts at this strip, and ends where the next one starts. */
    float *slacks;            /* A leaf's weights, less its distances, are off by at most this. */
} pk_strips;

/* These are sums of max(0, weight - distance) * factor, with the slack taken off and with it added. */
typedef struct {
    double low, high;
} pk_gain;

typedef struct {
    pk_gain gain;
    unsigned gaining; /* This has a bit for each leaf that added to gain.high. */
    int64_t strips;   /* This many were read. */
} pk_leaf_gains;

typedef struct {
    float largest, mass; /* These are a leaf's largest weight, and its sum of weight * factor. */
} pk_leaf_totals;

typedef struct {
    float least, greatest;
} pk_range;

/* Rows that the next operation will read. They are fetched while this one computes. */
typedef struct {
    uintptr_t start;
    int64_t bytes;
} pk_upcoming;

/* A set of boxes is PK_FAN_OUT reaches, and then as many lower and as many upper ends for each axis. */
static inline int64_t pk_box_floats(int64_t width) { return (1 + 2 * width) * PK_FAN_OUT; }

#endif
