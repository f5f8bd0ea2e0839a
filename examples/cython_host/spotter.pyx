# cython: language_level=3
"""Calls the core from another extension module: a keyword spotter whose loop needs no GIL.

    python setup.py build_ext --inplace

    >>> spotter = Spotter(ssl_gmm_hmm.exchange.c_model_bytes(classifier))
    >>> spotter.first_decision(frames, 0.99)
    (14, 'yes', 0.993)
"""

from libc.stdint cimport int64_t

from ssl_gmm_hmm cimport capi

import numpy as np

capi.sgh_import()


cdef int check(capi.sgh_status status) except -1 nogil:
    if status != capi.SGH_OK:
        with gil:
            raise ValueError(capi.sgh_status_message(status).decode())
    return 0


cdef class Spotter:
    cdef capi.sgh_model *model

    def __cinit__(self, bytes content not None):
        cdef const char *data = content
        check(capi.sgh_model_load_bytes(data, len(content), capi.SGH_FLOAT32, &self.model))

    def __dealloc__(self):
        capi.sgh_model_free(self.model)

    def first_decision(self, const float[:, ::1] frames not None, double threshold):
        """The first frame at which a class reaches `threshold`, its name, and its posterior."""
        cdef const capi.sgh_model_spec *spec = capi.sgh_model_get_spec(self.model)
        if spec.emission != capi.SGH_EMISSION_GAUSSIAN or frames.shape[1] != spec.n_dims:
            raise ValueError("the frames do not fit the model")
        cdef double[::1] posteriors = np.empty(spec.n_classes)
        cdef capi.sgh_stream *stream
        cdef int64_t best = -1
        cdef Py_ssize_t t = 0
        check(capi.sgh_stream_create(self.model, &stream))
        try:
            with nogil:
                while t < frames.shape[0]:
                    check(capi.sgh_stream_push(stream, &frames[t, 0], 1))
                    check(capi.sgh_stream_classify(stream, False, &best, &posteriors[0]))
                    if best >= 0 and posteriors[best] >= threshold:
                        break
                    t += 1
        finally:
            capi.sgh_stream_free(stream)
        if t == frames.shape[0]:
            return None
        return t, spec.class_names[best].decode(), posteriors[best]
