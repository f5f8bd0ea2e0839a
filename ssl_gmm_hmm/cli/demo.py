"""Show what unlabeled data bring, on the handwritten digits that scikit-learn ships.

Each digit is read as a sequence of 8 columns of pixels. Each draw sets a third of them aside as
the test set, and hides all but a few labels of the rest.

examples:
  ssl-gmm-hmm demo
  ssl-gmm-hmm demo --labels-per-class 10 --draws 10
"""

import argparse
from typing import Any

from .flags import add_jobs_argument
from .output import tell

_N_STATES = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--labels-per-class", type=int, default=3, metavar="N", help="(3)")
    parser.add_argument("--draws", type=int, default=1, metavar="N", help="to average over (1)")
    add_jobs_argument(parser)


def run(args: argparse.Namespace) -> None:
    import numpy as np
    from sklearn.datasets import load_digits

    from .. import cpu_kernel

    if not 1 <= args.labels_per_class <= 100 or args.draws < 1:
        raise ValueError("--labels-per-class must be from 1 to 100, and --draws at least 1")
    digits = load_digits()
    X, y = digits.images.transpose(0, 2, 1), digits.target
    n_test, n_labeled = len(y) // 3, 10 * args.labels_per_class
    print(
        f"Handwritten digits: {n_labeled} labeled, {len(y) - n_test - n_labeled} unlabeled, "
        f"{n_test} for testing.\nHMMClassifier(n_states={_N_STATES}); kernel: {cpu_kernel()}\n"
        f"\n{'test error':<10}{'labels alone':>15}{'with unlabeled':>17}"
    )
    errors = []
    for seed in range(args.draws):
        errors.append(_draw(X, y, n_test, seed, args))
        print(_table_line(f"draw {seed + 1}", errors[-1]), flush=True)
    if args.draws > 1:
        print(_table_line("mean", np.mean(errors, axis=0)))
    else:
        tell("Draws differ by several points; --draws 10 shows ten and their mean.")


def _draw(X: Any, y: Any, n_test: int, seed: int, args: argparse.Namespace) -> list[float]:
    """Return the test errors of the same classifier without and with the unlabeled digits."""
    import numpy as np

    from .. import HMMClassifier

    test, train = np.split(np.random.default_rng(seed).permutation(len(y)), [n_test])
    labeled = np.concatenate([train[y[train] == d][: args.labels_per_class] for d in range(10)])
    partial_labels = np.where(np.isin(np.arange(len(y)), labeled), y, -1)
    classifier = HMMClassifier(_N_STATES, n_jobs=args.n_jobs, random_state=seed)
    return [
        1 - classifier.fit(X[subset], partial_labels[subset]).score(X[test], y[test])
        for subset in (labeled, train)
    ]


def _table_line(name: str, errors: Any) -> str:
    return f"{name:<10}{errors[0]:>15.1%}{errors[1]:>17.1%}"
