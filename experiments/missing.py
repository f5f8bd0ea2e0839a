"""What missing values cost, when they are marginalized and when they are filled in."""

import time
from typing import Any

import numpy as np

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier

from . import corpora
from .corpora import Rows
from .reporting import Options, Table, run

_SHARE = 0.2
_CORPORA: dict[str, Any] = {
    "Japanese Vowels": (corpora.japanese_vowels, HMMClassifier),
    "Hillenbrand": (corpora.hillenbrand, GMMClassifier),
}


def _with_gaps(rows: Rows, rng: np.random.Generator, share: float = _SHARE) -> Rows:
    return rows.map(lambda x: np.where(rng.random(x.shape) < share, np.nan, x))


def errors(
    name: str, per_class: int | None, seed: int, share: float = _SHARE, **params: Any
) -> dict[str, float]:
    """The default's test error, with a `share` of all values removed at random."""
    load, kind = _CORPORA[name]
    complete, rng = load(), np.random.default_rng(seed)
    gappy = [_with_gaps(rows, rng, share) for rows in complete]
    means = np.nanmean(np.vstack(gappy[0].X), axis=0)
    imputed = [rows.map(lambda x: np.where(np.isnan(x), means, x)) for rows in gappy]
    results = {}
    versions = {"Complete": complete, "Marginalized": gappy, "Column means": imputed}
    for method, (train, test) in versions.items():
        X, y = corpora.hide(*corpora.draw(train, per_class or len(train), None, seed))
        classifier = kind(missing="marginalize", random_state=seed, **params).fit(X, y)
        results[method] = 100 * (1 - classifier.score(test.X, test.y))
    return results


def accuracy(options: Options) -> list[Table]:
    """Both corpora, with all labels and with a few."""
    table = Table("A fifth of the values missing", "Corpus, labels per class", "Test error (%)")
    for name in _CORPORA:
        for per_class in (None, 3):
            for seed in options.seeds(5):
                for method, error in errors(name, per_class, 100 + seed).items():
                    table.add(method, f"{name}, {per_class or 'all'}", error)
    return [table]


def cost(options: Options) -> list[Table]:
    """The time to score frames with gaps, over that for the same frames complete."""
    table = Table("Scoring with a fifth of the values missing", "Covariances", "CPU time ratio")
    train, _ = corpora.japanese_vowels()
    gappy = Dataset(_with_gaps(train, np.random.default_rng(0)).X, missing="marginalize")
    complete = Dataset(train.X, train.y)
    for kind in ("diag", "tied", "full"):
        model = HMMClassifier(3, 4, covariance_type=kind, criterion="ml", max_iter=2).fit(complete)
        seconds = [np.inf, np.inf]
        for _ in range(options.size(7, 1)):
            for index, data in enumerate((complete, gappy)):
                began = time.process_time()
                model.model_.log_likelihood(data)
                seconds[index] = min(seconds[index], time.process_time() - began)
        table.add("3 states × 4 Gaussians, 12 dims", kind, seconds[1] / seconds[0])
    return [table]


def main(argv: list[str] | None = None) -> None:
    """Run the experiments."""
    run("missing", __doc__, {"accuracy": accuracy, "cost": cost}, argv)


if __name__ == "__main__":
    main()
