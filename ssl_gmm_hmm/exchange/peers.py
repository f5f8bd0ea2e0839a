"""Conversion to and from hmmlearn's models and scikit-learn's GaussianMixture."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.mixture import GaussianMixture

from .._extras import require
from ..estimators import GMMClassifier, HMMClassifier
from ..estimators.base import Classifier
from ..models import Gaussians, Model
from . import parts
from .parts import Chain, Mixture


class _GaussianSet(NamedTuple):
    """The Gaussians of one foreign model, with a variance, a diagonal or a matrix for each."""

    means: np.ndarray
    covariances: np.ndarray


def from_sklearn(mixtures: Any, priors: Any = None) -> GMMClassifier:
    """Build a classifier from fitted `GaussianMixture` objects.

    Parameters
    ----------
    mixtures : dict, list or GaussianMixture
        A mixture for each label, or for the classes 0, 1, ..., or for the one class 0.
    priors : array-like of shape (n_classes,), optional
        Equal by default.

    Returns
    -------
    GMMClassifier

    Examples
    --------
    >>> low, high = GaussianMixture().fit([[0], [1]]), GaussianMixture().fit([[5], [6]])
    >>> from_sklearn({"low": low, "high": high}).predict([[0.2], [4.0]]).tolist()
    ['low', 'high']
    """
    labels, peers = _by_label(mixtures)
    sets = []
    for label, peer in zip(labels, peers, strict=True):
        if not isinstance(peer, GaussianMixture):
            raise TypeError(f"class {label!r} is a {type(peer).__name__}, not a GaussianMixture")
        weights, means, covariances = _fitted(peer, label, "weights_", "means_", "covariances_")
        if peer.covariance_type == "tied":
            covariances = np.broadcast_to(covariances, (len(weights), *covariances.shape))
        sets.append(_GaussianSet(means, covariances))
    gmms = parts.untied([np.asarray(peer.weights_, float) for peer in peers])
    model = parts.assemble([parts.ONE_STATE] * len(peers), gmms, _join(sets, peers), priors=priors)
    return GMMClassifier.from_model(model, labels)


def to_sklearn(classifier: Classifier) -> dict[Any, GaussianMixture]:
    """Convert each class to a fitted `GaussianMixture`.

    Parameters
    ----------
    classifier : fitted GMMClassifier or HMMClassifier
        With Gaussian emissions and one state per class.

    Returns
    -------
    dict
        A `GaussianMixture` for each label, whose `score_samples` is that class's log-likelihood.

    Examples
    --------
    >>> classifier = GMMClassifier(1, criterion="ml").fit([[0], [1], [5], [6]], list("aabb"))
    >>> to_sklearn(classifier)["b"].means_.shape
    (1, 1)
    """
    model = parts.fitted_model(classifier)
    if model.gaussians is None:
        raise ValueError("a GaussianMixture cannot express categorical emissions")
    result = {}
    for index, label in enumerate(classifier.classes_.tolist()):
        mixtures = parts.class_mixtures(model, index)
        if len(mixtures) > 1:
            message = f"cannot express the {len(mixtures)} states of class {label!r}"
            raise ValueError(f"a GaussianMixture {message}; see to_hmmlearn")
        if not _ends_freely(Chain(*model.chain(index))):
            raise ValueError(f"a GaussianMixture cannot express the exit probability of {label!r}")
        weights, components = mixtures[0]
        result[label] = _gaussian_mixture(weights, model.gaussians.take(components))
    return result


def from_hmmlearn(models: Any, priors: Any = None) -> HMMClassifier:
    """Build a classifier from hmmlearn's `GaussianHMM`, `GMMHMM` or `CategoricalHMM` objects.

    Parameters
    ----------
    models : dict, list or hmmlearn model
        A fitted model for each label, or for the classes 0, 1, ..., or for the one class 0.
    priors : array-like of shape (n_classes,), optional
        Equal by default.

    Returns
    -------
    HMMClassifier
    """
    hmm = require("hmmlearn.hmm", "hmmlearn")
    labels, peers = _by_label(models)
    chains, weights, sets = [], [], []
    for label, peer in zip(labels, peers, strict=True):
        if not isinstance(peer, hmm.GaussianHMM | hmm.GMMHMM | hmm.CategoricalHMM):
            raise TypeError(
                f"class {label!r} is a {type(peer).__name__}; only GaussianHMM, GMMHMM and "
                "CategoricalHMM can be converted"
            )
        start, arcs = _fitted(peer, label, "startprob_", "transmat_")
        if start.ndim != 1 or arcs.shape != 2 * start.shape:
            raise ValueError(f"startprob_ and transmat_ of class {label!r} differ in their states")
        chains.append(Chain(start, arcs, np.ones(len(start))))
        if isinstance(peer, hmm.CategoricalHMM):
            weights += list(_fitted(peer, label, "emissionprob_")[0])
        else:
            mixtures, gaussians = _hmmlearn_gaussians(peer, label, isinstance(peer, hmm.GMMHMM))
            weights += list(mixtures)
            sets.append(gaussians)
    if len(sets) == len(peers):
        model = parts.assemble(chains, parts.untied(weights), _join(sets, peers), priors=priors)
    elif sets:
        raise ValueError("one classifier cannot express both Gaussian and categorical emissions")
    else:
        alphabet = np.arange(max(map(len, weights)))
        padded = [Mixture(np.pad(row, (0, len(alphabet) - len(row))), alphabet) for row in weights]
        model = parts.assemble(chains, padded, alphabet, priors=priors)
    return HMMClassifier.from_model(model, labels)


def to_hmmlearn(classifier: Classifier, *, drop_exits: bool = False) -> dict[Any, Any]:
    """Convert each class to a fitted hmmlearn model.

    Parameters
    ----------
    classifier : fitted GMMClassifier or HMMClassifier
    drop_exits : bool, default False
        hmmlearn's paths end in any state, so final states and exit probabilities are refused.
        True drops them, which changes the scores.

    Returns
    -------
    dict
        A `GaussianHMM`, `GMMHMM` or `CategoricalHMM` for each label, whose `score` is that class's
        log-likelihood. A `CategoricalHMM` takes each symbol's index in the alphabet, from 0.
    """
    model = parts.fitted_model(classifier)
    result = {}
    for index, label in enumerate(classifier.classes_.tolist()):
        chain = Chain(*model.chain(index))
        if not drop_exits and not _ends_freely(chain):
            raise ValueError(
                f"hmmlearn cannot express the final states or exit probabilities of class "
                f'{label!r}; train with Topology(final_states="all"), or pass drop_exits=True'
            )
        peer = _hmmlearn_emissions(model, parts.class_mixtures(model, index))
        arcs = chain.arcs + np.diag(~chain.arcs.any(axis=1))  # A state without arcs now loops.
        peer.startprob_, peer.transmat_ = _normalized(chain.start), _normalized(arcs)
        result[label] = peer
    return result


def _by_label(peers: Any) -> tuple[list[Any], list[Any]]:
    if not isinstance(peers, Mapping):
        peers = dict(enumerate(peers if isinstance(peers, Sequence) else [peers]))
    if not peers:
        raise ValueError("there is no model to convert")
    return list(peers), list(peers.values())


def _fitted(peer: Any, label: Any, *names: str) -> list[np.ndarray]:
    for name in names:
        if not hasattr(peer, name):
            raise ValueError(
                f"the {type(peer).__name__} of class {label!r} is not fitted: no {name}"
            )
    return [np.asarray(getattr(peer, name), float) for name in names]


def _ends_freely(chain: Chain) -> bool:
    totals = np.concatenate([[chain.start.sum()], chain.arcs.sum(axis=1), chain.exits])
    return np.allclose(totals, 1, rtol=0, atol=1e-6)


def _normalized(rows: np.ndarray) -> np.ndarray:
    return rows / rows.sum(axis=-1, keepdims=True)


def _join(sets: list[_GaussianSet], peers: list[Any]) -> Gaussians:
    """Concatenate Gaussians, in the narrowest covariance type that holds each exactly."""
    dims = sorted({gaussians.means.shape[1] for gaussians in sets})
    if len(dims) > 1:
        raise ValueError(f"the models differ in their dims: {dims}")
    n_axes = max(gaussians.covariances.ndim for gaussians in sets)
    widened = []
    for means, cov in sets:
        if cov.ndim == 1 < n_axes:
            cov = np.broadcast_to(cov[:, None], means.shape)
        widened.append(cov[:, :, None] * np.eye(dims[0]) if cov.ndim < n_axes else cov)
    means, cov = np.concatenate([gaussians.means for gaussians in sets]), np.concatenate(widened)
    if all(peer.covariance_type == "tied" for peer in peers) and (cov == cov[0]).all():
        return Gaussians.from_arrays(means, cov[0], "tied")
    return Gaussians.from_arrays(means, cov, ("spherical", "diag", "full")[n_axes - 1])


def _gaussian_mixture(weights: np.ndarray, gaussians: Gaussians) -> GaussianMixture:
    peer = GaussianMixture(len(weights), covariance_type=gaussians.covariance_type, warm_start=True)
    peer.weights_, peer.means_ = _normalized(weights), gaussians.means.copy()
    peer.covariances_ = gaussians.covariances.copy()
    if gaussians.has_matrices:
        inverse_factors = np.tril(np.linalg.inv(np.linalg.cholesky(peer.covariances_)))
        peer.precisions_cholesky_ = inverse_factors.swapaxes(-1, -2)
        peer.precisions_ = peer.precisions_cholesky_ @ inverse_factors
    else:
        peer.precisions_cholesky_, peer.precisions_ = peer.covariances_**-0.5, 1 / peer.covariances_
    peer.n_features_in_ = gaussians.n_features
    # A warm start of scikit-learn's `fit` reads these attributes.
    peer.converged_, peer.n_iter_, peer.lower_bound_ = False, 0, -np.inf
    return peer


def _hmmlearn_gaussians(peer: Any, label: Any, mixed: bool) -> tuple[np.ndarray, _GaussianSet]:
    """Return the mixture weights (n_states, n_mix) and the Gaussians of an hmmlearn model."""
    if mixed:
        weights, means, covariances = _fitted(peer, label, "weights_", "means_", "covars_")
        if peer.covariance_type == "tied":  # hmmlearn's GMMHMM ties a matrix within each state.
            covariances = np.repeat(covariances[:, None], weights.shape[1], axis=1)
        return weights, _GaussianSet(np.concatenate(means), np.concatenate(covariances))
    # The public covars_ has the wrong shape for a fitted spherical model.
    means, covariances = _fitted(peer, label, "means_", "_covars_")
    if peer.covariance_type == "tied":
        covariances = np.broadcast_to(covariances, (len(means), *covariances.shape))
    elif peer.covariance_type == "spherical":
        covariances = covariances.reshape(len(means), -1).mean(axis=1)
    return np.ones((len(means), 1)), _GaussianSet(means, covariances)


def _hmmlearn_emissions(model: Model, mixtures: list[Mixture]) -> Any:
    """Make an hmmlearn model with these states' emissions. Its `fit` will continue from them."""
    hmm = require("hmmlearn.hmm", "hmmlearn")
    n_states, width = len(mixtures), max(len(mixture.weights) for mixture in mixtures)
    # All of hmmlearn's mixtures have one size, so smaller ones get components of weight 0.
    weights = _normalized(np.array([np.pad(w, (0, width - len(w))) for w, _ in mixtures]))
    gaussians = model.gaussians
    if gaussians is None:
        peer = hmm.CategoricalHMM(n_states, n_features=width, init_params="")
        peer.emissionprob_ = weights
        return peer
    components = np.array([np.resize(mixture.components, width) for mixture in mixtures])
    kind, covariances = gaussians.covariance_type, gaussians.covariances
    if width == 1:
        peer = hmm.GaussianHMM(n_states, covariance_type=kind, init_params="")
        components = components[:, 0]
        tied = covariances.copy()
    else:
        peer = hmm.GMMHMM(n_states, n_mix=width, covariance_type=kind, init_params="")
        peer.weights_ = weights
        tied = np.array([covariances] * n_states) if kind == "tied" else covariances
    peer.n_features, peer.means_ = gaussians.n_features, gaussians.means[components]
    peer.covars_ = tied if kind == "tied" else covariances[components]
    return peer
