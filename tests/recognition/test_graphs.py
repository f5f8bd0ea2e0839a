"""The passes over graphs, against enumeration of their paths and finite differences."""

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset
from ssl_gmm_hmm.compute.engine import Engine
from ssl_gmm_hmm.compute.graphs import BoundGraph
from ssl_gmm_hmm.criteria import ML, MMI, Generative, Hybrid, MMIEntropy
from ssl_gmm_hmm.models.priors import Prior
from ssl_gmm_hmm.optimizers.gradient import gradient, moved
from ssl_gmm_hmm.recognition.annotations import read_annotation
from ssl_gmm_hmm.recognition.graphs import Grammar
from ssl_gmm_hmm.recognition.language_model import Bigram
from ssl_gmm_hmm.recognition.objective import GraphObjective
from ssl_gmm_hmm.recognition.recordings import Recordings
from ssl_gmm_hmm.recognition.search import Search
from ssl_gmm_hmm.recognition.vocabulary import Vocabulary
from tests import reference
from tests.core.cases import TOLERANCE, assert_close, random_sequences
from tests.core.conftest import dtype, kernel  # noqa: F401
from tests.optimizers.problems import direction
from tests.recognition.cases import all_paths, posteriors_of, random_system, segments_of

SEARCH = Search(1.5, 0.3)
ANNOTATIONS = {
    "free": None,
    "transcript": ["a", "b"],
    "transcript with an unknown": ["b", None, "b"],
    "segments": [(0, 2, "a"), (3, 4, "b")],
    "segments and unknowns": [(0, 1, None), (1, 2, "b"), (3, 5, None)],
    "two unknowns": [(0, 2, None), (3, 5, None)],
    "all background": [],
}


def graph_for(grammar, y, n_frames=5):
    annotation = read_annotation(y, n_frames, "x")
    return SEARCH.weighted(grammar.free if y is None else grammar.constrained(annotation, n_frames))


def frames_for(model, length, seed=1):
    return random_sequences(np.random.default_rng(seed), model, [length])[0]


def accumulated(model, kept, weight, entropy_weight):
    statistics, arcs = model.zero_statistics(2), np.zeros((2, model.n_parameters))
    arrays = (arcs, statistics.weights, statistics.occupancy, statistics.sums, statistics.scatter)
    kept.accumulate(weight, entropy_weight, *([a[part] for a in arrays] for part in (0, 1)))
    assert arcs.min() >= 0
    return arcs[0] - arcs[1], statistics[0] - statistics[1]


@pytest.fixture(scope="module", params=ANNOTATIONS.items(), ids=lambda item: item[0])
def case(request):
    number = list(ANNOTATIONS).index(request.param[0])
    options = [{"kind": "diag"}, {"kind": "tied"}, {"kind": "full", "sharing": "codebook"}]
    model, grammar = random_system(**options[number % 3])
    graph, x = graph_for(grammar, request.param[1])._replace(scale=0.7), frames_for(model, 5)
    return model, graph, x, all_paths(model, graph, x)


def test_every_result_is_that_of_the_enumerated_paths(case, dtype):  # noqa: F811
    model, graph, x, paths = case
    P, score = posteriors_of(paths, graph.scale)
    entropy, tolerance = -P @ np.log(P), 30 * TOLERANCE[dtype]
    bound = BoundGraph(Engine(model.with_exit_weights, dtype), graph)
    kept = bound.forward(x.astype(dtype), with_entropy=True)
    np.testing.assert_allclose([kept.score, kept.entropy], [score, entropy / 0.7], atol=tolerance)

    arcs, gamma = np.zeros(model.n_parameters + 1), np.zeros((5, model.n_states))
    of_first_token = np.zeros(5)
    for p, (_, nodes, parameters) in zip(P, paths, strict=True):
        emitting, weight = (
            [n for n in nodes if graph.states[n] >= 0],
            p * (0.5 - 2 * (np.log(p) + entropy)),
        )
        np.add.at(arcs, parameters, weight)
        gamma[np.arange(5), graph.states[emitting]] += weight
        of_first_token += p * (graph.labels[emitting] == 0)
    reference.add_emissions(expected := model.zero_statistics(), model, x, gamma)
    counts, statistics = accumulated(model, kept, 0.5, 2.0)
    np.testing.assert_allclose(counts, arcs[:-1], atol=tolerance)
    for name in ("weights", "occupancy", "sums", "scatter"):
        assert_close(getattr(statistics, name), getattr(expected, name), dtype, name)
    kept.posteriors(np.zeros(5, np.int64), posteriors := np.empty(5))
    np.testing.assert_allclose(posteriors, of_first_token, atol=tolerance)

    best, (segments, score) = max(path[0] for path in paths), bound.viterbi(x.astype(dtype))
    assert score == pytest.approx(best, abs=tolerance)
    assert segments in [segments_of(graph, path[1]) for path in paths if path[0] > best - 1e-9]


@pytest.mark.parametrize("name", list(ANNOTATIONS)[1:])
@pytest.mark.parametrize("background", [True, False])
def test_a_constrained_graph_has_the_free_paths_that_agree_with_it(name, background):
    model, grammar = random_system(background=background)
    y, x, free = ANNOTATIONS[name], frames_for(model, 5), graph_for(grammar, None)

    def agrees(segments):
        tokens = ["ab"[label] for *_, label in segments]
        if name.startswith("transcript"):
            return tokens == y or (None in y and len(tokens) > 1 and tokens[0] == tokens[-1] == "b")
        frames = [next(("ab"[s[2]] for s in segments if s[0] <= t < s[1]), "-") for t in range(5)]
        wanted = [next((s[2] for s in y if s[0] <= t < s[1]), "-") for t in range(5)]
        whole = all(any(s[0] <= a and b <= s[1] for s in segments) for a, b, token in y if token)
        return whole and all(w in (None, f) for w, f in zip(wanted, frames, strict=True))

    expected = [p[0] for p in all_paths(model, free, x) if agrees(segments_of(free, p[1]))]
    found = [path[0] for path in all_paths(model, graph_for(grammar, y), x)]
    assert expected or not background
    np.testing.assert_allclose(sorted(found), sorted(expected))


def test_one_token_and_no_background_is_the_classifier():
    model, _ = random_system()
    words = Vocabulary([0, 1, 2], [0, 1, 2], None, None)
    grammar, x = Grammar(words, Bigram.learned([], 3), model), frames_for(model, 2500)
    plain = model.with_exit_weights
    for token in range(3):
        graph = Search(0, 0).weighted(
            grammar.constrained(read_annotation([token], 2500, "x"), 2500)
        )
        bound = BoundGraph(model.engine(x.dtype), graph)
        kept = bound.forward(x)  # It is longer than a stretch between two checkpoints.
        arcs, statistics = accumulated(model, kept, 1.0, 0.0)
        assert kept.score == pytest.approx(plain.log_likelihood([x])[0, token], rel=1e-12)
        expected = plain.accumulate([x], np.eye(3)[[token]])
        np.testing.assert_allclose(statistics.scatter, expected.scatter, atol=1e-6)
        counts = np.r_[expected.start, expected.transitions]
        np.testing.assert_allclose(arcs[: len(counts)], counts, atol=1e-6)


@pytest.mark.parametrize(
    "criterion",
    [
        ML(tau=2),
        Generative(alpha=0.7, scale=0.5),
        MMI(h=0.8),
        Hybrid(alpha=0.4),
        MMIEntropy(alpha=5),
    ],
    ids=lambda criterion: criterion.name,
)
@pytest.mark.parametrize("kind", ["diag", "tied", "symbols"])
def test_the_gradient_matches_finite_differences(criterion, kind):
    model, grammar = random_system(kind=kind)
    X = random_sequences(np.random.default_rng(2), model, [9, 5, 1100, 7])
    y = [["a", "b"], ANNOTATIONS["segments and unknowns"], None, None]
    annotations = [read_annotation(own, len(x), "x") for own, x in zip(y, X, strict=True)]
    recordings = Recordings(model.conform(Dataset(X)), annotations)
    prior = Prior(tau=criterion.tau, target=model)
    problem = GraphObjective(
        recordings.labeled, criterion, prior, recordings=recordings, grammar=grammar, search=SEARCH
    )
    exact, rng = gradient(model, problem.evaluate(model).net), np.random.default_rng(1)
    for name, slope in exact.items():
        way = direction(rng, model, name, exact)
        up, down = (problem.value(moved(model, {name: size * way})) for size in (1e-5, -1e-5))
        assert (up - down) / 2e-5 == pytest.approx(np.vdot(slope, way), rel=1e-4, abs=1e-4), name


@pytest.mark.parametrize("piece", [1, 7, 500])
def test_a_stream_decides_early_and_gives_the_offline_path(piece):
    model, grammar = random_system(spread=8)
    x = frames_for(model, 500)
    bound = BoundGraph(model.engine(x.dtype), graph_for(grammar, None)._replace(beam=30))
    decoder, segments = bound.decoder(), []
    for _ in range(2):
        decoder.reset()
        segments.clear()
        for start in range(0, 500, piece):
            decoder.push(x[start : start + piece])
            segments += decoder.read()
        assert segments[-1][1] > 450
        score = decoder.finish()
        assert (segments + decoder.read(), score) == bound.viterbi(x)
    with pytest.raises(ValueError, match="argument"):
        decoder.push(x)


@pytest.mark.parametrize("max_delay", [1, 2, 5, 12])
def test_a_forced_decision_keeps_the_delay_and_a_valid_path(max_delay):
    model, grammar = random_system(
        spread=0.3, background=False
    )  # The states are alike, so paths merge late.
    graph = Search(0.1, -0.5).weighted(grammar.free)
    x, bound = frames_for(model, 300), BoundGraph(model.engine(np.dtype(float)), graph)
    decoder, segments = bound.decoder(max_delay), []
    for t in range(300):
        decoder.push(x[t : t + 1])
        segments += (new := decoder.read())
        assert all(t - end <= max_delay for _, end, _ in new)
    assert decoder.finish() <= bound.viterbi(x)[1] + 1e-9
    spans = np.array(segments)[:, :2].ravel()
    assert len(segments) > 1
    assert (np.diff(spans) >= 0).all()
    assert min(end - start for start, end, token in [*segments, (0, 9, 0)] if token == 0) >= 2


def test_pruning_loses_only_unlikely_paths():
    model, grammar = random_system(spread=6)
    x, graph, engine = (
        frames_for(model, 200),
        graph_for(grammar, None),
        model.engine(np.dtype(float)),
    )
    exact, wide, few = (
        BoundGraph(engine, graph._replace(**pruning)).forward(x).score
        for pruning in ({"beam": 0}, {"beam": 100}, {"max_active": 3})
    )
    assert wide == pytest.approx(exact, abs=1e-2)
    assert few < exact


def test_a_recording_without_a_path_scores_minus_infinity_and_counts_nothing():
    model, grammar = random_system()
    x, graph = frames_for(model, 3), graph_for(grammar, ["a", "a"], 3)
    bound = BoundGraph(model.engine(x.dtype), graph)
    assert bound.viterbi(x)[1] == (kept := bound.forward(x)).score == -np.inf
    assert not accumulated(model, kept, 1.0, 0.0)[0].any()


@pytest.mark.parametrize(
    "name", ["states", "labels", "sources", "targets", "parameters", "weights"]
)
def test_a_graph_that_contradicts_the_model_is_refused(name):
    model, grammar = random_system()
    graph = graph_for(grammar, None)
    for value in (np.nan, np.inf) if name == "weights" else (-2, 2**40):
        array = getattr(graph, name).copy()
        array[3] = value
        with pytest.raises(ValueError, match="graph contradict"):
            BoundGraph(model.engine(np.dtype(float)), graph._replace(**{name: array}))
    with pytest.raises(ValueError, match="graph contradict"):  # Non-emitting nodes in a cycle.
        BoundGraph(
            model.engine(np.dtype(float)), graph._replace(states=np.full_like(graph.states, -1))
        )
