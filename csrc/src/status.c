/* The version string and the status messages. */
#include "ssl_gmm_hmm.h"

#define JOINED(major, minor, patch) #major "." #minor "." #patch
#define DOTTED(major, minor, patch) JOINED(major, minor, patch) /* expands the arguments first */

const char *sgh_version(void) {
    return DOTTED(SGH_VERSION_MAJOR, SGH_VERSION_MINOR, SGH_VERSION_PATCH);
}

const char *sgh_status_message(sgh_status status) {
    switch (status) {
    case SGH_OK:
        return "no error";
    case SGH_ERROR_ARGUMENT:
        return "an argument is missing, or a size, offset, class or weight is out of range";
    case SGH_ERROR_MEMORY:
        return "out of memory";
    case SGH_ERROR_MODEL:
        return "the model's arrays contradict each other, or hold negative or non-finite values";
    case SGH_ERROR_COVARIANCE:
        return "a covariance is not positive definite";
    case SGH_ERROR_FRAMES:
        return "a frame is not finite, or a symbol is outside the alphabet";
    case SGH_ERROR_KERNEL:
        return "the kernel asked for is unknown, or this CPU lacks it";
    case SGH_ERROR_NOT_KEPT:
        return "the workspace holds no forward pass; call sgh_score with keep first";
    case SGH_ERROR_FILE:
        return "the file cannot be opened or read";
    case SGH_ERROR_FORMAT:
        return "this is not a model file for the C library; ssl-gmm-hmm export writes one";
    case SGH_ERROR_VERSION:
        return "the model file is of a later version than this library reads";
    case SGH_ERROR_DAMAGED:
        return "the model file is cut off or damaged";
    case SGH_ERROR_GRAPH:
        return "the arrays of the graph contradict each other or the model";
    }
    return "unknown status";
}
