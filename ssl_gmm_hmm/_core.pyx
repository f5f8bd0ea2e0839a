# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False
"""The binding of the C library: arrays in, the GIL released, status codes to exceptions.

C cannot see the size or type of an array, so those are checked here. The library checks the values.
"""

import os

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset, strchr

from . cimport _library as c

COVARIANCE_TYPES = {
    "diag": c.SGH_COVARIANCE_DIAG,
    "spherical": c.SGH_COVARIANCE_SPHERICAL,
    "full": c.SGH_COVARIANCE_FULL,
    "tied": c.SGH_COVARIANCE_TIED,
}


def available_kernels():
    """The kernels that this CPU can run, fastest first."""
    names = []
    while c.sgh_available_kernel(len(names)) != NULL:
        names.append(c.sgh_available_kernel(len(names)).decode())
    return names


def cpu_kernel():
    """Name the instruction set that the C core uses.

    The environment variable SSL_GMM_HMM_KERNEL forces one.

    Returns
    -------
    {"avx512", "avx2", "neon", "scalar"}
    """
    cdef const char *name = c.sgh_cpu_kernel()
    if name == NULL:
        raise ValueError(
            f"SSL_GMM_HMM_KERNEL is {os.environ.get('SSL_GMM_HMM_KERNEL')!r}, but the kernels "
            f"that this CPU can run are {', '.join(available_kernels())}"
        )
    return name.decode()


cdef int check(c.sgh_status status) except -1:
    if status == c.SGH_OK:
        return 0
    error = MemoryError if status == c.SGH_ERROR_MEMORY else ValueError
    raise error(c.sgh_status_message(status).decode())


cdef struct BufferNode:
    Py_buffer view
    BufferNode *next


cdef class Buffers:
    """Holds the buffers of contiguous arrays of any shape, and releases them when it is freed."""

    cdef BufferNode *head  # A linked list has no size limit, and never moves a Py_buffer.

    def __dealloc__(self):
        cdef BufferNode *node
        while self.head != NULL:
            node = self.head
            self.head = node.next
            PyBuffer_Release(&node.view)
            PyMem_Free(node)

    cdef void *take(
        self, array, int64_t count, const char *formats, int size, int flags=0
    ) except? NULL:
        cdef BufferNode *node = <BufferNode *> PyMem_Malloc(sizeof(BufferNode))
        if node == NULL:
            raise MemoryError()
        cdef Py_buffer *view = &node.view
        try:
            PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
        except BaseException:
            PyMem_Free(node)
            raise
        node.next = self.head
        self.head = node
        cdef const char *code = view.format + (view.format[0] in b"=<")
        if view.itemsize != size or strchr(formats, code[0]) == NULL:
            raise TypeError(f"an array has the wrong type of items, {view.format.decode()!r}")
        if view.len != count * size:
            raise ValueError(f"an array has {view.len // size} items, not {count}")
        return view.buf

    cdef const int64_t *integers(self, array, int64_t count) except? NULL:
        return <int64_t *> self.take(array, count, "lq", 8)

    cdef const double *doubles(self, array, int64_t count) except? NULL:
        return <double *> self.take(array, count, "d", 8)

    cdef float *floats(self, array, int64_t count, int flags=0) except? NULL:
        return <float *> self.take(array, count, "f", 4, flags)

    cdef double *output(self, array, int64_t count) except? NULL:
        return <double *> self.take(array, count, "d", 8, PyBUF_WRITABLE)

    cdef c.sgh_table table(self, table, int64_t n_rows) except *:
        cdef c.sgh_table result
        result.offsets = self.integers(table.offsets, n_rows + 1)
        result.index = self.integers(table.index, result.offsets[n_rows])
        result.values = self.doubles(table.values, result.offsets[n_rows])
        return result

    cdef c.sgh_batch batch(self, const void *frames, int64_t n_frames, offsets) except *:
        cdef c.sgh_batch batch
        batch.frames, batch.n_frames = frames, n_frames
        batch.n_sequences = max(len(offsets) - 1, 0)
        batch.offsets = self.integers(offsets, batch.n_sequences + 1)
        return batch


cdef int64_t covariance_size(const c.sgh_model_spec *spec, int64_t spherical_size) noexcept:
    if spec.covariance_type == c.SGH_COVARIANCE_TIED:
        return spec.n_dims * spec.n_dims
    if spec.covariance_type == c.SGH_COVARIANCE_FULL:
        return spec.n_gaussians * spec.n_dims * spec.n_dims
    if spec.covariance_type == c.SGH_COVARIANCE_SPHERICAL:
        return spec.n_gaussians * spherical_size
    return spec.n_gaussians * spec.n_dims


cdef int describe_emissions(c.sgh_model_spec *spec, model, Buffers buffers) except -1:
    if model.weights is None:
        spec.emission = c.SGH_EMISSION_SCORES
        spec.n_mixtures = len(model.state_mixture)
        return 0
    spec.n_mixtures = len(model.weights.offsets) - 1
    spec.weights = buffers.table(model.weights, spec.n_mixtures)
    if model.gaussians is None:
        spec.emission = c.SGH_EMISSION_CATEGORICAL
        spec.n_symbols = len(model.alphabet)
        return 0
    spec.emission = c.SGH_EMISSION_GAUSSIAN
    spec.n_gaussians, spec.n_dims = model.gaussians.means.shape
    spec.covariance_type = COVARIANCE_TYPES[model.gaussians.covariance_type]
    spec.means = buffers.doubles(model.gaussians.means, spec.n_gaussians * spec.n_dims)
    spec.covariances = buffers.doubles(model.gaussians.covariances, covariance_size(spec, 1))
    return 0


cdef class Model:
    """The library's copy of an object with the attributes of `models.Model`.

    If its `weights` are None, a frame is a log-likelihood per state.
    """

    cdef c.sgh_model *handle
    cdef const c.sgh_model_spec *spec
    cdef readonly int64_t n_classes, n_states, max_states, kept_bytes

    def __cinit__(self, model, bint single, bint marginalize=False):
        cdef Buffers buffers = Buffers()
        cdef c.sgh_model_spec spec
        cdef c.sgh_status status
        memset(&spec, 0, sizeof(spec))
        self.n_classes = spec.n_classes = len(model.state_offsets[1:])
        spec.state_offsets = buffers.integers(model.state_offsets, self.n_classes + 1)
        self.n_states = spec.state_offsets[self.n_classes]
        spec.exits = buffers.doubles(model.exits, self.n_states)
        spec.strict_exit = bool(model.strict_exit)
        spec.state_mixture = buffers.integers(model.state_mixture, self.n_states)
        spec.start = buffers.table(model.start, self.n_classes)
        spec.transitions = buffers.table(model.transitions, self.n_states)
        spec.precision = c.SGH_FLOAT32 if single else c.SGH_FLOAT64
        describe_emissions(&spec, model, buffers)
        kernel = cpu_kernel().encode()
        spec.kernel = kernel
        with nogil:
            status = c.sgh_model_create(&spec, &self.handle)
        check(status)
        if marginalize:
            check(c.sgh_model_marginalize(self.handle))
        self.spec = c.sgh_model_get_spec(self.handle)
        self.max_states = c.sgh_model_max_states(self.handle)
        self.kept_bytes = c.sgh_model_kept_bytes(self.handle)

    def __dealloc__(self):
        c.sgh_model_free(self.handle)

    cdef const void *frames(self, frames, Buffers buffers) except? NULL:
        cdef int64_t count = len(frames) * self.spec.n_dims
        if self.spec.emission == c.SGH_EMISSION_CATEGORICAL:
            return buffers.take(frames, count, "il", 4)
        return buffers.take(frames, count, "fd", 4 if self.spec.precision == c.SGH_FLOAT32 else 8)

    cdef c.sgh_batch batch(self, frames, offsets, Buffers buffers) except *:
        return buffers.batch(self.frames(frames, buffers), len(frames), offsets)


cdef inline int64_t frames_in(const c.sgh_batch *batch) noexcept:
    return batch.offsets[batch.n_sequences] - batch.offsets[0]


cdef class Workspace:
    """The library's memory for one thread. Each method writes its results to its last arguments."""

    cdef c.sgh_workspace *handle
    cdef int64_t n_passes

    def __cinit__(self):
        check(c.sgh_workspace_create(&self.handle))

    def __dealloc__(self):
        c.sgh_workspace_free(self.handle)

    def score(self, Model model not None, frames, offsets, wanted, bint keep, scores):
        """Run the forward pass. With `keep`, return what `accumulate` and `curvature` need."""
        cdef Buffers buffers = Buffers()
        cdef c.sgh_batch batch = model.batch(frames, offsets, buffers)
        cdef int64_t size = batch.n_sequences * model.n_classes
        cdef double *out = buffers.output(scores, size)
        cdef const uint8_t *mask = NULL
        cdef c.sgh_status status
        if wanted is not None:
            mask = <uint8_t *> buffers.take(wanted, size, "?", 1)
        self.n_passes += 1
        with nogil:
            status = c.sgh_score(model.handle, self.handle, &batch, mask, keep, out)
        check(status)
        if not keep:
            return None
        cdef Kept kept = Kept.__new__(Kept)
        kept.workspace, kept.model, kept.buffers = self, model, buffers
        kept.n_sequences, kept.pass_number = batch.n_sequences, self.n_passes
        return kept

    def state_scores(self, Model model not None, frames, scores):
        cdef Buffers buffers = Buffers()
        cdef const void *data = model.frames(frames, buffers)
        cdef int64_t n_frames = len(frames)
        cdef double *out = buffers.output(scores, n_frames * model.n_states)
        cdef c.sgh_status status
        self.n_passes += 1
        with nogil:
            status = c.sgh_state_scores(model.handle, self.handle, data, n_frames, out)
        check(status)

    def viterbi(self, Model model not None, frames, offsets, classes, states, scores):
        cdef Buffers buffers = Buffers()
        cdef c.sgh_batch batch = model.batch(frames, offsets, buffers)
        cdef const int64_t *class_of = buffers.integers(classes, batch.n_sequences)
        cdef int32_t *path = <int32_t *> buffers.take(
            states, frames_in(&batch), "il", 4, PyBUF_WRITABLE
        )
        cdef double *out = buffers.output(scores, batch.n_sequences)
        cdef c.sgh_status status
        self.n_passes += 1
        with nogil:
            status = c.sgh_viterbi(model.handle, self.handle, &batch, class_of, path, out)
        check(status)

    def posteriors(self, Model model not None, frames, offsets, classes, posteriors, scores):
        cdef Buffers buffers = Buffers()
        cdef c.sgh_batch batch = model.batch(frames, offsets, buffers)
        cdef const int64_t *class_of = buffers.integers(classes, batch.n_sequences)
        cdef double *gamma = buffers.output(posteriors, frames_in(&batch) * model.max_states)
        cdef double *out = buffers.output(scores, batch.n_sequences)
        cdef c.sgh_status status
        self.n_passes += 1
        with nogil:
            status = c.sgh_posteriors(model.handle, self.handle, &batch, class_of, gamma, out)
        check(status)


cdef class Kept:
    """A forward pass that a workspace holds, with the model and the frames that it refers to."""

    cdef Workspace workspace
    cdef Model model
    cdef Buffers buffers
    cdef int64_t n_sequences, pass_number

    def is_held_by(self, Workspace workspace):
        """Whether this is the latest pass of `workspace`."""
        return workspace is not None and workspace is self.workspace and (
            self.pass_number == workspace.n_passes
        )

    cdef const c.sgh_model_spec *held_spec(self) except NULL:
        if not self.is_held_by(self.workspace):
            raise ValueError("the workspace has run another pass since this one")
        return self.model.spec

    def accumulate(self, W, statistics):
        """Add to `statistics`, under the weights `W` (n_parts, n_sequences, n_classes)."""
        cdef const c.sgh_model_spec *spec = self.held_spec()
        cdef Buffers buffers = Buffers()
        cdef int64_t parts = len(W), n_states = self.model.n_states
        cdef const double *weights = buffers.doubles(W, parts * self.n_sequences * spec.n_classes)
        cdef c.sgh_statistics out
        cdef c.sgh_status status
        memset(&out, 0, sizeof(out))
        out.start = buffers.output(statistics.start, parts * spec.start.offsets[spec.n_classes])
        out.transitions = buffers.output(
            statistics.transitions, parts * spec.transitions.offsets[n_states]
        )
        if spec.emission != c.SGH_EMISSION_SCORES:
            out.weights = buffers.output(
                statistics.weights, parts * spec.weights.offsets[spec.n_mixtures]
            )
        if spec.emission == c.SGH_EMISSION_GAUSSIAN:
            out.occupancy = buffers.output(statistics.occupancy, parts * spec.n_gaussians)
            out.sums = buffers.output(statistics.sums, parts * spec.n_gaussians * spec.n_dims)
            out.scatter = buffers.output(
                statistics.scatter, parts * covariance_size(spec, spec.n_dims)
            )
        with nogil:
            status = c.sgh_accumulate(self.workspace.handle, weights, parts, &out)
        check(status)

    def curvature(self, P, sequence_weights, scales, curvatures):
        """Add to the arrays of the dict `curvatures`, under the class posteriors `P`."""
        cdef const c.sgh_model_spec *spec = self.held_spec()
        cdef Buffers buffers = Buffers()
        cdef const double *posteriors = buffers.doubles(P, self.n_sequences * spec.n_classes)
        cdef const double *weights = buffers.doubles(sequence_weights, self.n_sequences)
        cdef const double *factors = buffers.doubles(scales, self.n_sequences)
        cdef c.sgh_curvatures out
        cdef c.sgh_status status
        out.start = buffers.output(curvatures["start"], spec.n_classes)
        out.transitions = buffers.output(curvatures["transitions"], self.model.n_states)
        out.weights = buffers.output(curvatures["weights"], spec.n_mixtures)
        out.means = buffers.output(curvatures["means"], spec.n_gaussians)
        out.covariances = buffers.output(curvatures["covariances"], spec.n_gaussians)
        with nogil:
            status = c.sgh_curvature(self.workspace.handle, posteriors, weights, factors, &out)
        check(status)


include "_filters.pxi"
include "_graphs.pxi"
include "_hosts.pxi"
