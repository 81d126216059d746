#include "seeding.h"

#include "run.h"

static const pk_ops *ops_for(pk_isa isa) {
    switch (isa) {
    case PK_SCALAR:
        return &pk_scalar_ops;
#if defined(__x86_64__)
    case PK_AVX2:
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &pk_avx2_ops : NULL;
    case PK_AVX512:
        return __builtin_cpu_supports("avx512f") ? &pk_avx512_ops : NULL;
#elif defined(__aarch64__)
    case PK_NEON:
        return &pk_neon_ops;
#endif
    default:
        return NULL;
    }
}

bool pk_isa_supported(pk_isa isa) { return ops_for(isa) != NULL; }

static int64_t draw_first_centre(pk_run *run) {
    const double *weights = run->problem->sample_weights;
    int64_t n = run->problem->points.n;
    if (weights)
        return pk_roulette(run, weights, NULL, run->ops->total(weights, NULL, n));
    return (int64_t)(pk_uniform(&run->random) * (double)n);
}

pk_status pk_seed(const pk_problem *problem, int64_t *picks, pk_work *work) {
    static pk_status (*const algorithms[])(pk_run *) = {[PK_STANDARD] = pk_seed_standard,
                                                        [PK_TIE] = pk_seed_tie,
                                                        [PK_NORM] = pk_seed_norm,
                                                        [PK_FAST] = pk_seed_fast};
    pk_run run = {problem, ops_for(problem->isa), pk_random_from(problem->seed), picks, work};
    *work = (pk_work){.centres = 1, .points_sampled = 1};
    picks[0] = draw_first_centre(&run);
    return algorithms[problem->algorithm](&run);
}
