/* One model serves many threads, each with its own workspace and stream. */
#include <pthread.h>

#include "support.h"

enum { N_THREADS = 4 };

typedef struct job {
    const test_case *shared;
    results batch;
    double streamed[N_CLASSES];
} job;

static void *work(void *argument) {
    job *j = argument;
    sgh_workspace *workspace;
    sgh_stream *stream;
    CHECK_OK(sgh_workspace_create(&workspace));
    j->batch = results_of(j->shared, workspace);
    CHECK_OK(sgh_stream_create(j->shared->model, &stream));
    CHECK_OK(sgh_stream_push(stream, j->shared->batch.frames, LONGEST));
    CHECK_OK(sgh_stream_score(stream, 1, j->streamed));
    sgh_stream_free(stream);
    sgh_workspace_free(workspace);
    return NULL;
}

int main(void) {
    for (int number = 0; number < 20; number++) {
        test_case c = case_create(number, NULL, number % 3 ? SGH_FLOAT32 : SGH_FLOAT64);
        pthread_t threads[N_THREADS];
        job alone = {.shared = &c}, jobs[N_THREADS];
        for (int i = 0; i < N_THREADS; i++) {
            jobs[i].shared = &c;
            CHECK(pthread_create(&threads[i], NULL, work, &jobs[i]) == 0);
        }
        for (int i = 0; i < N_THREADS; i++)
            CHECK(pthread_join(threads[i], NULL) == 0);
        work(&alone);
        for (int i = 0; i < N_THREADS; i++) {
            CHECK(results_agree(&jobs[i].batch, &alone.batch, 0));
            CHECK(agree(jobs[i].streamed, alone.streamed, N_CLASSES, 0));
            results_free(&jobs[i].batch);
        }
        results_free(&alone.batch);
        case_free(&c);
    }
    return 0;
}
