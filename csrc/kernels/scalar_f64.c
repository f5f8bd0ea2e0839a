#include "../src/kernel.h"

#define SGH_BITS 64
#define SGH_VECTOR "vector_scalar.h"
#define SGH_EMISSION_KERNEL sgh_scalar_f64
#define SGH_DOUBLE_KERNEL sgh_scalar_double
#include "tables.h"
