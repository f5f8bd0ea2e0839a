"""What the converters share: putting a model together from parts, and taking one apart."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number
from ..data.frames import offsets_of
from ..estimators.base import Classifier
from ..estimators.recognizer import Recognizer
from ..models import Gaussians, Model, Table

# The default exit probability is so small that a final state's self-loop keeps nearly all of the
# probability that it had in training.
EXIT_PROBABILITY = 1e-6
# A distribution may sum to 1 within this tolerance, which HTK allows for numbers typed by hand.
SUM_TOLERANCE = 0.01


class Chain(NamedTuple):
    """The dense start vector, transition matrix and exit weights of one class."""

    start: np.ndarray
    arcs: np.ndarray
    exits: np.ndarray


class Mixture(NamedTuple):
    """Weights, and the Gaussians or symbols that they belong to."""

    weights: np.ndarray
    components: np.ndarray


ONE_STATE = Chain(np.ones(1), np.ones((1, 1)), np.ones(1))


def assemble(
    chains: Sequence[Chain],
    mixtures: Sequence[Mixture],
    emissions: Gaussians | np.ndarray,
    *,
    state_mixture: Any = None,
    priors: Any = None,
    strict_exit: bool = False,
) -> Model:
    """Build a model over Gaussians or an alphabet. By default each state has its own mixture."""
    priors = np.ones(len(chains)) / len(chains) if priors is None else np.asarray(priors, float)
    if priors.shape != (len(chains),) or not np.isclose(priors.sum(), 1):
        raise ValueError(f"priors must be {len(chains)} probabilities that sum to 1")
    model = Model(
        priors=Table.from_dense(priors[None]),
        state_offsets=offsets_of([len(chain.start) for chain in chains]),
        start=Table.from_blocks([chain.start[None] for chain in chains]),
        transitions=Table.from_blocks([chain.arcs for chain in chains]),
        exits=np.concatenate([chain.exits for chain in chains]),
        strict_exit=strict_exit,
        state_mixture=np.arange(len(mixtures)) if state_mixture is None else state_mixture,
        weights=Table(
            offsets_of([len(mixture.weights) for mixture in mixtures]),
            np.concatenate([mixture.components for mixture in mixtures]),
            np.concatenate([mixture.weights for mixture in mixtures]),
        ),
        gaussians=emissions if isinstance(emissions, Gaussians) else None,
        alphabet=None if isinstance(emissions, Gaussians) else emissions,
    )
    model.check()
    return model


def untied(weights: Sequence[np.ndarray]) -> list[Mixture]:
    """Make mixtures that share no Gaussians: each takes the next ones in order."""
    firsts = offsets_of([len(w) for w in weights])
    return [Mixture(w, at + np.arange(len(w))) for w, at in zip(weights, firsts, strict=False)]


def as_classifier(estimator: Classifier | Recognizer) -> Classifier:
    """A classifier itself, or the units of a recognizer as the classes of one."""
    if not isinstance(estimator, Recognizer):
        return estimator
    check_is_fitted(estimator)
    estimator._refuse_transform("an exported model")
    classifier = estimator.to_classifier()
    n_units = classifier.model_.n_classes  # A recognizer makes no use of their priors.
    uniform = Table.from_dense(np.full((1, n_units), 1 / n_units))
    classifier.model_ = replace(classifier.model_, priors=uniform)
    return classifier


def fitted_model(classifier: Classifier) -> Model:
    """The model of a fitted classifier of this package."""
    if not isinstance(classifier, Classifier):
        kind = type(classifier).__name__
        raise TypeError(f"expected a fitted GMMClassifier or HMMClassifier, not {kind}")
    check_is_fitted(classifier)
    classifier._refuse_transform("an exported model")
    return classifier.model_


def origin_of(classifier: Classifier, format: str) -> dict[str, Any]:
    """Return the details that an import from `format` stored for the export, or an empty dict."""
    origin = classifier.origin_ or {}
    return origin if origin.get("format") == format else {}


def mixture_at(model: Model, mixture: int) -> Mixture:
    """Return the weights and components of one of the model's mixtures."""
    entries = slice(*model.weights.offsets[mixture : mixture + 2])
    return Mixture(model.weights.values[entries], model.weights.index[entries])


def class_mixtures(model: Model, index: int) -> list[Mixture]:
    """The mixture of each state of one class."""
    states = slice(*model.state_offsets[index : index + 2])
    return [mixture_at(model, mixture) for mixture in model.state_mixture[states]]


def stochastic_chains(model: Model, exit_probability: float) -> list[Chain]:
    """Return each class's chain with a state's arcs and exit summing to 1, as in HTK and Kaldi.

    An imported model is like that already. In a model trained here the arcs alone sum to 1, so
    `exit_probability` is taken from the arcs of each final state.
    """
    check_number("exit_probability", exit_probability, 1e-30, 1 - 1e-6)
    chains = [Chain(*model.chain(index)) for index in range(model.n_classes)]
    arc_sums = np.bincount(model.transitions.rows, model.transitions.values, model.n_states)
    if (np.abs(arc_sums + model.exits - 1) <= SUM_TOLERANCE + 1e-9).all():
        return chains
    if (np.abs(arc_sums - 1) > SUM_TOLERANCE).any():
        state = int(np.argmax(np.abs(arc_sums - 1)))
        index = model.state_class[state]
        raise ValueError(
            f"the format needs transitions that sum to 1, but those of state "
            f"{state - model.state_offsets[index]} of class {index} sum to {arc_sums[state]:.6g}"
        )
    scale = exit_probability / model.exits.max()
    return [
        Chain(start, arcs * (1 - scale * exits)[:, None], scale * exits)
        for start, arcs, exits in chains
    ]


def check_single_precision(format: str, name: str, values: np.ndarray, low: float = 0) -> None:
    """Refuse values that would overflow a float32, or fall below `low`."""
    sizes = np.abs(values)
    if sizes.max() > float(np.finfo(np.float32).max) or sizes.min() < low:
        raise ValueError(
            f"{format} holds single precision, which cannot express {name} from "
            f"{sizes.min():.3g} to {sizes.max():.3g}; rescale the features"
        )


def warn_of_priors(model: Model, format: str) -> None:
    """Warn that the exported file lacks the class priors, unless they are uniform."""
    priors = model.priors.values
    if not np.allclose(priors, priors[0], rtol=1e-6, atol=0):
        warnings.warn(
            f"the file lacks the class priors, which run from {priors.min():.3g} to "
            f"{priors.max():.3g}: its likelihoods are the same, but {format}'s decisions may "
            "differ from this classifier's unless its language model has those priors",
            stacklevel=3,
        )
