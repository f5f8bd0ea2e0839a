/* The choice of kernel, from the CPU, the operating system and the environment. */
#define _CRT_SECURE_NO_WARNINGS /* MSVC objects to getenv */
#define _DARWIN_C_SOURCE 1      /* macOS declares sysctlbyname with BSD types */

#include <stdlib.h>
#include <string.h>

#include "kernel.h"

static bool always(void) { return true; }

#ifdef SGH_X86
#    ifdef _MSC_VER
#        include <intrin.h>

static void cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#    else
#        include <cpuid.h>

static void cpuid(unsigned leaf, unsigned out[4]) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}

static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#    endif

/* Whether the CPU has FMA and the features of leaf 7, and the system saves their registers. */
static bool x86_has(unsigned features, unsigned registers) {
    const unsigned fma_osxsave_avx = 1u << 12 | 1u << 27 | 1u << 28;
    unsigned out[4];
    cpuid(0, out);
    if (out[0] < 7) return false;
    cpuid(1, out);
    if ((out[2] & fma_osxsave_avx) != fma_osxsave_avx) return false;
    if ((saved_registers() & registers) != registers) return false;
    cpuid(7, out);
    return (out[1] & features) == features;
}

static bool has_avx2(void) { return x86_has(1u << 5, 0x06); }

#    ifdef __APPLE__
#        include <sys/sysctl.h>

/* macOS enables the AVX-512 registers only at a thread's first use of them, so XCR0 cannot tell,
 * and the system must be asked. Before Darwin 21.3 (macOS 12.2), a signal could corrupt the mask
 * registers, so those releases get AVX2. */
static inline bool darwin_supports_avx512(void) {
    int supported = 0;
    char release[64] = {0}, *end;
    size_t size = sizeof supported;
    if (sysctlbyname("hw.optional.avx512f", &supported, &size, NULL, 0) != 0) return false;
    size = sizeof release - 1;
    if (sysctlbyname("kern.osrelease", release, &size, NULL, 0) != 0) return false;
    long major = strtol(release, &end, 10), minor = *end == '.' ? strtol(end + 1, NULL, 10) : 0;
    return supported && (major > 21 || (major == 21 && minor >= 3));
}
#    endif

static bool has_avx512(void) {
#    ifdef SGH_EMULATE_AVX512
    return true;
#    elif defined(__APPLE__)
    return x86_has(1u << 5 | 1u << 16, 0x06) && darwin_supports_avx512();
#    else
    return x86_has(1u << 5 | 1u << 16, 0xe6);
#    endif
}
#endif

typedef struct kernel {
    const char *name;
    bool (*runs_here)(void);
    const sgh_emission_kernel *f32, *f64;
    const sgh_double_kernel *doubles;
    const sgh_filter_kernel *filters;
} kernel;

static const kernel KERNELS[] = {
#ifdef SGH_X86
    {"avx512", has_avx512, &sgh_avx512_f32, &sgh_avx512_f64, &sgh_avx512_double,
     &sgh_avx512_filters},
    {"avx2", has_avx2, &sgh_avx2_f32, &sgh_avx2_f64, &sgh_avx2_double, &sgh_avx2_filters},
#endif
#ifdef SGH_ARM
    {"neon", always, &sgh_neon_f32, &sgh_neon_f64, &sgh_neon_double, &sgh_neon_filters},
#endif
    {"scalar", always, &sgh_scalar_f32, &sgh_scalar_f64, &sgh_scalar_double, &sgh_scalar_filters},
    {.name = NULL},
};

static const kernel *find(const char *name) {
    if (!name) name = getenv("SSL_GMM_HMM_KERNEL");
    for (const kernel *k = KERNELS; k->name; k++)
        if ((!name || !*name || strcmp(name, k->name) == 0) && k->runs_here()) return k;
    return NULL;
}

const char *sgh_cpu_kernel(void) {
    const kernel *k = find(NULL);
    return k ? k->name : NULL;
}

const char *sgh_available_kernel(int64_t rank) {
    for (const kernel *k = KERNELS; k->name; k++)
        if (k->runs_here() && rank-- == 0) return k->name;
    return NULL;
}

const sgh_filter_kernel *sgh_dispatch_filters(const char *name) {
    const kernel *k = find(name);
    return k ? k->filters : NULL;
}

sgh_status sgh_dispatch_bind(sgh_model *model) {
    const kernel *k = find(model->spec.kernel);
    if (!k) return SGH_ERROR_KERNEL;
    model->spec.kernel = k->name;
    model->emission_kernel = model->spec.precision == SGH_FLOAT32 ? k->f32 : k->f64;
    model->double_kernel = k->doubles;
    return SGH_OK;
}
