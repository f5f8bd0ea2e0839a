"""The speed targets. Each is the ratio of the times of two works, measured side by side."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssl_gmm_hmm import Dataset
from ssl_gmm_hmm.criteria.base import softmax

from . import peers
from .inputs import hide_labels, relabeled
from .workloads import WORKLOADS, curvature, e_step, median_utterance, score, step


@dataclass
class Work:
    """`run()` is timed, and the time is multiplied by `factor`. `check` sees its result."""

    run: Callable[[], Any]
    check: Callable[[Any], None] | None = None
    factor: float = 1.0


@dataclass
class Target:
    """time(`theirs`) / time(`ours`) must lie between `least` and `most`."""

    name: str
    versus: str
    ours: Callable[..., Any]
    theirs: Callable[..., Any]
    least: float = 0.0
    most: float = np.inf
    seconds: float = 2.0  # the least time to measure for


def peer(function, model, data="digits", one_in=1):
    """A peer's work. A slow one gets the first sequences only; its time is scaled by the frames."""

    def prepare(inputs):
        whole = getattr(inputs, data)
        part = whole.subset(np.arange(len(whole) // (one_in if inputs.share == 1 else 1)))
        return Work(*function(getattr(inputs, model), part), whole.n_frames / part.n_frames)

    return prepare


def hmmlearn_fit(inputs):
    """One of the ten classes."""
    part = inputs.digits.subset(inputs.digits.labels == 0)
    return Work(*peers.hmmlearn_fit(inputs.hmm, part), inputs.digits.n_frames / part.n_frames)


def hmmlearn_one(inputs):
    return Work(*peers.hmmlearn_score(inputs.hmm, Dataset([median_utterance(inputs.digits)])))


def sgemm(count_flops):
    """The time that a large float32 matrix product takes for as many operations."""

    def prepare(inputs):
        size = 1536 if inputs.share == 1 else 64
        matrix = np.random.default_rng(0).random((size, size), np.float32)
        other, out = matrix.copy(), np.empty_like(matrix)
        products = count_flops(inputs) / 2 / size**3
        repeats = max(1, round(products)) if inputs.share == 1 else 1  # as long as our own work
        return Work(
            lambda: [np.matmul(matrix, other, out) for _ in range(repeats)],
            None,
            products / repeats,
        )

    return prepare


def diagonal_flops(inputs):
    return 4 * inputs.diag.gaussians.means.size * inputs.vectors.n_frames


def codebook_flops(inputs):
    """The codebook, a product with the weights per state scored, and two per state accumulated.

    A class of an unlabeled sequence needs accumulating only if its posterior is above 1e-6.
    """
    model, data = inputs.codebook, hide_labels(inputs.phones, 10)
    some = data.subset(np.arange(min(len(data), 5000)))
    likely = (softmax(model.log_likelihood(some) + model.log_priors).P > 1e-6).sum(axis=1)
    classes = np.where(some.labeled, 1 + 2, model.n_classes + 2 * likely)
    states = np.average(classes, weights=some.lengths) * model.n_states / model.n_classes
    return data.n_frames * len(model.gaussians) * (4 * data.n_features + 2 * states)


def cut(inputs, length):
    """The digits' frames as sequences of one length, with the classes in turn."""
    return relabeled(inputs.digits, length, lambda count: np.arange(count) % 10).with_classes(
        np.arange(10)
    )


def few(inputs):
    return cut(inputs, inputs.digits.n_frames // 10)


def skewed(inputs):
    """One class has 95% of the sequences."""
    digits = inputs.digits
    return digits.with_labels(np.where(np.arange(len(digits)) % 18, 0, digits.labels)).with_classes(
        digits.classes
    )


def tenfold(inputs):
    return Dataset.concatenate([inputs.digits] * 10)


def with_variances(model, factor):
    gaussians = model.gaussians
    return replace(model, gaussians=replace(gaussians, covariances=factor * gaussians.covariances))


def untrained(model):
    """The same shape with random means and broad variances."""
    gaussians, rng = model.gaussians, np.random.default_rng(0)
    spread = gaussians.means.std(axis=0)
    means = gaussians.means.mean(axis=0) + spread * rng.normal(size=gaussians.means.shape)
    covariances = np.tile(gaussians.pooled + spread**2, (len(means), 1))
    return replace(model, gaussians=replace(gaussians, means=means, covariances=covariances))


def all_classes(model, data):
    """A fixed amount of forward-backward, whatever the class posteriors are."""
    W = np.ones((len(data), model.n_classes))
    return lambda: model.accumulate(data, W)


def lambda_at(inputs, length):
    data = cut(inputs, length)
    return curvature(inputs.hmm, data.subset(np.arange(min(len(data), 4000 // length))))


W = WORKLOADS
HMM, DIAG, FULL = "10 × 5 × 4", "512 diagonal Gaussians", "96 full Gaussians"

AGAINST_PEERS = [
    Target(
        f"Score all classes, {HMM}",
        "hmmlearn",
        W["score-hmm"],
        peer(peers.hmmlearn_score, "hmm", one_in=20),
        300,
    ),
    Target(
        f"Score all classes, {HMM}",
        "pomegranate",
        W["score-hmm"],
        peer(peers.pomegranate_score, "hmm"),
        30,
    ),
    Target(
        f"Score the Arabic digits, {HMM}",
        "hmmlearn",
        W["score-arabic"],
        peer(peers.hmmlearn_score, "arabic_hmm", "arabic", one_in=20),
        100,
    ),
    Target(
        f"Labeled E-step, {HMM}",
        "hmmlearn",
        W["e-step"],
        peer(peers.hmmlearn_e_step, "hmm", one_in=5),
        100,
    ),
    Target(
        f"Labeled E-step, {HMM}",
        "pomegranate",
        W["e-step"],
        peer(peers.pomegranate_e_step, "hmm"),
        100,
    ),
    Target(
        f"Score {DIAG}",
        "scikit-learn",
        W["score-diag"],
        peer(peers.sklearn_score, "diag", "vectors"),
        8,
    ),
    Target(
        f"Score {DIAG}",
        "kaldi-hmm-gmm",
        W["score-diag"],
        peer(peers.kaldi_score, "diag", "vectors"),
        4,
        seconds=6,
    ),
    Target(
        f"EM step, {DIAG}",
        "scikit-learn",
        W["step-diag"],
        peer(peers.sklearn_step, "diag", "vectors"),
        6,
    ),
    Target(
        f"Score {FULL}",
        "scikit-learn",
        W["score-full"],
        peer(peers.sklearn_score, "full", "vectors"),
        5,
    ),
    Target(
        f"EM step, {FULL}",
        "scikit-learn",
        W["step-full"],
        peer(peers.sklearn_step, "full", "vectors"),
        5,
    ),
    Target("Whole fit, 10 iterations", "hmmlearn", W["fit"], hmmlearn_fit, 50),
    Target("Classify one utterance", "hmmlearn", W["classify-one"], hmmlearn_one, 100),
]

AGAINST_SGEMM = [
    Target(f"Score {DIAG}", "sgemm", W["score-diag"], sgemm(diagonal_flops), 0.8, seconds=6),
    Target(
        "Semi-supervised step, TIMIT's size",
        "sgemm",
        W["step-codebook"],
        sgemm(codebook_flops),
        0.5,
        seconds=15,
    ),
]

AGAINST_ITSELF = [
    Target(
        "Score, 2 threads",
        "1 thread",
        lambda i: score(i.hmm, i.digits, 2),
        W["score-hmm"],
        1.8,
        seconds=8,
    ),
    Target(
        "MMI step, 2 threads",
        "1 thread",
        lambda i: step(i.hmm, i.digits, "mmi", "ebw", 2),
        W["step-mmi"],
        1.8,
        seconds=8,
    ),
    Target(
        "E-step, one class has 95%, 2 threads",
        "1 thread",
        lambda i: e_step(i.hmm, skewed(i), 2),
        lambda i: e_step(i.hmm, skewed(i)),
        1.8,
        seconds=8,
    ),
    Target("Score", "float64", W["score-hmm"], W["score-hmm-float64"], most=2.2),
    Target("E-step", "float64", W["e-step"], W["e-step-float64"], most=2.2),
    Target(
        "Score 10 long sequences",
        "9 frames each",
        lambda i: score(i.hmm, few(i)),
        lambda i: score(i.hmm, cut(i, 9)),
        1 / 1.5,
        1.5,
    ),
    Target(
        "E-step on 10 long sequences",
        "9 frames each",
        lambda i: e_step(i.hmm, few(i)),
        lambda i: e_step(i.hmm, cut(i, 9)),
        1 / 1.5,
        1.5,
    ),
    Target(
        "Score 200 Gaussians on sequences",
        "one-frame rows",
        W["score-hmm"],
        W["score-gmms"],
        most=1,
    ),
    Target(
        "E-step, 200 Gaussians, on sequences",
        "one-frame rows",
        W["e-step"],
        lambda i: e_step(i.gmms, i.labeled_vectors),
        most=1,
    ),
    Target("Score", "an MMI step", W["score-hmm"], W["step-mmi"], most=2.5),
    Target("Score", "a hybrid step", W["score-hmm"], W["step-hybrid"], most=2.5),
    Target(
        "Λ of 4,000 frames in sequences of 100",
        "sequences of 1,000",
        lambda i: lambda_at(i, 100),
        lambda i: lambda_at(i, 1000),
        most=1.5,
    ),
    Target(
        "EM step", "10 times the data", W["step-hmm"], lambda i: step(i.hmm, tenfold(i)), most=11
    ),
    Target(
        "Forward-backward, random model",
        "trained",
        lambda i: all_classes(untrained(i.hmm), i.digits),
        lambda i: all_classes(i.hmm, i.digits),
        most=1,
    ),
    Target(
        "Forward-backward, random model",
        "trained, variances / 100",
        lambda i: all_classes(untrained(i.hmm), i.digits),
        lambda i: all_classes(with_variances(i.hmm, 0.01), i.digits),
        most=1,
    ),
]
