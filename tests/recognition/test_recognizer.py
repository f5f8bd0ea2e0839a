"""`Recognizer`, from each kind of annotation and by each way of training."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from sklearn.base import clone

from ssl_gmm_hmm import Dataset, HMMClassifier, Recognizer, ShardedDataset, load, use_cluster
from ssl_gmm_hmm.recognition.annotations import read_annotation
from ssl_gmm_hmm.recognition.scoring import edit_counts
from ssl_gmm_hmm.training.progress import Progress
from tests.clusters import loopback_client
from tests.recognition.toy import LEXICON, frame_labels, recordings
from tests.toy import COVARIANCE_TYPES, assert_same_model

X, SEGMENTS, WORDS = recordings()
X_TEST, SEGMENTS_TEST, WORDS_TEST = recordings(6, seed=1)
FIXED = {"n_mix": 1, "lm_weight": 1, "insertion_penalty": 0, "random_state": 0}


def frame_error(recognizer, X=X_TEST, segments=SEGMENTS_TEST, **options):
    pairs = zip(X, segments, recognizer.segment(X, **options), strict=True)
    return np.hstack([frame_labels(x, a) != frame_labels(x, b) for x, a, b in pairs]).mean()


@pytest.fixture(scope="module")
def fitted():
    return Recognizer(LEXICON, random_state=0).fit(X, WORDS)


@pytest.mark.parametrize("lexicon", [None, LEXICON], ids=["tokens", "lexicon"])
@pytest.mark.parametrize(
    "y",
    [
        WORDS,
        SEGMENTS,
        [*SEGMENTS[:3], *[None] * 9],
        [SEGMENTS[0], *WORDS[1:5], [*WORDS[5][:2], None], *[None] * 6],
        [[*own[:2], (own[1][1], len(x), None)] for x, own in zip(X, SEGMENTS, strict=True)],
    ],
    ids=["transcripts", "segments", "few", "mixed", "partly"],
)
@pytest.mark.filterwarnings("ignore:the recordings without")
def test_every_kind_of_annotation_teaches_tokens_and_times(lexicon, y):
    recognizer = Recognizer(lexicon, random_state=0).fit(X, y)
    assert recognizer.score(X_TEST, WORDS_TEST) == recognizer.score(X_TEST, SEGMENTS_TEST) == 1
    assert frame_error(recognizer) < (0.01 if y is SEGMENTS else 0.1)


def test_a_label_per_frame_is_its_runs():
    labels = [frame_labels(x, own, "rest") for x, own in zip(X, SEGMENTS, strict=True)]
    labels[0][20:40] = None
    recognizer = Recognizer(**FIXED).fit(X, [labels[0], list(labels[1]), *labels[2:]])
    assert recognizer.units_ == ["down", "far", "rest", "up"]
    assert recognizer.predict(X_TEST)[0][1::2] == WORDS_TEST[0]


@pytest.mark.parametrize("mark", [None, -1, np.nan])
def test_the_marks_of_unlabeled_examples_mark_unknown_frames(mark):
    assert read_annotation(np.array([7, 7, mark, mark]), 4, "x") == ((7, 0, 2), (None, 2, 4))
    assert read_annotation(np.array([mark] * 4), 4, "x") is None


def test_exit_probabilities_give_the_last_state_its_duration():
    model = Recognizer(n_states=1, **FIXED).fit(X, SEGMENTS).model_
    durations = [end - start for own in SEGMENTS for start, end, word in own if word == "far"]
    _, stay, leave = model.chain(1)
    assert (1 / leave[0], stay[0, 0] + leave[0]) == pytest.approx((np.mean(durations), 1))


@pytest.mark.parametrize(
    ("criterion", "optimizer"),
    [("ml", "em"), ("generative", "em"), ("generative", "lbfgs")]
    + [(name, way) for name in ("mmi", "hybrid", "mmi-entropy") for way in ("ebw", "cg", "lbfgs")],
)
def test_every_criterion_raises_its_objective(criterion, optimizer):
    noisy, _, words = recordings(8, noise=1.2)
    recognizer = Recognizer(LEXICON, criterion=criterion, optimizer=optimizer, max_iter=3, **FIXED)
    history = recognizer.fit(noisy, [*words[:5], None, None, None]).history_
    assert history[-1].objective > history[0].objective
    assert not any(record.fell for record in history)
    assert ("unlabeled" in history[0].parts) == (criterion not in ("ml", "mmi"))
    assert recognizer.score(X_TEST, WORDS_TEST) > 0.8


@pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)
def test_speakers_are_normalized_and_adapted_to(covariance_type):
    rng = np.random.default_rng(0)
    voices = [(np.eye(3) + rng.normal(0, 0.15, (3, 3)), rng.normal(0, 2, 3)) for _ in range(5)]

    def spoken(X, speakers):
        return [x @ voices[s][0] + voices[s][1] for x, s in zip(X, speakers, strict=True)]

    speakers, new = np.arange(12) % 4, spoken(X_TEST, [4] * 6)
    recognizer = Recognizer(LEXICON, covariance_type=covariance_type, **FIXED)
    recognizer.fit(spoken(X, speakers), SEGMENTS, speakers=speakers)
    assert frame_error(recognizer, new, speakers=["new"] * 6) < 0.02 < frame_error(recognizer, new)


def test_alignment_finds_words_and_units_and_doubts_a_wrong_word(fitted):
    aligned = fitted.align(X_TEST, WORDS_TEST)
    assert [[segment[2] for segment in own] for own in aligned] == WORDS_TEST
    assert (
        np.abs(np.array([s[:2] for s in aligned[0]]) - [s[:2] for s in SEGMENTS_TEST[0]]).max() < 2
    )
    units = [segment[2] for segment in fitted.align(X_TEST, WORDS_TEST, units=True)[0]]
    assert units == [unit for word in WORDS_TEST[0] for unit in LEXICON[word][0]]
    assert min(segment[3] for segment in aligned[0]) > 0.8
    (_, end, word), other = SEGMENTS_TEST[0][0], {"up": "down", "down": "up", "far": "down"}
    assert fitted.align([X_TEST[0][: end + 3]], [[other[word]]])[0][0][3] < 0.1


def test_a_recording_that_cannot_be_aligned_is_named_and_skipped(fitted):
    data = Dataset([X[0][:5], *X[1:]], ids=[f"take{n}" for n in range(12)])
    with pytest.warns(UserWarning, match=r"recording 0 \(take0\)"):
        aligned = fitted.align(data, WORDS)
    assert aligned[0] is None
    assert all(aligned[1:])
    with pytest.warns(UserWarning, match=r"skipped .* recording 0 \(take0\)"):
        assert Recognizer(LEXICON, **FIXED).fit(data, WORDS).score(X_TEST, WORDS_TEST) == 1


def test_a_segment_shorter_than_its_hmm_borrows_frames():
    y = [[(own[0][0], own[0][0] + 2, own[0][2]), *own[1:]] for own in SEGMENTS[:1]] + SEGMENTS[1:]
    assert all(Recognizer(n_states=5, **FIXED).fit(X, y).align(X, y))


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({}, [None] * 12, "needs a recording with a transcript"),
        ({}, WORDS[:3], "y has 3 entries, but X has 12"),
        ({}, ["up down"] * 12, "split a text"),
        ({}, [[(0.5, 2.1, "up")]] * 12, "not in seconds"),
        ({}, [[(0, 9, "up"), (5, 12, "far")]] * 12, "of recording 0 overlap"),
        ({}, [[(0, 9000, "up")]] * 12, "outside recording 0"),
        ({}, [np.repeat([0, 1], 20)] * 12, "but its y has 40 labels"),
        ({}, [["up", 3]] * 12, "all text or all whole numbers"),
        (
            {"lexicon": LEXICON},
            [["up", "left", "right"]] * 12,
            r"lacks 2 words: \['left', 'right'\]",
        ),
        ({"lexicon": LEXICON}, [["UP"]] * 12, "another case"),
        ({"lexicon": {"up": "a b"}}, WORDS, "a list of pronunciations"),
        ({"background": False}, SEGMENTS, "frames between its segments"),
        ({"n_states": 100_000}, WORDS, "fewer frames than their tokens have states"),
        ({"n_mix": 10**6}, WORDS, "n_mix=1000000"),
        ({"criterion": "mmi", "optimizer": "dem"}, WORDS, "'dem' has no bound"),
    ],
)
def test_bad_input_is_named(params, y, message):
    with pytest.raises(ValueError, match=message):
        Recognizer(**params).fit(X, y)


def test_threads_shards_and_a_cluster_give_the_same_model(tmp_path):
    many, _, words = recordings(20, n_words=24)
    y, recognizer = (
        [*words[:10], *[None] * 10],
        Recognizer(criterion="generative", max_iter=1, **FIXED),
    )
    expected = clone(recognizer).fit(many, y)
    assert_same_model(recognizer.set_params(n_jobs=2).fit(many, y).model_, expected.model_, 0)
    disk = ShardedDataset.write(tmp_path, Dataset(many), shard_bytes=50_000)
    assert_same_model(recognizer.fit(disk, y).model_, expected.model_)
    with loopback_client(1) as client, use_cluster(client):
        assert recognizer.predict(disk) == expected.predict(many)
        further = recognizer.set_params(warm_start=True).fit(disk, y).model_
    assert_same_model(further, expected.set_params(warm_start=True).fit(many, y).model_)


def test_a_saved_recognizer_needs_no_other_file(fitted, tmp_path):
    (lexicon := tmp_path / "words.dic").write_text("up a b\ndown b a\nfar c b\n")
    (arpa := tmp_path / "words.arpa").write_text(
        "\\data\\\nngram 1=4\n\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-0.5 up\n-0.5 down\n\n\\end\\\n"
    )
    recognizer = Recognizer(lexicon, language_model=arpa, **FIXED)
    recognizer.fit(X, WORDS, speakers=np.arange(12) % 2).save(tmp_path / "model.npz")
    lexicon.unlink(), arpa.unlink()
    for other in (load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(recognizer))):
        assert other.segment(X_TEST, speakers=[0] * 6) == recognizer.segment(
            X_TEST, speakers=[0] * 6
        )
        assert other.choices_ == recognizer.choices_


def test_another_lexicon_or_penalty_acts_without_training(fitted):
    other = pickle.loads(pickle.dumps(fitted)).set_params(
        lexicon={"rise": [["a", "b"]], "x": [["c", "b"]], "fall": [["b", "a"]]}
    )
    names = {"up": "rise", "down": "fall", "far": "x"}
    assert other.predict(X_TEST) == [[names[word] for word in own] for own in WORDS_TEST]
    assert other.set_params(insertion_penalty=1e5).predict(X_TEST) == [[]] * 6


def test_an_interrupted_fit_resumes_to_the_same_bits(tmp_path, monkeypatch):
    y, recognizer, record = (
        [*WORDS[:9], None, None, None],
        Recognizer(random_state=0),
        Progress.record,
    )
    unbroken, path, counts = clone(recognizer).fit(X, y), tmp_path / "fit.npz", []

    def interrupted(self, stage):
        record(self, stage)
        counts[-1] += 1
        if counts[-1] == 14:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "record", interrupted)
    while not counts or counts[-1] == 14:
        counts.append(0)
        with suppress(KeyboardInterrupt):
            resumed = clone(recognizer).fit(X, y, checkpoint=path)
        assert len(load(path).predict(X_TEST)) == 6
    assert len(counts) > 2
    assert_same_model(resumed.model_, unbroken.model_, 0)
    assert resumed.choices_ == unbroken.choices_
    with pytest.raises(ValueError, match="other annotations"):
        recognizer.fit(X, WORDS, checkpoint=path)


def test_a_classifiers_classes_become_units():
    pieces = [(x[a:b], word) for x, own in zip(X, SEGMENTS, strict=True) for a, b, word in own]
    pieces += [(x[: own[0][0]], "sil") for x, own in zip(X, SEGMENTS, strict=True)]
    classifier = HMMClassifier(2, criterion="ml").fit(*map(list, zip(*pieces, strict=True)))
    recognizer = Recognizer.from_classifier(classifier, background="sil")
    assert recognizer.predict(X_TEST) == WORDS_TEST
    assert recognizer.fit(X_TEST).predict(X_TEST) == WORDS_TEST
    assert recognizer.to_classifier().score(*map(list, zip(*pieces, strict=True))) == 1
    with pytest.raises(ValueError, match=r"warm start cannot .* n_states=5"):
        recognizer.set_params(n_states=5).fit(X, WORDS)


def test_gaps_and_symbols():
    rng = np.random.default_rng(0)
    gappy = [np.where(rng.random(x.shape) < 0.2, np.nan, x) for x in [*X, *X_TEST]]
    with pytest.raises(ValueError, match='missing="marginalize"'):
        Recognizer().fit(gappy[:12], WORDS)
    recognizer = Recognizer(LEXICON, missing="marginalize", **FIXED)
    recognizer.fit(gappy[:12], WORDS, speakers=np.arange(12) % 2)
    assert recognizer.score(gappy[12:], WORDS_TEST, speakers=[0] * 6) > 0.95
    text = [
        "".join("ACGT"[k] for k in np.c_[x, np.full(len(x), 1.5)].argmax(1)) for x in [*X, *X_TEST]
    ]
    assert Recognizer(random_state=0).fit(text[:12], SEGMENTS).score(text[12:], WORDS_TEST) > 0.95


def test_edits_are_kaldis():
    kaldialign, rng = pytest.importorskip("kaldialign"), np.random.default_rng(0)
    for _ in range(200):
        reference, hypothesis = (rng.integers(3, size=rng.integers(1, 9)).tolist() for _ in "ab")
        counts = edit_counts(reference, hypothesis)
        assert sum(counts) == kaldialign.edit_distance(reference, hypothesis)["total"]
        assert counts[1] - counts[2] == len(reference) - len(hypothesis)
    assert (edit_counts("abcd", "axcde"), edit_counts("ab", "")) == ((1, 0, 1), (0, 2, 0))
