/* The C library inside the installed Python package, for other extension modules.
 *
 * The package exports no symbols, so there is nothing to link to. Include this file in place of
 * ssl_gmm_hmm.h, and call sgh_import() once in each source file that does. After that, every
 * function of ssl_gmm_hmm.h works under its usual name, with or without the GIL.
 */
#ifndef SSL_GMM_HMM_PYTHON_H
#define SSL_GMM_HMM_PYTHON_H

#include <Python.h>
#include <string.h>

/* clang-format off */
#define SGH_FOR_EACH_FUNCTION(DO) \
    DO(version) \
    DO(status_message) \
    DO(cpu_kernel) \
    DO(available_kernel) \
    DO(model_create) \
    DO(model_free) \
    DO(model_load_file) \
    DO(model_load_bytes) \
    DO(model_marginalize) \
    DO(model_get_spec) \
    DO(model_max_states) \
    DO(model_frame_bytes) \
    DO(model_kept_bytes) \
    DO(workspace_create) \
    DO(workspace_free) \
    DO(workspace_reserve) \
    DO(score) \
    DO(classify) \
    DO(state_scores) \
    DO(viterbi) \
    DO(posteriors) \
    DO(stream_create) \
    DO(stream_free) \
    DO(stream_push) \
    DO(stream_reset) \
    DO(stream_length) \
    DO(stream_score) \
    DO(stream_classify) \
    DO(accumulate) \
    DO(curvature) \
    DO(graph_create) \
    DO(graph_free) \
    DO(model_get_graph) \
    DO(model_token_name) \
    DO(graph_score) \
    DO(graph_accumulate) \
    DO(graph_posteriors) \
    DO(decoder_create) \
    DO(decoder_free) \
    DO(decoder_push) \
    DO(decoder_finish) \
    DO(decoder_read) \
    DO(decoder_reset) \
    DO(filter_outputs) \
    DO(filter_proportions)
/* clang-format on */

#define SGH_CAPSULE "ssl_gmm_hmm._core.C_FUNCTIONS"

/* Functions are found by name, so a later release may add some. A NULL name ends the list. */
typedef struct sgh_named_function {
    const char *name;
    void (*function)(void);
} sgh_named_function;

typedef struct sgh_function_list {
    int abi_version;
    const sgh_named_function *functions;
} sgh_function_list;

#ifndef SGH_DEFINES_FUNCTIONS /* only the package itself sets this */
#    ifdef SSL_GMM_HMM_H
#        error "include ssl_gmm_hmm_python.h in place of ssl_gmm_hmm.h, or before it"
#    endif

/* These macros turn each function of ssl_gmm_hmm.h into a static function pointer, which
 * sgh_import() sets. */
#    define SGH_API static
#    define sgh_version (*sgh_version_pointer)
#    define sgh_status_message (*sgh_status_message_pointer)
#    define sgh_cpu_kernel (*sgh_cpu_kernel_pointer)
#    define sgh_available_kernel (*sgh_available_kernel_pointer)
#    define sgh_model_create (*sgh_model_create_pointer)
#    define sgh_model_free (*sgh_model_free_pointer)
#    define sgh_model_load_file (*sgh_model_load_file_pointer)
#    define sgh_model_load_bytes (*sgh_model_load_bytes_pointer)
#    define sgh_model_marginalize (*sgh_model_marginalize_pointer)
#    define sgh_model_get_spec (*sgh_model_get_spec_pointer)
#    define sgh_model_max_states (*sgh_model_max_states_pointer)
#    define sgh_model_frame_bytes (*sgh_model_frame_bytes_pointer)
#    define sgh_model_kept_bytes (*sgh_model_kept_bytes_pointer)
#    define sgh_workspace_create (*sgh_workspace_create_pointer)
#    define sgh_workspace_free (*sgh_workspace_free_pointer)
#    define sgh_workspace_reserve (*sgh_workspace_reserve_pointer)
#    define sgh_score (*sgh_score_pointer)
#    define sgh_classify (*sgh_classify_pointer)
#    define sgh_state_scores (*sgh_state_scores_pointer)
#    define sgh_viterbi (*sgh_viterbi_pointer)
#    define sgh_posteriors (*sgh_posteriors_pointer)
#    define sgh_stream_create (*sgh_stream_create_pointer)
#    define sgh_stream_free (*sgh_stream_free_pointer)
#    define sgh_stream_push (*sgh_stream_push_pointer)
#    define sgh_stream_reset (*sgh_stream_reset_pointer)
#    define sgh_stream_length (*sgh_stream_length_pointer)
#    define sgh_stream_score (*sgh_stream_score_pointer)
#    define sgh_stream_classify (*sgh_stream_classify_pointer)
#    define sgh_accumulate (*sgh_accumulate_pointer)
#    define sgh_curvature (*sgh_curvature_pointer)
#    define sgh_graph_create (*sgh_graph_create_pointer)
#    define sgh_graph_free (*sgh_graph_free_pointer)
#    define sgh_model_get_graph (*sgh_model_get_graph_pointer)
#    define sgh_model_token_name (*sgh_model_token_name_pointer)
#    define sgh_graph_score (*sgh_graph_score_pointer)
#    define sgh_graph_accumulate (*sgh_graph_accumulate_pointer)
#    define sgh_graph_posteriors (*sgh_graph_posteriors_pointer)
#    define sgh_decoder_create (*sgh_decoder_create_pointer)
#    define sgh_decoder_free (*sgh_decoder_free_pointer)
#    define sgh_decoder_push (*sgh_decoder_push_pointer)
#    define sgh_decoder_finish (*sgh_decoder_finish_pointer)
#    define sgh_decoder_read (*sgh_decoder_read_pointer)
#    define sgh_decoder_reset (*sgh_decoder_reset_pointer)
#    define sgh_filter_outputs (*sgh_filter_outputs_pointer)
#    define sgh_filter_proportions (*sgh_filter_proportions_pointer)

#    include "ssl_gmm_hmm.h"

static inline int sgh_import_one(const sgh_function_list *list, const char *name, void *pointer) {
    for (const sgh_named_function *entry = list->functions; entry->name; entry++)
        if (strcmp(entry->name, name) == 0) {
            memcpy(pointer, &entry->function, sizeof entry->function);
            return 0;
        }
    PyErr_Format(PyExc_ImportError, "the installed ssl-gmm-hmm lacks sgh_%s; upgrade it", name);
    return -1;
}

/* Import the package and find its functions. Needs the GIL. Returns 0, or -1 with an exception. */
static inline int sgh_import(void) {
    PyObject *core = PyImport_ImportModule("ssl_gmm_hmm._core");
    if (!core) return -1;
    Py_DECREF(core);
    const sgh_function_list *list = (const sgh_function_list *)PyCapsule_Import(SGH_CAPSULE, 0);
    if (!list) return -1;
    if (list->abi_version != SGH_ABI_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "this module was compiled for ABI %d of ssl-gmm-hmm, but ABI %d is installed",
                     SGH_ABI_VERSION, list->abi_version);
        return -1;
    }
#    define SGH_IMPORT_ONE(name)                                                                   \
        if (sgh_import_one(list, #name, &sgh_##name##_pointer)) return -1;
    SGH_FOR_EACH_FUNCTION(SGH_IMPORT_ONE)
#    undef SGH_IMPORT_ONE
    return 0;
}
#endif
#endif
