import numpy as np

from experiments import corpora
from experiments.criteria import digit_errors, error, vowel_errors, waveform_accuracies
from experiments.reporting import Options
from ssl_gmm_hmm import HMMClassifier


def mean(draws, name):
    return np.mean([draw[name] for draw in draws])


def test_unlabeled_rows_help_on_waveform(data_dir):
    draws = [waveform_accuracies(3, seed, (0.3,)) for seed in range(5)]
    for name in ("generative", "hybrid"):
        assert mean(draws, name) >= max(mean(draws, "ml") + 1, 83)


def test_mmi_removes_a_quarter_of_the_errors_on_arabic_digits(data_dir):
    errors = digit_errors(Options())
    assert errors["mmi"] <= 0.75 * errors["ml"]


def test_a_codebook_learns_from_unlabeled_japanese_vowels(data_dir):
    draws = [vowel_errors(seed) for seed in range(2)]
    assert mean(draws, "generative") < 8 < mean(draws, "ml")


def test_adaptation_helps_across_genders(data_dir):
    train, test = corpora.arabic_digits()
    men, women = (corpora.draw(train.take(train.gender == gender), 40)[0] for gender in "mf")
    clf, test = HMMClassifier(6, criterion="ml").fit(men.X, men.y), test.take(test.gender == "f")
    assert error(clf.adapt(women.X), test) < 0.75 * error(clf, test)
