import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn import metrics

from ssl_gmm_hmm.evaluation import confusion_matrix, error_rate, mcnemar, perplexity
from ssl_gmm_hmm.features import TIMIT_61_TO_39

RNG = np.random.default_rng(0)
TRUE, FIRST, SECOND = RNG.integers(0, 4, (3, 200))
PROBA = RNG.dirichlet(np.ones(4), 200)


def test_agrees_with_scikit_learn():
    assert error_rate(TRUE, FIRST) == pytest.approx(1 - metrics.accuracy_score(TRUE, FIRST))
    np.testing.assert_array_equal(
        confusion_matrix(TRUE, FIRST).counts, metrics.confusion_matrix(TRUE, FIRST)
    )
    assert perplexity(TRUE, np.log(PROBA), range(4)) == pytest.approx(
        np.exp(metrics.log_loss(TRUE, PROBA))
    )


def test_mcnemar_is_the_exact_binomial_test():
    only_first, only_second, p_value = mcnemar(TRUE, FIRST, SECOND)
    assert only_first - only_second == (FIRST == TRUE).sum() - (SECOND == TRUE).sum()
    assert p_value == pytest.approx(binomtest(only_first, only_first + only_second).pvalue)
    assert mcnemar(TRUE, FIRST, FIRST) == (0, 0, 1.0)
    assert mcnemar([0] * 6, [0] * 6, [1] * 6) == (6, 0, pytest.approx(2 / 64))


def test_unlabeled_rows_are_left_out():
    assert error_rate(["a", -1, None, "b", np.nan], ["a", "a", "a", "a", "b"]) == 0.5
    assert error_rate([-1, 1], [1, 1], unlabeled=None) == 0.5


def test_folding_merges_classes_and_drops_rows():
    true, predicted = ["ao", "q", "zh", "s"], ["aa", "aa", "sh", "q"]
    assert error_rate(true, predicted, fold=TIMIT_61_TO_39) == pytest.approx(1 / 3)
    classes, counts = confusion_matrix(true, predicted, fold=TIMIT_61_TO_39)
    assert classes.tolist() == ["aa", "q", "s", "sh"]
    assert counts[2].tolist() == [0, 1, 0, 0]


def test_perplexity_adds_folded_posteriors_and_is_infinite_for_an_unknown_class():
    log_proba = np.log([[0.25, 0.25, 0.5]])
    assert perplexity(["a"], log_proba, ["a", "b", "c"], fold={"b": "a"}) == pytest.approx(2)
    assert perplexity(["d"], log_proba, ["a", "b", "c"]) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: error_rate([1, 2], [1]), "2 labels but 1"),
        (lambda: error_rate([-1], [1]), "no labeled examples"),
        (lambda: error_rate([1, 2], ["1", "2"]), "both text"),
        (lambda: error_rate([1, 2], [1, None]), "example 1"),
        (lambda: perplexity(TRUE, PROBA, range(4)), "predict_log_proba"),
        (lambda: perplexity(TRUE, np.log(PROBA), range(3)), "shape"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
