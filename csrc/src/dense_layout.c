/* Laying a graph out for dense decoding: by the arcs into each node. */
#include <math.h>
#include <stdlib.h>

#include "dense.h"

#define MAX_NODES 20000

bool sgh_dense_suits(const sgh_graph *graph) {
    return !graph->windows && graph->n_nodes <= sgh_min(graph->max_active, MAX_NODES);
}

/* What the layout needs to know of a node of the graph. */
typedef struct place {
    int32_t n_arcs;    /* those that lead into it */
    int32_t loop;      /* its first arc to itself, or -1 */
    int32_t source;    /* of its last arc */
    double weight;     /* likewise */
    bool is_skipped;   /* it does not emit, and has one arc into it */
    sgh_dense_arc via; /* the way here from a node of the layout, which is itself if it is kept */
} place;

static void count_arcs(const sgh_graph *graph, place *places) {
    for (int32_t i = 0; i < graph->n_nodes; i++) {
        places[i].loop = -1;
        for (int32_t a = graph->nodes[i].first_arc; a < graph->nodes[i + 1].first_arc; a++) {
            place *target = &places[graph->arcs[a].target];
            if (target == &places[i] && target->loop < 0) {
                target->loop = a;
            } else {
                target->n_arcs++;
                target->source = i;
                target->weight = graph->arcs[a].weight;
            }
        }
    }
}

static void number_nodes(sgh_dense *dense, place *places) {
    const sgh_graph *graph = dense->graph;
    for (int32_t i = 0; i < graph->n_nodes; i++)
        if (graph->nodes[i].state >= 0) places[i].via.source = dense->n_emitting++;
    dense->nodes.count = sgh_round_up(dense->n_emitting, 64);
    dense->n_nodes = (int32_t)dense->nodes.count;
    for (int32_t i = 0; i < graph->n_nodes; i++) {
        place *own = &places[i];
        if (graph->nodes[i].state >= 0) continue;
        own->is_skipped = own->n_arcs == 1 && i < graph->n_nodes - 1;
        if (own->is_skipped) {
            own->via = places[own->source].via;
            own->via.weight += own->weight;
            own->via.parts |= graph->nodes[i].label < 0;
        } else {
            own->via.source = dense->n_nodes++;
        }
    }
}

static bool allocate(sgh_dense *dense) {
    size_t n = (size_t)dense->n_nodes + 1, count = (size_t)dense->nodes.count;
    size_t n_arcs = (size_t)dense->graph->nodes[dense->graph->n_nodes].first_arc;
    size_t n_reals = 3 * count + n + SGH_ALIGNMENT / sizeof(double);
    double *reals = dense->reals = malloc(n_reals * sizeof(double));
    int32_t *integers = dense->nodes.states = calloc(7 * n, sizeof(int32_t));
    dense->arcs = calloc(n_arcs, sizeof *dense->arcs);
    dense->is_listed = calloc(n, 1);
    if (!reals || !integers || !dense->arcs || !dense->is_listed) return false;
    for (size_t i = 0; i < n_reals; i++)
        reals[i] = -INFINITY;
    reals += (SGH_ALIGNMENT - (uintptr_t)reals % SGH_ALIGNMENT) / sizeof(double);
    dense->nodes.stays = reals;
    dense->nodes.moves = reals + count;
    dense->nodes.entries = reals + 2 * count;
    dense->nodes.scores = reals + 3 * count;
    dense->jumps = integers + 6 * n;
    dense->labels = integers + n;
    dense->first_arcs = integers + 2 * n;
    dense->joins = integers + 3 * n;
    dense->join_of = integers + 4 * n;
    dense->survivors = integers + 5 * n;
    return true;
}

static void place_arcs(sgh_dense *dense, const place *places) {
    const sgh_graph *graph = dense->graph;
    for (int32_t i = 0; i < graph->n_nodes; i++) {
        if (places[i].is_skipped) continue;
        int32_t node = places[i].via.source;
        dense->nodes.states[node] = graph->nodes[i].state;
        dense->labels[node] = graph->nodes[i].label;
        dense->first_arcs[node] = places[i].n_arcs;
        if (places[i].loop >= 0) dense->nodes.stays[node] = graph->arcs[places[i].loop].weight;
    }
    for (int32_t node = 1; node <= dense->n_nodes; node++)
        dense->first_arcs[node] += dense->first_arcs[node - 1];
    /* Each entry now holds the end of its run. Filling each from the back leaves its start. */
    for (int32_t i = (int32_t)graph->n_nodes - 1; i >= 0; i--)
        for (int32_t a = graph->nodes[i].first_arc; a < graph->nodes[i + 1].first_arc; a++) {
            const place *target = &places[graph->arcs[a].target];
            if (target->is_skipped || target->loop == a) continue;
            sgh_dense_arc *arc = &dense->arcs[--dense->first_arcs[target->via.source]];
            *arc = places[i].via;
            arc->weight += graph->arcs[a].weight;
        }
}

static void find_joins(sgh_dense *dense) {
    for (int32_t node = 0; node < dense->n_nodes; node++) {
        const sgh_dense_arc *arc = &dense->arcs[dense->first_arcs[node]];
        int32_t n_arcs = dense->first_arcs[node + 1] - dense->first_arcs[node];
        bool emits = node < dense->nodes.count;
        dense->join_of[node] = -1;
        if (emits && n_arcs == 1 && arc->source == node - 1) {
            dense->nodes.moves[node] = arc->weight;
        } else if (emits && n_arcs == 1) {
            dense->jumps[dense->n_jumps++] = node;
        } else if (!emits || n_arcs > 0) {
            dense->join_of[node] = dense->n_joins;
            dense->joins[dense->n_joins++] = node;
            dense->n_emitting_joins += emits;
        }
    }
    dense->row_words = dense->nodes.count / 64 + (dense->n_joins + 1) / 2;
}

sgh_dense *sgh_dense_create(const sgh_graph *graph) {
    sgh_dense *dense = calloc(1, sizeof *dense);
    place *places = calloc((size_t)graph->n_nodes, sizeof *places);
    bool allocated = dense && places;
    if (allocated) {
        dense->graph = graph;
        count_arcs(graph, places);
        number_nodes(dense, places);
        allocated = allocate(dense);
    }
    if (allocated) {
        place_arcs(dense, places);
        find_joins(dense);
    } else {
        sgh_dense_free(dense);
    }
    free(places);
    return allocated ? dense : NULL;
}

void sgh_dense_free(sgh_dense *dense) {
    if (!dense) return;
    free(dense->reals);
    free(dense->nodes.states);
    free(dense->arcs);
    free(dense->is_listed);
    free(dense->rows);
    free(dense->path);
    free(dense);
}
