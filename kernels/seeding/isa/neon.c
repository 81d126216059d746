#if defined(__aarch64__)
#include <arm_neon.h>

#define LANES 2
#define TARGET
#include "vector.h"

VECTOR_INLINE doubles multiply_add(doubles a, doubles b, doubles c) { return vfmaq_f64(c, a, b); }
VECTOR_INLINE doubles lesser(doubles a, doubles b) { return vminq_f64(a, b); }
VECTOR_INLINE bool any_below(doubles a, doubles b) { return vmaxvq_u32((uint32x4_t)vcltq_f64(a, b)); }
VECTOR_INLINE double lane_sum(doubles a) { return vaddvq_f64(a); }
VECTOR_INLINE doubles widen(stored_half_floats a) { return vcvt_f64_f32(a); }
VECTOR_INLINE words widen_bounds(stored_bounds a) { return vmovl_u32(a); }

VECTOR_INLINE floats multiply_add_floats(floats a, floats b, floats c) { return vfmaq_f32(c, a, b); }
VECTOR_INLINE floats greater_floats(floats a, floats b) { return vmaxq_f32(a, b); }
VECTOR_INLINE floats lesser_floats(floats a, floats b) { return vminq_f32(a, b); }
VECTOR_INLINE float float_lane_sum(floats a) { return vaddvq_f32(a); }
VECTOR_INLINE float least_lane(floats a) { return vminvq_f32(a); }

VECTOR_INLINE unsigned lanes_at_most(floats a, floats b) {
    return vaddvq_u32(vcleq_f32(a, b) & (uint32x4_t){1, 2, 4, 8});
}

VECTOR_INLINE doubles pair_sums(doubles a, doubles b) { return vpaddq_f64(a, b); }
VECTOR_INLINE doubles triple_sums(doubles a, doubles b, doubles c) { return vpaddq_f64(a, c) + b; }

#include "vector_rows.h"
#include "vector_strips.h"
#include "vector_tiles.h"

const pk_ops pk_neon_ops = PK_OPS;
#endif
