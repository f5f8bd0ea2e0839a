#include "../src/kernel.h"

#ifdef SGH_X86
#    define SGH_BITS 64
#    define SGH_VECTOR "vector_avx2.h"
#    define SGH_EMISSION_KERNEL sgh_avx2_f64
#    define SGH_DOUBLE_KERNEL sgh_avx2_double
#    include "tables.h"
#endif
