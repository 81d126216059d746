/* What goes into a seeding run, and what comes out of it. */
#ifndef PK_PROBLEM_H
#define PK_PROBLEM_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { PK_STANDARD, PK_TIE, PK_NORM, PK_FAST } pk_algorithm;
typedef enum { PK_SCALAR, PK_AVX2, PK_AVX512, PK_NEON } pk_isa;

typedef enum {
    PK_OK,
    PK_EXHAUSTED,    /* no weight is left to draw from: only work->centres picks were made */
    PK_OUT_OF_RANGE, /* a coordinate is NaN or infinite, or squares overflow */
    PK_NO_MEMORY,
    PK_STOPPED, /* poll asked for it */
} pk_status;

enum {
    PK_SKIP_PAIRS = 1, /* tie, norm: the paper's appendix A */
    PK_DOT_FORM = 2,   /* tie, norm: the paper's appendix B */
    /* fast: take a path whatever it costs, so that small tests can reach it. */
    PK_ALWAYS_SWEEP = 4,
    PK_ALWAYS_PROJECT = 8,
};

/* n rows of d coordinates, row-major. Only PK_FAST reads floats. */
typedef struct {
    const void *data;
    int64_t n, d;
    bool is_float;
} pk_rows;

typedef struct {
    pk_rows points;
    int64_t k;
    const double *sample_weights; /* in [0, 1] with a positive sum, or NULL */
    uint64_t seed;
    pk_algorithm algorithm;
    unsigned options;
    const double *reference; /* norm: the point that norms are taken from, or NULL for the origin */
    pk_isa isa;

    /* Called after every centre, and during long steps between two. True stops the run. May be NULL. */
    bool (*poll)(void *context, int64_t centres_so_far);
    void *context;

    /* For checking a run against brute force; each may be NULL. */
    double *final_weights; /* n squared distances to the nearest centre; upper bounds for fast */
    double *thresholds;    /* fast: k squared distances that each pick was found to reach */
} pk_problem;

typedef struct {
    int64_t centres;
    /* The paper's section 5.2: clusters count as points; centre pairs and norms count as distances. */
    int64_t points_updated, points_sampled, distances;
    /* fast: how often each of its paths ran. */
    int64_t proposals, confirmations, sweeps, projections, projections_dropped;
} pk_work;

#endif
