/* The core's clock rate, for machines that cannot count cycles. */
#ifndef PK_CLOCK_H
#define PK_CLOCK_H

#include <stdint.h>

/* Returns cycles per second of this thread's CPU time, by timing about `cycles` one-cycle operations. */
double pk_core_hertz(uint64_t cycles);

#endif
