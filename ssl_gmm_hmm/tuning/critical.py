"""The critical α."""

import math
from dataclasses import replace
from typing import Any

from .._checks import check_integer
from ..criteria import Hybrid, MMIEntropy
from ..estimators.base import Classifier, as_dataset
from .refits import criterion_of, seeded, variant

_DECADES = 4  # The search looks this many decades to either side of the default α.
_BISECTIONS = 4  # So many bisections of a decade find α to within 8%.


def critical_alpha(
    classifier: Classifier,
    X: Any,
    y: Any = None,
    *,
    steps: int = 10,
    lengths: Any = None,
    sample_weight: Any = None,
) -> float:
    """The α above which training lowers the MMI of the labeled sequences (Huang 2009, section 3.3).

    It needs no development set. The paper finds the best α near this one or above it.

    Parameters
    ----------
    classifier : GMMClassifier or HMMClassifier
        It is not changed. Its criterion is used if that is "hybrid" or "mmi-entropy", and
        "hybrid" otherwise.
    X, y, lengths, sample_weight
        As for `fit`, with labeled and unlabeled sequences.
    steps : int, default 10
        The steps of training after which the labeled sequences' MMI is compared with its start.

    Returns
    -------
    float
        Infinite if no α lowers the MMI of the labeled sequences, and 0 if every α does.
    """
    check_integer("steps", steps)
    data = as_dataset(classifier, X, y, lengths, sample_weight)
    totals = data.totals
    if not (totals.labeled and totals.unlabeled):
        raise ValueError("the critical alpha needs both labeled and unlabeled sequences")
    template = seeded(classifier).set_params(alpha="auto", max_iter=steps, tol=0)
    given = criterion_of(classifier, "hybrid")
    criterion = given if isinstance(given, Hybrid | MMIEntropy) else Hybrid()
    if criterion is not given:
        template.set_params(optimizer="auto")

    def rises(alpha: float) -> bool:
        history = variant(template, criterion=replace(criterion, alpha=alpha)).fit(data).history_
        return history[-1].parts["labeled"] > history[0].parts["labeled"]

    alpha = criterion.default_alpha(totals)
    below = rises(alpha)
    factor = 10 if below else 0.1
    for _ in range(_DECADES):
        if rises(alpha * factor) != below:
            break
        alpha *= factor
    else:
        return math.inf if below else 0.0
    for _ in range(_BISECTIONS):  # The critical α lies between alpha and alpha * factor.
        factor = math.sqrt(factor)
        if rises(alpha * factor) == below:
            alpha *= factor
    return alpha * math.sqrt(factor)
