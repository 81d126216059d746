/* Replays every algorithm, on every instruction set that this CPU runs, against brute force. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "seeding/isa/isa.h"
#include "seeding/random.h"
#include "seeding/seeding.h"

enum { N = 701, K = 140 };

static double distance(const pk_rows *rows, int64_t a, int64_t b) {
    double sum = 0;
    for (int64_t axis = 0; axis < rows->d; axis++) {
        double difference = pk_coordinate(rows->data, rows->is_float, a * rows->d + axis) -
                            pk_coordinate(rows->data, rows->is_float, b * rows->d + axis);
        sum += difference * difference;
    }
    return sum;
}

/* Points along a bent line, every third of them `gap` away. Allocated to the byte, for ASan. */
static pk_rows make_points(int64_t d, bool is_float, double gap) {
    pk_random random = pk_random_from(d);
    void *data = malloc(N * d * (is_float ? sizeof(float) : sizeof(double)));
    for (int64_t i = 0; i < N; i++) {
        double along = 9 * pk_uniform(&random);
        for (int64_t axis = 0; axis < d; axis++) {
            double value = along * cos(axis * (1 + along / 9)) + pk_uniform(&random) + (i % 3 ? 0 : gap);
            if (is_float)
                ((float *)data)[i * d + axis] = (float)value;
            else
                ((double *)data)[i * d + axis] = value;
        }
    }
    return (pk_rows){data, N, d, is_float};
}

static const char *fault_in(pk_problem problem) {
    double weights[N], thresholds[K], nearest[N];
    int64_t picks[K];
    pk_work work;
    problem.final_weights = weights;
    problem.thresholds = thresholds;
    if (pk_seed(&problem, picks, &work) != PK_OK)
        return "the run failed";
    bool fast = problem.algorithm == PK_FAST;
    for (int64_t j = 0; j < K; j++) {
        if (problem.sample_weights && problem.sample_weights[picks[j]] == 0)
            return "a zero weight was picked";
        if (fast && j > 0 && thresholds[j] > nearest[picks[j]] * (1 + 1e-13))
            return "a pick had a centre within its threshold";
        for (int64_t i = 0; i < N; i++)
            nearest[i] = fmin(j ? nearest[i] : INFINITY, distance(&problem.points, i, picks[j]));
    }
    for (int64_t i = 0; i < N; i++)
        if (weights[i] < nearest[i] * (1 - 1e-13) || (!fast && weights[i] > nearest[i] * (1 + 1e-13)))
            return "a weight differs from brute force";
    return NULL;
}

static bool stop_at_ten(void *context, int64_t centres) {
    (void)context;
    return centres >= 10;
}

static const char *fault_in_kernel(pk_problem problem, int64_t d, int layout) {
    double factors[N];
    for (int i = 0; i < N; i++)
        factors[i] = i % 5 / 4.0;
    problem.points = make_points(d, layout == 1 && problem.algorithm == PK_FAST, layout == 2 ? 1e7 : 0);
    problem.sample_weights = layout == 1 ? factors : NULL;
    const char *fault = fault_in(problem);

    int64_t picks[K];
    pk_work work;
    problem.poll = stop_at_ten;
    if (!fault && (pk_seed(&problem, picks, &work) != PK_STOPPED || work.centres != 10))
        fault = "a poll was not obeyed";
    free((void *)problem.points.data);
    return fault;
}

int main(void) {
    static const pk_problem kernels[] = {
        {.algorithm = PK_STANDARD},
        {.algorithm = PK_TIE},
        {.algorithm = PK_NORM},
        {.algorithm = PK_TIE, .options = PK_SKIP_PAIRS | PK_DOT_FORM},
        {.algorithm = PK_NORM, .options = PK_SKIP_PAIRS | PK_DOT_FORM},
        {.algorithm = PK_FAST},
        {.algorithm = PK_FAST, .options = PK_ALWAYS_SWEEP},
        {.algorithm = PK_FAST, .options = PK_ALWAYS_PROJECT},
    };
    static const int64_t dimensions[] = {1, 2, 3, 4, 5, 9, 35};
    for (size_t at = 0; at < sizeof dimensions / sizeof *dimensions; at++)
        for (pk_isa isa = PK_SCALAR; isa <= PK_NEON; isa++)
            for (size_t kernel = 0; pk_isa_supported(isa) && kernel < sizeof kernels / sizeof *kernels;
                 kernel++)
                for (int layout = 0; layout < 3; layout++) {
                    pk_problem problem = kernels[kernel];
                    problem.k = K;
                    problem.isa = isa;
                    problem.seed = at + 10 * isa;
                    const char *fault = fault_in_kernel(problem, dimensions[at], layout);
                    if (fault) {
                        printf("wrong: %s (kernel %zu, isa %d, d %d, layout %d)\n", fault, kernel, isa,
                               (int)dimensions[at], layout);
                        return 1;
                    }
                }
    return 0;
}
