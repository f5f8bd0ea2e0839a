/* The recursion and the traceback of dense decoding. */
#include <math.h>
#include <string.h>

#include "dense.h"

static uint64_t *row_at(const sgh_dense *dense, int64_t row) {
    return dense->rows + row * dense->row_words;
}

static int32_t *choices_at(const sgh_dense *dense, int64_t row) {
    return (int32_t *)(row_at(dense, row) + dense->nodes.count / 64);
}

static bool add_row(sgh_dense *dense) {
    uint64_t *rows = sgh_grow(dense->rows, &dense->rows_capacity, dense->n_rows + 1,
                              (size_t)dense->row_words * sizeof *rows);
    if (!rows) return false;
    dense->rows = rows;
    dense->n_rows++;
    return true;
}

/* Find the best arc into each of these joins, for the latest row. out[node] receives its score. */
static void resolve_joins(const sgh_dense *dense, int32_t first, int32_t end, double *out) {
    const double *scores = dense->nodes.scores;
    const sgh_dense_arc *arcs = dense->arcs;
    const int32_t *joins = dense->joins, *first_arcs = dense->first_arcs;
    int32_t *choices = choices_at(dense, dense->n_rows - 1);
    for (int32_t join = first; join < end; join++) {
        int32_t node = joins[join], choice = first_arcs[node], last = first_arcs[node + 1];
        double best = -INFINITY;
        for (int32_t a = choice; a < last; a++) {
            double score = scores[arcs[a].source] + arcs[a].weight;
            choice += (a - choice) & -(int32_t)(score > best); /* A branch would often miss. */
            best = score > best ? score : best;
        }
        out[node] = best;
        choices[join] = choice;
    }
}

/* Update the non-emitting nodes, except the last, which only the end needs. The first has no arcs,
 * so it loses its score unless this is the start. */
static void follow_epsilons(sgh_dense *dense, bool is_start) {
    dense->nodes.scores[dense->nodes.count] = is_start ? 0 : -INFINITY;
    resolve_joins(dense, dense->n_emitting_joins + 1, dense->n_joins - 1, dense->nodes.scores);
}

sgh_status sgh_dense_start(sgh_dense *dense) {
    dense->n_rows = 0;
    dense->is_alive = true;
    if (!add_row(dense)) return SGH_ERROR_MEMORY;
    for (int32_t node = 0; node < dense->n_nodes; node++)
        dense->nodes.scores[node] = -INFINITY;
    follow_epsilons(dense, true);
    return SGH_OK;
}

sgh_status sgh_dense_step(sgh_dense *dense, const double *row) {
    const sgh_graph *graph = dense->graph;
    if (!dense->is_alive) return SGH_OK;
    if (!add_row(dense)) return SGH_ERROR_MEMORY;
    resolve_joins(dense, 0, dense->n_emitting_joins, dense->nodes.entries);
    for (int32_t jump = 0; jump < dense->n_jumps; jump++) {
        const sgh_dense_arc *arc = &dense->arcs[dense->first_arcs[dense->jumps[jump]]];
        dense->nodes.entries[dense->jumps[jump]] = dense->nodes.scores[arc->source] + arc->weight;
    }
    double best = graph->model->double_kernel->dense_step(
        &dense->nodes, row, graph->scale, graph->beam, row_at(dense, dense->n_rows - 1));
    dense->is_alive = best > -INFINITY;
    follow_epsilons(dense, false);
    return SGH_OK;
}

/* The emitting node that a path left last when it is at `node` in this row, or -1 at the start.
 * Sets *parts if a node on the way parts two segments. */
static int32_t last_emitting(const sgh_dense *dense, int64_t row, int32_t node, bool *parts) {
    while (node > dense->nodes.count) {
        const sgh_dense_arc *arc = &dense->arcs[choices_at(dense, row)[dense->join_of[node]]];
        *parts |= arc->parts || dense->labels[node] < 0;
        node = arc->source;
    }
    return node < dense->nodes.count ? node : -1;
}

/* The emitting node of the row before, on the best path to an emitting node. */
static int32_t predecessor(const sgh_dense *dense, int64_t row, int32_t node, bool *parts) {
    if (!(row_at(dense, row)[node / 64] >> node % 64 & 1)) return node;
    int32_t join = dense->join_of[node];
    const sgh_dense_arc *arc =
        &dense->arcs[join < 0 ? dense->first_arcs[node] : choices_at(dense, row)[join]];
    *parts |= arc->parts;
    return last_emitting(dense, row - 1, arc->source, parts);
}

/* The node in row `earlier` on the best path to a node of the latest row. */
static int32_t ancestor(const sgh_dense *dense, int32_t node, int64_t earlier) {
    bool parts = false;
    for (int64_t row = dense->n_rows - 1; row > earlier; row--)
        node = predecessor(dense, row, node, &parts);
    return node;
}

/* Take the path to a node in row `last` as decided, and drop the rows before that one. */
static int64_t decide(sgh_dense *dense, int64_t last, int32_t node) {
    sgh_dense_frame *path = sgh_grow(dense->path, &dense->path_capacity, last, sizeof *path);
    if (!path) return -1;
    dense->path = path;
    for (int64_t row = last; row > 0; row--) {
        path[row - 1] = (sgh_dense_frame){dense->labels[node], false};
        node = predecessor(dense, row, node, &path[row - 1].parts);
    }
    dense->n_rows -= last;
    memmove(dense->rows, row_at(dense, last),
            (size_t)(dense->n_rows * dense->row_words) * sizeof *dense->rows);
    return last;
}

static int32_t best_node(const sgh_dense *dense) {
    int32_t best = 0;
    for (int32_t node = 1; node < dense->n_emitting; node++)
        if (dense->nodes.scores[node] > dense->nodes.scores[best]) best = node;
    return best;
}

int64_t sgh_dense_decide_common(sgh_dense *dense) {
    int32_t *survivors = dense->survivors, count = 0;
    int64_t row = dense->n_rows - 1;
    bool parts = false;
    for (int32_t node = 0; node < dense->n_emitting; node++)
        if (dense->nodes.scores[node] > -INFINITY) survivors[count++] = node;
    for (; count > 1 && row > 1; row--) {
        int32_t n_earlier = 0;
        for (int32_t i = 0; i < count; i++) {
            int32_t node = survivors[n_earlier] = predecessor(dense, row, survivors[i], &parts);
            n_earlier += !dense->is_listed[node];
            dense->is_listed[node] = true;
        }
        count = n_earlier;
        for (int32_t i = 0; i < count; i++)
            dense->is_listed[survivors[i]] = false;
    }
    return count == 1 ? decide(dense, row, survivors[0]) : 0;
}

int64_t sgh_dense_decide_best(sgh_dense *dense, int64_t n_open) {
    int64_t last = dense->n_rows - 1 - n_open;
    if (!dense->is_alive || last < 1) return 0;
    int32_t chosen = ancestor(dense, best_node(dense), last);
    for (int32_t node = 0; node < dense->n_emitting; node++)
        if (dense->nodes.scores[node] > -INFINITY && ancestor(dense, node, last) != chosen)
            dense->nodes.scores[node] = -INFINITY;
    follow_epsilons(dense, false);
    return decide(dense, last, chosen);
}

int64_t sgh_dense_finish(sgh_dense *dense, double *score) {
    int32_t final = dense->n_nodes - 1;
    int64_t last = dense->n_rows - 1;
    bool parts = false;
    resolve_joins(dense, dense->n_joins - 1, dense->n_joins, dense->nodes.scores);
    *score = dense->nodes.scores[final];
    if (!dense->is_alive) return 0;
    return decide(dense, last,
                  *score > -INFINITY ? last_emitting(dense, last, final, &parts)
                                     : best_node(dense));
}
