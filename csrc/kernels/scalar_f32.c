#include "../src/kernel.h"

#define SGH_BITS 32
#define SGH_VECTOR "vector_scalar.h"
#define SGH_EMISSION_KERNEL sgh_scalar_f32
#define SGH_FILTER_KERNEL sgh_scalar_filters
#include "tables.h"
