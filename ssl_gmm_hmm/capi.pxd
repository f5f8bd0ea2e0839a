# The C library for other Cython modules. Call sgh_import() once, then anything that
# ssl_gmm_hmm.h documents. Compile with ssl_gmm_hmm.get_include() among the include folders.

cdef extern from "ssl_gmm_hmm_python.h":
    int sgh_import() except -1

include "_library.pxd"
