#include "ssl_gmm_hmm.h"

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
        return "the workspace holds no kept pass";
    }
    return "unknown status";
}
