#include "gains.h"

#include <string.h>

enum { SIDE_BY_SIDE = 16 };

/* Factors were rounded up, which only the lower bound has to undo. */
pk_gain pk_widen_gain(const pk_leaves *leaves, pk_gain sums) {
    double low = sums.low * (1 - leaves->sum_error - 4 * PK_UNIT_ROUNDOFF);
    return (pk_gain){low - 2 * PK_LEAST_FACTOR * leaves->norm_sum, sums.high * (1 + leaves->sum_error)};
}

/* All the candidates visit a group before any visits the next, so it is read from memory once. */
static void sum_gains(const pk_leaves *leaves, int64_t first, pk_candidate *candidates, int64_t count) {
    unsigned reached[SIDE_BY_SIDE], by_any = 0;
    for (int64_t at = 0; at < count; at++)
        by_any |= reached[at] = pk_groups_in_reach(leaves, first, candidates[at].query);
    PK_EACH_BIT(offset, 0, by_any) {
        unsigned visitors = 0;
        for (int64_t at = 0; at < count; at++)
            visitors |= (reached[at] >> offset & 1) << at;
        PK_EACH_BIT(at, 0, visitors) {
            int64_t group = first + offset;
            const float *query = candidates[at].query;
            unsigned which = pk_leaves_in_reach(leaves, group, query);
            pk_leaf_gains visit =
                leaves->run->ops->leaf_gains(&leaves->strips, group * PK_FAN_OUT, which, query);
            candidates[at].gain.low += visit.gain.low;
            candidates[at].gain.high += visit.gain.high;
            candidates[at].gaining[group] = (uint16_t)visit.gaining;
            pk_count_strips(leaves, visit.strips);
        }
    }
}

pk_status pk_bound_gains(const pk_leaves *leaves, pk_candidate *candidates, int64_t count, uint16_t *marks) {
    for (int64_t at = 0; at < count; at++) {
        candidates[at].gain = (pk_gain){0};
        candidates[at].gaining =
            memset(marks + at * leaves->group_count, 0, leaves->group_count * sizeof *marks);
    }
    for (int64_t at = 0; at < count; at += SIDE_BY_SIDE)
        for (int64_t first = 0; first < leaves->group_count; first += PK_FAN_OUT) {
            sum_gains(leaves, first, candidates + at, count - at < SIDE_BY_SIDE ? count - at : SIDE_BY_SIDE);
            if (pk_should_stop(leaves->run))
                return PK_STOPPED;
        }
    for (int64_t at = 0; at < count; at++)
        candidates[at].gain = pk_widen_gain(leaves, candidates[at].gain);
    return PK_OK;
}

pk_status pk_find_winner(pk_exact *exact, const pk_candidate *candidates, int64_t count, int64_t *winner) {
    double assured = 0;
    for (int64_t at = 0; at < count; at++)
        assured = candidates[at].gain.low > assured ? candidates[at].gain.low : assured;
    pk_status status = PK_OK;
    *winner = -1;
    for (int64_t at = 0; status == PK_OK && at < count; at++) {
        if (candidates[at].gain.high < assured)
            continue;
        bool wins = true;
        if (*winner >= 0)
            status = pk_compare_exactly(exact, &candidates[*winner], &candidates[at], &wins);
        *winner = wins ? at : *winner;
    }
    return status;
}

void pk_lower_weights(pk_leaves *leaves, const pk_candidate *winner) {
    for (int64_t group = 0; group < leaves->group_count; group++)
        if (winner->gaining[group])
            pk_update_group(leaves, group, winner->gaining[group], winner->query);
}
