#include "../src/kernel.h"

#ifdef SGH_ARM
#    define SGH_BITS 64
#    define SGH_VECTOR "vector_neon.h"
#    define SGH_EMISSION_KERNEL sgh_neon_f64
#    define SGH_DOUBLE_KERNEL sgh_neon_double
#    include "tables.h"
#endif
