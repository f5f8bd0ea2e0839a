# The declarations of csrc/include/ssl_gmm_hmm.h, which documents them.
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef extern from "ssl_gmm_hmm.h" nogil:
    enum:
        SGH_VERSION_MAJOR
        SGH_VERSION_MINOR
        SGH_VERSION_PATCH
        SGH_ABI_VERSION

    ctypedef enum sgh_status:
        SGH_OK
        SGH_ERROR_ARGUMENT
        SGH_ERROR_MEMORY
        SGH_ERROR_MODEL
        SGH_ERROR_COVARIANCE
        SGH_ERROR_FRAMES
        SGH_ERROR_KERNEL
        SGH_ERROR_NOT_KEPT
        SGH_ERROR_FILE
        SGH_ERROR_FORMAT
        SGH_ERROR_VERSION
        SGH_ERROR_DAMAGED
        SGH_ERROR_GRAPH

    ctypedef enum sgh_emission:
        SGH_EMISSION_GAUSSIAN
        SGH_EMISSION_CATEGORICAL
        SGH_EMISSION_SCORES

    ctypedef enum sgh_precision:
        SGH_FLOAT32
        SGH_FLOAT64

    ctypedef enum sgh_covariance:
        SGH_COVARIANCE_DIAG
        SGH_COVARIANCE_SPHERICAL
        SGH_COVARIANCE_FULL
        SGH_COVARIANCE_TIED

    ctypedef struct sgh_table:
        const int64_t *offsets
        const int64_t *index
        const double *values

    ctypedef struct sgh_model_spec:
        int64_t n_classes
        const int64_t *state_offsets
        sgh_table start
        sgh_table transitions
        const double *exits
        int strict_exit
        sgh_emission emission
        sgh_precision precision
        int64_t n_mixtures
        const int64_t *state_mixture
        sgh_table weights
        int64_t n_symbols
        int64_t n_gaussians
        int64_t n_dims
        sgh_covariance covariance_type
        const double *means
        const double *covariances
        const char *kernel
        const double *priors
        const char *const *class_names
        const char *const *symbol_names
        const char *metadata

    ctypedef struct sgh_batch:
        const void *frames
        int64_t n_frames
        const int64_t *offsets
        int64_t n_sequences

    ctypedef struct sgh_statistics:
        double *start
        double *transitions
        double *weights
        double *occupancy
        double *sums
        double *scatter

    ctypedef struct sgh_curvatures:
        double *start
        double *transitions
        double *weights
        double *means
        double *covariances

    ctypedef struct sgh_filter_bank:
        int64_t n_filters
        int64_t n_taps
        int64_t n_channels
        const float *taps
        const int64_t *dilations
        sgh_table channels
        int edge_padding
        const char *kernel
        const int64_t *threshold_offsets
        const float *thresholds
        const uint8_t *unpadded

    ctypedef struct sgh_model:
        pass

    ctypedef struct sgh_workspace:
        pass

    ctypedef struct sgh_stream:
        pass

    const char *sgh_version()
    const char *sgh_status_message(sgh_status status)
    const char *sgh_cpu_kernel()
    const char *sgh_available_kernel(int64_t rank)

    sgh_status sgh_model_create(const sgh_model_spec *spec, sgh_model **model)
    void sgh_model_free(sgh_model *model)
    sgh_status sgh_model_marginalize(sgh_model *model)
    sgh_status sgh_model_load_file(const char *path, sgh_precision precision, sgh_model **model)
    sgh_status sgh_model_load_bytes(const void *data, int64_t size, sgh_precision precision,
                                    sgh_model **model)
    const sgh_model_spec *sgh_model_get_spec(const sgh_model *model)
    int64_t sgh_model_max_states(const sgh_model *model)
    int64_t sgh_model_frame_bytes(const sgh_model *model)
    int64_t sgh_model_kept_bytes(const sgh_model *model)

    sgh_status sgh_workspace_create(sgh_workspace **workspace)
    void sgh_workspace_free(sgh_workspace *workspace)
    sgh_status sgh_workspace_reserve(sgh_workspace *workspace, const sgh_model *model,
                                     int64_t max_sequences, int64_t max_length)

    sgh_status sgh_stream_create(const sgh_model *model, sgh_stream **stream)
    void sgh_stream_free(sgh_stream *stream)
    sgh_status sgh_stream_push(sgh_stream *stream, const void *frames, int64_t n_frames)
    void sgh_stream_reset(sgh_stream *stream)
    int64_t sgh_stream_length(const sgh_stream *stream)
    sgh_status sgh_stream_score(const sgh_stream *stream, int ended, double *scores)
    sgh_status sgh_stream_classify(const sgh_stream *stream, int ended, int64_t *best,
                                   double *posteriors)

    sgh_status sgh_score(const sgh_model *model, sgh_workspace *workspace, const sgh_batch *batch,
                         const uint8_t *wanted, int keep, double *scores)
    sgh_status sgh_classify(const sgh_model *model, sgh_workspace *workspace,
                            const sgh_batch *batch, int64_t *classes, double *posteriors)
    sgh_status sgh_state_scores(const sgh_model *model, sgh_workspace *workspace,
                                const void *frames, int64_t n_frames, double *scores)
    sgh_status sgh_viterbi(const sgh_model *model, sgh_workspace *workspace,
                           const sgh_batch *batch, const int64_t *classes, int32_t *states,
                           double *scores)
    sgh_status sgh_posteriors(const sgh_model *model, sgh_workspace *workspace,
                              const sgh_batch *batch, const int64_t *classes, double *posteriors,
                              double *scores)
    sgh_status sgh_accumulate(sgh_workspace *workspace, const double *weights, int64_t n_parts,
                              const sgh_statistics *statistics)
    sgh_status sgh_curvature(sgh_workspace *workspace, const double *posteriors,
                             const double *row_weights, const double *scales,
                             const sgh_curvatures *curvatures)

    sgh_status sgh_filter_outputs(const sgh_filter_bank *bank, sgh_workspace *workspace,
                                  const sgh_batch *batch, float *outputs)
    sgh_status sgh_filter_proportions(const sgh_filter_bank *bank, sgh_workspace *workspace,
                                      const sgh_batch *batch, int64_t n_regions, float *proportions)

    ctypedef struct sgh_graph_spec:
        int64_t n_nodes
        const int64_t *states
        const int64_t *labels
        const int64_t *windows
        int64_t n_arcs
        const int64_t *sources
        const int64_t *targets
        const int64_t *parameters
        const double *weights
        double scale
        double beam
        int64_t max_active

    ctypedef struct sgh_graph_statistics:
        double *arcs
        double *weights
        double *occupancy
        double *sums
        double *scatter

    ctypedef struct sgh_decoded:
        int64_t start
        int64_t end
        int64_t label

    ctypedef struct sgh_graph:
        pass

    ctypedef struct sgh_decoder:
        pass

    sgh_status sgh_graph_create(const sgh_model *model, const sgh_graph_spec *spec,
                                sgh_graph **graph)
    void sgh_graph_free(sgh_graph *graph)
    const sgh_graph *sgh_model_get_graph(const sgh_model *model)
    const char *sgh_model_token_name(const sgh_model *model, int64_t label)
    sgh_status sgh_graph_score(const sgh_graph *graph, sgh_workspace *workspace,
                               const void *frames, int64_t n_frames, double *score,
                               double *entropy)
    sgh_status sgh_graph_accumulate(sgh_workspace *workspace, double weight, double entropy_weight,
                                    const sgh_graph_statistics *positive,
                                    const sgh_graph_statistics *negative)
    sgh_status sgh_graph_posteriors(sgh_workspace *workspace, const int64_t *labels,
                                    double *posteriors)
    sgh_status sgh_decoder_create(const sgh_graph *graph, int64_t max_delay, sgh_decoder **decoder)
    void sgh_decoder_free(sgh_decoder *decoder)
    sgh_status sgh_decoder_push(sgh_decoder *decoder, const void *frames, int64_t n_frames)
    sgh_status sgh_decoder_finish(sgh_decoder *decoder, double *score)
    int64_t sgh_decoder_read(sgh_decoder *decoder, sgh_decoded *segments, int64_t max_segments)
    sgh_status sgh_decoder_reset(sgh_decoder *decoder)
