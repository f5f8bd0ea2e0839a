"""Huang and Hasegawa-Johnson 2009: the hybrid against the generative criterion, and their α."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssl_gmm_hmm import Dataset, GMMClassifier
from ssl_gmm_hmm.criteria import Generative, Hybrid
from ssl_gmm_hmm.optimizers import EBW
from ssl_gmm_hmm.tuning import critical_alpha

from . import corpora, tasks
from .corpora import Rows
from .reporting import Options, Table, run
from .tasks import UNSCALED, Classifier, Task

CRITERIA = {"Hybrid": Hybrid, "Generative": Generative}
LABELED_SHARES = (5, 10, 15, 20)  # percent of the training rows, beside 80% unlabeled


@dataclass(frozen=True)
class Study:
    """The paper's three experiments on one corpus.

    Attributes
    ----------
    parameter, sizes
        The setting of `GMMClassifier` that sizes the model, and its values. The second of them
        serves the experiments that vary something else.
    n_labeled : int
        For the sizes of the model, beside ten times as many unlabeled rows.
    alphas : tuple of float
        All above 0.
    """

    task: Task
    parameter: str
    sizes: tuple[int, ...]
    n_labeled: int
    alphas: tuple[float, ...]
    steps: int
    seeds: range
    options: Options

    def tables(self) -> list[Table]:
        return [*self.complexity(), *self.amount(), self.critical()]

    def complexity(self) -> list[Table]:
        """Tables 1 and 2, and figure 1."""
        name = self.task.name
        table = Table(f"{name}, model size", self.parameter, "Test accuracy (%)", axis=None)
        gains = Table(f"{name}, gain over α = 0", self.parameter, "Points", style="+.1f")
        curves = Table(f"{name}, hybrid, by model size", "α", "Test accuracy (%)")
        for seed in self.seeds:
            labeled, pool = tasks.split(self.task.train, self.n_labeled, 10 * self.n_labeled, seed)
            data = Dataset(*corpora.hide(labeled, pool))
            for size in self.sizes:
                start = self._start(labeled, size, seed)
                table.add("ML", size, self._accuracy(start))
                for method in CRITERIA:
                    fits = self._sweep(start, method, data)
                    base, chosen = self._accuracy(fits[0]), self._accuracy(self._chosen(fits))
                    table.add(f"{method}, α = 0", size, base)
                    table.add(f"{method}, chosen α", size, chosen)
                    gains.add(method, size, chosen - base)
                    if method == "Hybrid":
                        for alpha, fit in fits.items():
                            curves.add(f"{self.parameter} = {size}", alpha, self._accuracy(fit))
        return [table, gains, curves]

    def amount(self) -> list[Table]:
        """Figure 2: 4% of the training rows have labels."""
        train = self.task.train
        title = f"{self.task.name}, amount of unlabeled data"
        table = Table(title, "Unlabeled (%)", "Gain over ML (points)", axis="linear", style="+.1f")
        for seed in self.seeds:
            start = self._start(tasks.split(train, 0.04 * len(train), 0, seed)[0], None, seed)
            for share in self.options.size((10, 30, 96), (96,)):
                drawn = tasks.split(train, 0.04 * len(train), share / 100 * len(train), seed)
                data = Dataset(*corpora.hide(*drawn))
                for method in CRITERIA:
                    chosen = self._chosen(self._sweep(start, method, data))
                    table.add(method, share, self._accuracy(chosen) - self._accuracy(start))
        return [table]

    def critical(self) -> Table:
        """Table 3."""
        train, title = self.task.train, f"{self.task.name}, critical α"
        table = Table(title, "Labels (%)", "α", robust=True, axis=None, style=".2g")
        for seed in self.seeds:
            for share in self.options.size(LABELED_SHARES, LABELED_SHARES[-1:]):
                labeled, pool = tasks.split(train, share / 100 * len(train), 0.8 * len(train), seed)
                classifier = self._continued(self._start(labeled, None, seed), "Hybrid", 1)
                found = critical_alpha(classifier, *corpora.hide(labeled, pool), steps=self.steps)
                table.add("Hybrid", share, found)
        return table

    def _start(self, labeled: Rows, size: int | None, seed: int) -> Classifier:
        sized: Mapping[str, Any] = {self.parameter: size or self.sizes[1]}
        return tasks.maximum_likelihood(GMMClassifier, labeled, seed, self.options, **sized)

    def _continued(self, start: Classifier, method: str, alpha: float) -> Classifier:
        optimizer = EBW(damping=1, merialdo=True, backtrack=True) if method == "Hybrid" else "em"
        criterion = CRITERIA[method](alpha=alpha, tau=0, **UNSCALED)
        return tasks.continued(
            start, criterion, optimizer=optimizer, freeze=("priors",), max_iter=self.steps
        )

    def _sweep(self, start: Classifier, method: str, data: Dataset) -> dict[float, Classifier]:
        return {a: self._continued(start, method, a).fit(data) for a in (0, *self.alphas)}

    def _chosen(self, fits: dict[float, Classifier]) -> Classifier:
        """The best on the dev rows of those that used unlabeled rows, so that harm shows."""
        return self.task.best(fits[alpha] for alpha in self.alphas)

    def _accuracy(self, classifier: Classifier) -> float:
        return 100 - self.task.error(classifier)


def waveform(options: Options) -> list[Table]:
    """The paper's sizes take nearly all of UCI's rows, so the held-out rows are generated."""
    first, second = corpora.waveform()
    X, _ = corpora.hide(first, second)
    known = Rows(X, np.concatenate([first.y, second.y]))
    train, dev = tasks.standardized(known, corpora.make_waveform(options.size(2000, 100), seed=1))
    _, test = tasks.standardized(known, corpora.make_waveform(options.size(5000, 100), seed=2))
    study = Study(
        Task("Waveform", train, dev, test),
        "n_mix",
        sizes=options.size((2, 3, 4, 5, 6), (2, 3)),
        n_labeled=options.size(420, 60),
        alphas=options.size((0.01, 0.03, 0.1, 0.3, 1), (0.1,)),
        steps=options.size(20, 2),
        seeds=options.seeds(5),
        options=options,
    )
    return study.tables()


def phones(options: Options) -> list[Table]:
    task = tasks.phones(options, 40, 39)
    study = Study(
        task,
        "examples_per_gaussian",
        sizes=options.size((25, 20, 15), (25, 20)),
        n_labeled=min(140 * len(task.train.names), len(task.train) // 11),
        alphas=options.size((0.01, 0.03, 0.1), (0.1,)),
        steps=options.size(10, 2),
        seeds=options.seeds(3),
        options=options,
    )
    return study.tables()


def main(argv: list[str] | None = None) -> None:
    run("huang_2009", __doc__, {"waveform": waveform, "phones": phones}, argv)


if __name__ == "__main__":
    main()
