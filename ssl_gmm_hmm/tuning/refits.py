"""Many fits of one classifier on one data set."""

import copy
from numbers import Integral
from typing import Any

from .. import criteria
from .._checks import check_choice, is_auto
from ..criteria import Criterion
from ..estimators.base import Classifier
from ..estimators.prediction import draw_seed


def variant(classifier: Classifier, **params: Any) -> Classifier:
    """A copy with other parameters. Unlike a clone, it keeps the model of a warm start."""
    return copy.copy(classifier).set_params(**params)


def seeded(classifier: Classifier) -> Classifier:
    """A copy whose fits all start alike, so that they differ by their settings alone."""
    if "criterion" not in classifier.get_params():
        name = type(classifier).__name__
        raise TypeError(f"a {name} has no criterion to tune; use an HMMClassifier on its frames")
    seed = classifier.get_params()["random_state"]
    return variant(classifier, random_state=seed if isinstance(seed, Integral) else draw_seed(seed))


def criterion_of(classifier: Classifier, default: str) -> Criterion:
    """The classifier's criterion as an object; `default` names the one that "auto" means."""
    given = classifier.get_params()["criterion"]
    if isinstance(given, Criterion):
        return given
    check_choice("criterion", given, ("auto", *criteria.BY_NAME))
    return criteria.BY_NAME[default if is_auto(given) else given]()
