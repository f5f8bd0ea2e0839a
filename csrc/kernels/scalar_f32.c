#include "../src/kernel.h"

#define SGH_BITS 32
#define SGH_VECTOR "vector_scalar.h"
#define SGH_EMISSION_KERNEL sgh_scalar_f32
#include "tables.h"
