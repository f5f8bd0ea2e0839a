import gzip
import re

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ssl_gmm_hmm import GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.embedding import Mixtures
from ssl_gmm_hmm.exchange import export_htk, import_htk
from ssl_gmm_hmm.models import build_model
from tests import toy
from tests.exchange.support import assert_refused_or_sound, classifier_and_data, through_a_pipe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SET = """~o <HMMSetId> demo <StreamInfo> 1 2 <VecSize> 2<NullD><MFCC_E><DiagC>
~v "varFloor1" <Variance> 2 0.01 0.02
~v "wide" <Variance> 2 4.0 9.0
~u origin <Mean> 2 0 0
~m "far" <Mean> 2 3 -3 ~v "wide" <GConst> 7.25
~w "one" <SWeights> 1 1.0
~t "short" <TransP> 3  0 1 0  0 0.6 0.4  0 0 0
~s "middle" <NumMixes> 3 ~w "one" <Stream> 1
  <Mixture> 1 0.25 ~u origin <Variance> 2 1 2
  <Mixture> 3 0.75 ~m "far"
~h "b" <BeginHMM> <NumStates> 4
<State> 3 ~s "middle"
<State> 2 <RClass> 1 <Mean> 2 1 1 ~v "wide"
<TransP> 4
0 1 0 0
0 0.5 0.4 0.1
0 0 0.7 0.3
0 0 0 0
<EndHMM>
~h "a" <BeginHMM> <NumStates> 3 <State> 2 ~m "far" ~t "short" <EndHMM>
~h "\\303\\251 \\"x\\"" <BeginHMM> <NumStates> 3 <State> 2 ~m "far" ~t "short" <EndHMM>
~h "sp" <BeginHMM> <NumStates> 3 <State> 2 ~s "middle"
<TransP> 3 0 0.995 0.005 0 0.9 0.1 0 0 0 <EndHMM>
"""
ONE_STATE = "<BeginHMM> <NumStates> 3 <State> 2 {} <TransP> 3 0 1 0 0 0.5 0.5 0 0 0 <EndHMM>\n"
X = np.array([[0.5, 1.0], [2.0, -1.0]])


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "set").write_bytes(text.encode(encoding))
        return import_htk(tmp_path / "set")

    return read


@pytest.fixture
def written(tmp_path):
    def written(classifier, **options):
        export_htk(classifier, tmp_path / "out", **options)
        return (tmp_path / "out").read_text()

    return written


def matrices(text):
    found = re.findall(r"<TRANSP> (\d+)([^<~]*)", text, re.IGNORECASE)
    return [np.array(numbers.split(), float).reshape(int(n), -1) for n, numbers in found]


def test_scores_follow_htks_definition(read):
    classifier = read(SET)
    first = multivariate_normal([1, 1], [4, 9]).pdf(X)
    far = multivariate_normal([3, -3], [4, 9]).pdf(X)
    middle = 0.25 * multivariate_normal([0, 0], [1, 2]).pdf(X) + 0.75 * far
    b = first[0] * (0.5 * first[1] * 0.1 + 0.4 * middle[1] * 0.3)
    a, sp = far.prod() * 0.6 * 0.4, 0.995 * middle.prod() * 0.9 * 0.1
    assert classifier.classes_.tolist() == ["b", "a", 'é "x"', "sp"]
    np.testing.assert_allclose(classifier.log_likelihood([X])[0], np.log([b, a, a, sp]))
    assert len(classifier.model_.gaussians) == 3
    assert classifier.model_.state_mixture[1] == classifier.model_.state_mixture[4]
    assert classifier.model_.gaussians.floor.tolist() == [0.01, 0.02]


def test_a_round_trip_keeps_macros_options_and_tees(read, written):
    classifier = read(SET)
    text = written(classifier)
    for kept in ('<HMMSETID> "demo"', "<MFCC_E>", '~v "varFloor1"', '~u "origin"', "0.995 0.005"):
        assert kept in text
    assert [text.count(name) for name in ('~s "middle"', '~t "short"', '~v "wide"')] == [3, 3, 3]
    again = read(text)
    toy.assert_same_model(again.model_, classifier.model_, 1e-12)
    assert again.classes_.tolist() == classifier.classes_.tolist()
    assert written(again) == text


def test_exits_and_sharing_survive_adapting_and_saving(read, written, tmp_path):
    classifier = read(SET)
    data = list(np.random.default_rng(0).normal(1, 2, (40, 6, 2)))
    classifier.adapt(data, method="map").save(tmp_path / "adapted.npz")
    adapted = load(tmp_path / "adapted.npz")
    text = written(adapted)
    assert "<MFCC_E>" in text and text.count('~s "middle"') == 3
    assert '~v "wide"' not in text  # its users have moved apart
    again = read(text)
    np.testing.assert_array_equal(again.model_.exits, classifier.model_.exits)
    np.testing.assert_allclose(again.log_likelihood(data), adapted.log_likelihood(data))
    assert again.log_likelihood(data).max(1).sum() > classifier.log_likelihood(data).max(1).sum()
    for matrix in matrices(text):
        np.testing.assert_allclose(matrix[:-1].sum(axis=1), 1)


@pytest.mark.parametrize("sharing", ["none", "states", "gaussians", "codebook", "codebook+states"])
@pytest.mark.parametrize("kind", toy.COVARIANCE_TYPES)
def test_every_structure_round_trips(read, written, kind, sharing):
    classifier, data = classifier_and_data("htk", kind=kind, sharing=sharing, topology="ergodic")
    again = read(written(classifier))
    np.testing.assert_allclose(again.log_likelihood(data), classifier.log_likelihood(data))
    assert again.model_.weights.n_rows == classifier.model_.weights.n_rows
    assert len(again.model_.gaussians) == len(np.unique(classifier.model_.weights.index))
    assert again.model_.gaussians.covariance_type == kind.replace("spherical", "diag")


@pytest.mark.parametrize("estimator", [GMMClassifier, HMMClassifier])
def test_a_model_trained_here_keeps_its_posteriors(read, written, estimator):
    data, y = toy.sequences(hidden=0, gap=0.2)
    classifier = estimator(n_mix=2, criterion="ml", random_state=0).fit(data, y)
    text = written(classifier)
    again = read(text)
    assert "<USER>" in text and again.classes_.tolist() == [0, 1, 2]
    shift = again.log_likelihood(data) - classifier.log_likelihood(data)
    np.testing.assert_allclose(shift, np.log(1e-6), atol=2e-5)
    for matrix in matrices(written(classifier, exit_probability=0.25)):
        np.testing.assert_allclose(matrix[:-1].sum(axis=1), 1)
        assert matrix[-2, -1] == 0.25


def test_an_inverse_covariance_is_an_upper_triangle_by_rows(read):
    gaussian = "<Mean> 3 0 0 0 <InvCovar> 3  2 0.1 0.2  3 0.3  4"
    covariance = read(ONE_STATE.format(gaussian)).model_.gaussians.covariances[0]
    expected = [[2, 0.1, 0.2], [0.1, 3, 0.3], [0.2, 0.3, 4]]
    np.testing.assert_allclose(np.linalg.inv(covariance), expected)


def test_tied_mixtures_with_runs(read, written):
    codebook = "".join(f'~m "cb{n}" <Mean> 1 {n} <Variance> 1 1\n' for n in (1, 2, 3, 4))
    states = ["<NumMixes> 4 <TMix> cb 0.3*2 0 0.4", "<NumMixes> 4 <TMix> cb 0.25*4"]
    classifier = read(
        codebook + "".join(f"~h h{n} {ONE_STATE.format(s)}" for n, s in enumerate(states))
    )
    assert classifier.model_.weights.values.tolist() == [0.3, 0.3, 0, 0.4, *[0.25] * 4]
    assert '<TMIX> "cb"\n 0.3*2 0.0 0.4\n' in written(classifier)


def test_discrete_models(read, written):
    classifier = read("~o <DISCRETE>" + ONE_STATE.format("<NumMixes> 4 <DProb> 3288*2 32767 1644"))
    np.testing.assert_allclose(classifier.model_.weights.values, [0.25, 0.25, 0, 0.5], atol=1e-4)
    assert classifier.model_.alphabet.tolist() == [1, 2, 3, 4]
    assert " 3288*2 32767 1644\n" in written(classifier)
    ours, data = classifier_and_data("htk", kind="symbols", n_mix=5)
    with pytest.warns(UserWarning, match="0 is now 1"):
        again = read(written(ours))
    shifted = again.log_likelihood([x + 1 for x in data])
    np.testing.assert_allclose(shifted, ours.log_likelihood(data), rtol=2e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(read, encoding):
    toy.assert_same_model(read(SET.replace("\n", "\r\n"), encoding).model_, read(SET).model_)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<StreamInfo> 1 2", "<StreamInfo> 2 1 1", "line 1: multiple streams"),
        ("<SWeights> 1 1.0", "<SWeights> 1 0.5", "line 6: stream weights"),
        ("<NullD>", "<GammaD>", "duration models"),
        ("<EndHMM>", "<Duration> 1 1 <EndHMM>", "duration models"),
        ("<Variance> 2 1 2", "<LLTCovar> 2 1 0 1", "Cholesky"),
        ("<Variance> 2 1 2", "<InvCovar> 2 1 5 1", "not positive definite"),
        ('~v "varFloor1"', '~j "hlda"', "transforms"),
        ('~m "far" <Mean>', '~m "near" <Mean>', "line 10: ~m 'far' is not defined"),
        ('~h "a"', '~h "b"', "defined twice"),
        ("<Mean> 2 1 1", "<Mean> 3 1 1 1", "vector size is 3 here, but 2 before"),
        ("<Mean> 2 1 1", "<Mean> 2 1", "line 13: expected 2 numbers"),
        ("<Mean> 2 1 1", "<Mean> 2 1,5 1", "found '1,5'"),
        ("<Mean> 2 1 1", "<Mean> 2 nan 1", "found 'nan'"),
        ("4.0 9.0", "4.0 0", "variances must be above 0"),
        ("0.7 0.3", "0.7 0.2", "line 17: the transitions of state 3 sum to 0.9"),
        ("0 0 0.7 0.3", "0.7 0 0 0.3", "into the entry state"),
        ("1 0.25", "1 0.5", "sum to 1.25"),
        ('<State> 3 ~s "middle"', "", "expected <State> 3"),
        ("<NumStates> 4", "<NumStates> 999999999", "expected <State> 4"),
        ("<MFCC_E>", "<MFCC_E>:\0", "binary"),
        (SET[SET.index('~h "b"') :], "", "no HMM"),
    ],
    ids=lambda value: re.sub(r"\W", "", value)[:20],
)
def test_what_cannot_be_read_is_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(SET.replace(old, new))


def test_what_cannot_be_written_is_named(written, tmp_path):
    def classifier(**arrays):
        return HMMClassifier.from_model(build_model(**arrays))

    plain = {"weights": [[1], [1]], "means": [[[0]], [[1]]], "covariances": [[[1]], [[1]]]}
    with pytest.warns(UserWarning, match="class priors"):
        before = written(classifier(**plain, priors=[0.9, 0.1]))
    for refused, options, message in [
        (classifier(**plain), {"kind": "WAVELET"}, "parameter kind"),
        (classifier(**plain), {"exit_probability": 1}, "exit_probability"),
        (classifier(**plain | {"covariances": [[[1e-50]]] * 2}), {}, "single precision"),
        (classifier(**plain, transitions=[[[0.5]], [[1]]]), {}, "class 0 sum to 0.5"),
        (classifier(weights=[[1 - 1e-9, 1e-9]]), {}, "below 1e-6"),
        (HMMClassifier.from_model(build_model(**plain), ["a", ""]), {}, "empty name"),
        (HMMClassifier(), {}, "not fitted"),
    ]:
        with pytest.raises(ValueError, match=message):
            written(refused, **options)
    assert (tmp_path / "out").read_text() == before


def test_damaged_files(tmp_path, written):
    tied = written(classifier_and_data("htk", kind="full", sharing="codebook", states=(2, 1))[0])
    for text in (SET, tied):
        assert_refused_or_sound(import_htk, tmp_path / "set", text.encode())


def test_a_real_model_set(data_dir, read, written):
    folder = data_dir / "formats" / "htk-model"
    classifier = import_htk(folder / "macros", folder / "hmmdefs.gz")
    model, source = (
        classifier.model_,
        gzip.decompress((folder / "hmmdefs.gz").read_bytes()).decode(),
    )
    assert (model.n_classes, model.n_states, model.weights.n_rows) == (70, 208, 207)
    # At its mean, a Gaussian scores minus half the GCONST that HTK wrote.
    scores = Mixtures.from_model(model).log_likelihood(model.gaussians.means)
    peaks = scores[model.state_mixture, np.arange(model.n_states)]
    theirs = np.array(re.findall(r"<GCONST> (\S+)", source), float)
    ours = -2 * peaks[np.unique(model.state_mixture, return_index=True)[1]]
    np.testing.assert_allclose(np.sort(ours), np.sort(theirs), rtol=1e-6)

    text = written(classifier)
    assert "<MFCC_D_A_0>" in text and text.count('~s "silst"') == 3
    for new, old in zip(matrices(text), matrices(source), strict=True):
        np.testing.assert_array_equal(new[1:], old[1:])
        np.testing.assert_allclose(new[0], old[0], atol=2e-7)
    toy.assert_same_model(read(text).model_, model, 1e-12)
    assert import_htk(folder / "5states").classes_.tolist() == ["5states"]


def test_a_pipe(read):
    toy.assert_same_model(through_a_pipe(import_htk, SET.encode()).model_, read(SET).model_)


def test_names_in_a_code_page(tmp_path):
    path = tmp_path / "set"
    path.write_text(SET.replace(r"\303\251", r"\351"))
    assert import_htk(path, encoding="latin-1").classes_[2] == 'é "x"'
    for encoding, message in [(None, "name the encoding"), ("runes", "no encoding")]:
        with pytest.raises(ValueError, match=message):
            import_htk(path, encoding=encoding)
