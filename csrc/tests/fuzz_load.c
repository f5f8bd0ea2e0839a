/* libFuzzer's entry: any bytes give an error or a model that is safe to use. */
#include "support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    unsigned char *file = zeros((int64_t)size, 1);
    memcpy(file, data, size);
    reseal(file, (int64_t)size);
    /* The checksum that the input came with is now unused, so it picks the precision. */
    load_and_use(file, (int64_t)size, size > 12 && data[12] % 2 ? SGH_FLOAT32 : SGH_FLOAT64);
    free(file);
    return 0;
}
