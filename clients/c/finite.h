#ifndef SPALLCAST_FINITE_H
#define SPALLCAST_FINITE_H

#include <stdint.h>
#include <string.h>

/* From the bits: under -ffast-math, which hydrocodes often use, isfinite is always true. */
static inline int is_finite(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    volatile uint64_t exponent = bits >> 52 & 0x7ff;
    return exponent != 0x7ff;
}

#endif
