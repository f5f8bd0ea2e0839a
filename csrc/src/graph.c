/* Checking a graph, and laying it out for the search. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "search.h"

/* Below these bounds, no sum over a recording overflows. */
#define MAX_WEIGHT 1e100
#define MAX_SCALE 1e6

static bool is_index(int64_t value, int64_t low, int64_t end) {
    return value >= low && value < end;
}

static bool is_valid(const sgh_model *model, const sgh_graph_spec *spec, int64_t n_parameters) {
    if (!is_index(spec->n_nodes, 2, INT32_MAX) || !is_index(spec->n_arcs, 1, INT32_MAX) ||
        !spec->states || !spec->labels || !spec->sources || !spec->targets || !spec->parameters ||
        !spec->weights || spec->states[0] != -1 || spec->states[spec->n_nodes - 1] != -1)
        return false;
    if (!(spec->scale >= 0 && spec->scale <= MAX_SCALE && spec->beam >= 0) || spec->max_active < 0)
        return false;
    for (int64_t i = 0; i < spec->n_nodes; i++)
        if (!is_index(spec->states[i], -1, model->n_states) ||
            !is_index(spec->labels[i], -1, INT32_MAX))
            return false;
    for (int64_t a = 0; a < spec->n_arcs; a++) {
        int64_t source = spec->sources[a], target = spec->targets[a];
        if (!is_index(source, 0, spec->n_nodes - 1) || !is_index(target, 1, spec->n_nodes) ||
            !is_index(spec->parameters[a], -1, n_parameters) || !(spec->weights[a] <= MAX_WEIGHT))
            return false;
        if (spec->states[source] < 0 && spec->states[target] < 0 && target <= source) return false;
    }
    return true;
}

/* The log of a probability of the model, numbered through start, transitions and exits. */
static double log_parameter(const sgh_model *model, int64_t parameter) {
    const sgh_model_spec *spec = &model->spec;
    int64_t n_start = spec->start.offsets[spec->n_classes];
    int64_t n_transitions = spec->transitions.offsets[model->n_states];
    if (parameter < 0) return 0;
    if (parameter >= n_start + n_transitions)
        return model->log_exits[parameter - n_start - n_transitions];
    double value = parameter < n_start ? spec->start.values[parameter]
                                       : spec->transitions.values[parameter - n_start];
    return value > 0 ? log(value) : -INFINITY;
}

/* Sort the arcs by their source, and those to emitting nodes first. */
static void place_arcs(sgh_graph *graph, const sgh_graph_spec *spec) {
    sgh_graph_node *nodes = graph->nodes;
    for (int64_t a = 0; a < spec->n_arcs; a++) {
        sgh_graph_node *source = &nodes[spec->sources[a]];
        ++*(spec->states[spec->targets[a]] >= 0 ? &source->first_arc : &source->first_epsilon);
    }
    int32_t end = 0;
    for (int64_t i = 0; i <= spec->n_nodes; i++) {
        nodes[i].first_arc = end += nodes[i].first_arc;
        nodes[i].first_epsilon = end += nodes[i].first_epsilon;
    }
    /* Both fields now hold the end of their run. Filling each from the back leaves its start. */
    for (int64_t a = spec->n_arcs - 1; a >= 0; a--) {
        sgh_graph_node *source = &nodes[spec->sources[a]];
        bool emits = spec->states[spec->targets[a]] >= 0;
        double weight = spec->weights[a] + log_parameter(graph->model, spec->parameters[a]);
        graph->arcs[--*(emits ? &source->first_arc : &source->first_epsilon)] = (sgh_graph_arc){
            graph->scale * weight, (int32_t)spec->targets[a], (int32_t)spec->parameters[a]};
    }
}

static void find_depths(sgh_graph *graph) {
    for (sgh_graph_node *node = graph->nodes; node < graph->nodes + graph->n_nodes; node++) {
        if (node->state >= 0) continue;
        graph->n_depths = sgh_max(graph->n_depths, node->depth + 1);
        for (int32_t a = node->first_epsilon; a < node[1].first_arc; a++) {
            sgh_graph_node *target = &graph->nodes[graph->arcs[a].target];
            if (target->depth <= node->depth) target->depth = node->depth + 1;
        }
    }
}

sgh_status sgh_graph_create(const sgh_model *model, const sgh_graph_spec *spec, sgh_graph **graph) {
    if (!graph) return SGH_ERROR_ARGUMENT;
    *graph = NULL;
    if (!model || !spec) return SGH_ERROR_ARGUMENT;
    int64_t n_parameters = model->spec.start.offsets[model->spec.n_classes] +
                           model->spec.transitions.offsets[model->n_states] + model->n_states;
    if (n_parameters > INT32_MAX || !is_valid(model, spec, n_parameters)) return SGH_ERROR_GRAPH;
    sgh_graph *result = calloc(1, sizeof *result);
    if (!result) return SGH_ERROR_MEMORY;
    double scale = spec->scale > 0 ? spec->scale : 1;
    *result = (sgh_graph){.model = model,
                          .n_nodes = spec->n_nodes,
                          .n_parameters = n_parameters,
                          .max_active = spec->max_active ? spec->max_active : INT64_MAX,
                          .scale = scale,
                          .beam = spec->beam > 0 ? scale * spec->beam : INFINITY};
    result->nodes = calloc((size_t)spec->n_nodes + 1, sizeof *result->nodes);
    result->arcs = calloc((size_t)spec->n_arcs, sizeof *result->arcs);
    if (spec->windows) result->windows = calloc((size_t)spec->n_nodes, 2 * sizeof(int64_t));
    if (!result->nodes || !result->arcs || (spec->windows && !result->windows)) {
        sgh_graph_free(result);
        return SGH_ERROR_MEMORY;
    }
    if (spec->windows)
        memcpy(result->windows, spec->windows, (size_t)spec->n_nodes * 2 * sizeof(int64_t));
    for (int64_t i = 0; i < spec->n_nodes; i++) {
        result->nodes[i].state = (int32_t)spec->states[i];
        result->nodes[i].label = (int32_t)spec->labels[i];
    }
    place_arcs(result, spec);
    find_depths(result);
    *graph = result;
    return SGH_OK;
}

void sgh_graph_free(sgh_graph *graph) {
    if (!graph) return;
    free(graph->nodes);
    free(graph->arcs);
    free(graph->windows);
    free(graph);
}
