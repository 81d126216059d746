/* For points with many main axes, where no box rules anything out. Candidates for several rounds are drawn
   ahead, and one matrix product gives all their distances. That reads the points once in several rounds,
   and the winner's distances are the update. */
#ifndef PK_BATCH_H
#define PK_BATCH_H

#include "candidates.h"
#include "products.h"

typedef struct {
    pk_sampler *sampler;
    pk_products products;
    int64_t capacity;
    float *matrix;    /* Its columns are the candidates. */
    float *distances; /* Each candidate's query is a row of these. */
    pk_candidate waiting[PK_WIDEST_PRODUCT];
    int64_t waiting_count;
} pk_batch;

/* A round must have at most PK_WIDEST_PRODUCT trials. */
bool pk_open_batch(pk_batch *batch, pk_sampler *sampler);
void pk_close_batch(pk_batch *batch);

/* Writes one round's candidates, with their queries. */
pk_status pk_take_from_batch(pk_batch *batch, pk_candidate *candidates);

#endif
