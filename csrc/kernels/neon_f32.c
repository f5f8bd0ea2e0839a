#include "../src/kernel.h"

#ifdef SGH_ARM
#    define SGH_BITS 32
#    define SGH_VECTOR "vector_neon.h"
#    define SGH_EMISSION_KERNEL sgh_neon_f32
#    define SGH_FILTER_KERNEL sgh_neon_filters
#    include "tables.h"
#endif
