# The part of _core.pyx that serves hosts: live streams, and the functions for other extensions.

from cpython.pycapsule cimport PyCapsule_New


cdef extern from *:
    """
    #define SGH_DEFINES_FUNCTIONS
    #include "include/ssl_gmm_hmm_python.h"
    #define SGH_NAMED(name) {#name, (void (*)(void))sgh_##name},
    static const sgh_named_function sgh_named[] = {SGH_FOR_EACH_FUNCTION(SGH_NAMED) {NULL, NULL}};
    static sgh_function_list sgh_functions = {SGH_ABI_VERSION, sgh_named};
    """
    ctypedef struct sgh_function_list:
        pass

    sgh_function_list sgh_functions
    const char *SGH_CAPSULE


C_FUNCTIONS = PyCapsule_New(&sgh_functions, SGH_CAPSULE, NULL)


cdef class Stream:
    """The forward pass over one growing sequence."""

    cdef c.sgh_stream *handle
    cdef Model model
    cdef bint busy  # A push releases the GIL, so another thread could call in meanwhile.

    def __cinit__(self, Model model not None):
        self.model = model
        check(c.sgh_stream_create(model.handle, &self.handle))

    def __dealloc__(self):
        c.sgh_stream_free(self.handle)

    cdef c.sgh_stream *idle_handle(self) except NULL:
        if self.busy:
            raise RuntimeError("a stream serves one thread at a time")
        return self.handle

    @property
    def length(self):
        return c.sgh_stream_length(self.idle_handle())

    def push(self, frames):
        cdef Buffers buffers = Buffers()
        cdef const void *data = self.model.frames(frames, buffers)
        cdef int64_t n_frames = len(frames)
        cdef c.sgh_stream *stream = self.idle_handle()
        cdef c.sgh_status status
        self.busy = True
        with nogil:
            status = c.sgh_stream_push(stream, data, n_frames)
        self.busy = False
        check(status)

    def reset(self):
        c.sgh_stream_reset(self.idle_handle())

    def score(self, bint ended, scores):
        cdef Buffers buffers = Buffers()
        cdef double *out = buffers.output(scores, self.model.n_classes)
        check(c.sgh_stream_score(self.idle_handle(), ended, out))
