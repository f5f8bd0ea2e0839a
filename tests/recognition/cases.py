"""Small random recognizers, and every path of a graph."""

import numpy as np
from scipy.special import logsumexp

from ssl_gmm_hmm.models.units import UnitModel
from ssl_gmm_hmm.recognition.graphs import Grammar
from ssl_gmm_hmm.recognition.language_model import Bigram
from ssl_gmm_hmm.recognition.vocabulary import Vocabulary
from tests import reference
from tests.core.cases import random_model

LEXICON = {"a": [["p"], ["q", "p"]], "b": [["q"]]}


def random_system(seed=0, background=True, **options):
    """A model of the units p (2 states), q (1) and the background (1), and its grammar."""
    model = UnitModel.of(random_model(np.random.default_rng(seed), (2, 1, 1), **options))
    words = Vocabulary(["a", "b"], ["p", "q", "-"], 2 if background else None, LEXICON)
    return model, Grammar(words, Bigram.learned([[0, 1], [1, 1, 0]], 2), model)


def all_paths(model, graph, x):
    """The score, the nodes and the parameters of each path of a `WeightedGraph`."""
    plain = model.with_exit_weights
    logs = reference.log(np.r_[plain.start.values, plain.transitions.values, plain.exits, 1])
    emissions, paths = reference.state_scores(plain, x), []
    leaving = [np.flatnonzero(graph.sources == node) for node in range(len(graph.states))]

    def walk(node, t, score, nodes, parameters):
        if node == len(graph.states) - 1 and t == len(x):
            paths.append((score, nodes, parameters))
        for arc in leaving[node]:
            target, parameter = graph.targets[arc], graph.parameters[arc]
            gain, state = graph.weights[arc] + logs[parameter], graph.states[target]
            first, end = (0, len(x)) if graph.windows is None else graph.windows[target]
            if state < 0 or first <= t < min(end, len(x)):
                gain += emissions[t, state] if state >= 0 else 0
                walk(
                    target,
                    t + (state >= 0),
                    score + gain,
                    [*nodes, target],
                    [*parameters, parameter],
                )

    walk(0, 0, 0.0, [], [])
    return paths


def posteriors_of(paths, scale=1.0):
    scores = scale * np.array([path[0] for path in paths])
    return np.exp(scores - logsumexp(scores)), logsumexp(scores) / scale


def segments_of(graph, nodes):
    """The (start, end, label) of a path's tokens."""
    segments, t, is_open = [], 0, False
    for node in nodes:
        if graph.states[node] >= 0 and graph.labels[node] >= 0:
            start = segments.pop()[0] if is_open else t
            segments.append((start, t + 1, int(graph.labels[node])))
        is_open = graph.labels[node] >= 0
        t += int(graph.states[node] >= 0)
    return segments
