import numpy as np
import pytest

from experiments import corpora
from ssl_gmm_hmm import HMMClassifier


def mean_error(corpus, clf, n_unlabeled):
    train, test = corpora.standardize(*corpus)
    draws = [corpora.hide(*corpora.draw(train, 2, n_unlabeled, seed)) for seed in range(3)]
    return np.mean([1 - clf.fit(X, y).score(test.X, test.y) for X, y in draws])


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_unlabeled_rows_help_on_japanese_vowels(data_dir, criterion):
    corpus, clf = corpora.japanese_vowels(), HMMClassifier(3, criterion=criterion, random_state=0)
    with_unlabeled = mean_error(corpus, clf, None)
    assert with_unlabeled <= 0.08
    assert with_unlabeled < mean_error(corpus, clf, 0)


def test_the_variance_prior_helps_on_arabic_digits(data_dir):
    corpus, clf = corpora.arabic_digits(), HMMClassifier(6, criterion="ml")
    shrunk = mean_error(corpus, clf, 0)
    assert shrunk < mean_error(corpus, clf.set_params(variance_prior=0), 0) - 0.1
