#include "../src/kernel.h"

#ifdef SGH_X86
#    define SGH_BITS 32
#    define SGH_VECTOR "vector_avx512.h"
#    define SGH_EMISSION_KERNEL sgh_avx512_f32
#    define SGH_FILTER_KERNEL sgh_avx512_filters
#    include "tables.h"
#endif
