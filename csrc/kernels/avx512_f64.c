#include "../src/kernel.h"

#ifdef SGH_X86
#    define SGH_BITS 64
#    define SGH_VECTOR "vector_avx512.h"
#    define SGH_EMISSION_KERNEL sgh_avx512_f64
#    define SGH_DOUBLE_KERNEL sgh_avx512_double
#    include "tables.h"
#endif
