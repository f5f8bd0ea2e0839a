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


class _Pool(NamedTuple):
    """Some of a peer's Gaussians, with a variance, a diagonal or a matrix for each."""

    means: np.ndarray
    spreads: np.ndarray


def from_sklearn(mixtures: Any, priors: Any = None) -> GMMClassifier:
    """A classifier from fitted `GaussianMixture` objects.

    Parameters
    ----------
    mixtures : dict by label, list for the classes 0, 1, ..., or one GaussianMixture
    priors : array-like of shape (n_classes,), optional
        Equal by default.
    """
    labels, peers = _by_label(mixtures)
    pools = []
    for label, peer in zip(labels, peers, strict=True):
        if not isinstance(peer, GaussianMixture):
            raise TypeError(f"class {label!r} is a {type(peer).__name__}, not a GaussianMixture")
        weights, means, spreads = _fitted(peer, label, "weights_", "means_", "covariances_")
        if peer.covariance_type == "tied":
            spreads = np.broadcast_to(spreads, (len(weights), *spreads.shape))
        pools.append(_Pool(means, spreads))
    rows = parts.untied([np.asarray(peer.weights_, float) for peer in peers])
    model = parts.assemble([parts.ONE_STATE] * len(peers), rows, _join(pools, peers), priors=priors)
    return GMMClassifier.from_model(model, labels)


def to_sklearn(classifier: Classifier) -> dict[Any, GaussianMixture]:
    """A fitted `GaussianMixture` per label, whose `score_samples` is that class's score."""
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
        weights, members = mixtures[0]
        result[label] = _gaussian_mixture(weights, model.gaussians.take(members))
    return result


def from_hmmlearn(models: Any, priors: Any = None) -> HMMClassifier:
    """A classifier from hmmlearn's `GaussianHMM`, `GMMHMM` or `CategoricalHMM` objects.

    Parameters
    ----------
    models : dict by label, list for the classes 0, 1, ..., or one model
    priors : array-like of shape (n_classes,), optional
        Equal by default.
    """
    hmm = require("hmmlearn.hmm", "hmmlearn")
    labels, peers = _by_label(models)
    chains, weights, pools = [], [], []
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
            rows, pool = _hmmlearn_gaussians(peer, label, isinstance(peer, hmm.GMMHMM))
            weights += list(rows)
            pools.append(pool)
    if len(pools) == len(peers):
        model = parts.assemble(chains, parts.untied(weights), _join(pools, peers), priors=priors)
    elif pools:
        raise ValueError("one classifier cannot express both Gaussian and categorical emissions")
    else:
        alphabet = np.arange(max(map(len, weights)))
        padded = [Mixture(np.pad(row, (0, len(alphabet) - len(row))), alphabet) for row in weights]
        model = parts.assemble(chains, padded, alphabet, priors=priors)
    return HMMClassifier.from_model(model, labels)


def to_hmmlearn(classifier: Classifier, *, drop_exits: bool = False) -> dict[Any, Any]:
    """An hmmlearn model per label, whose `score` is that class's score.

    Categorical models take the place of a symbol in the alphabet, from 0.

    Parameters
    ----------
    classifier : GMMClassifier or HMMClassifier
    drop_exits : bool, default False
        hmmlearn's paths end in any state, so final states and exit probabilities are refused.
        True drops them, which changes the scores.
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
        arcs = chain.arcs + np.diag(~chain.arcs.any(axis=1))  # a state that could only exit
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


def _join(pools: list[_Pool], peers: list[Any]) -> Gaussians:
    """All Gaussians, in the narrowest covariance type that holds each exactly."""
    dims = sorted({pool.means.shape[1] for pool in pools})
    if len(dims) > 1:
        raise ValueError(f"the models differ in their dims: {dims}")
    n_axes = max(pool.spreads.ndim for pool in pools)
    widened = []
    for means, spreads in pools:
        if spreads.ndim == 1 < n_axes:
            spreads = np.broadcast_to(spreads[:, None], means.shape)
        widened.append(spreads[:, :, None] * np.eye(dims[0]) if spreads.ndim < n_axes else spreads)
    means, spreads = np.concatenate([pool.means for pool in pools]), np.concatenate(widened)
    if all(peer.covariance_type == "tied" for peer in peers) and (spreads == spreads[0]).all():
        return Gaussians.from_arrays(means, spreads[0], "tied")
    return Gaussians.from_arrays(means, spreads, ("spherical", "diag", "full")[n_axes - 1])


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
    peer.converged_, peer.n_iter_, peer.lower_bound_ = False, 0, -np.inf  # a warm start reads them
    return peer


def _hmmlearn_gaussians(peer: Any, label: Any, mixed: bool) -> tuple[np.ndarray, _Pool]:
    """The weights of each state, and the Gaussians."""
    if mixed:
        weights, means, spreads = _fitted(peer, label, "weights_", "means_", "covars_")
        if peer.covariance_type == "tied":  # one matrix per state
            spreads = np.repeat(spreads[:, None], weights.shape[1], axis=1)
        return weights, _Pool(np.concatenate(means), np.concatenate(spreads))
    # The public covars_ has the wrong shape for a fitted spherical model.
    means, spreads = _fitted(peer, label, "means_", "_covars_")
    if peer.covariance_type == "tied":
        spreads = np.broadcast_to(spreads, (len(means), *spreads.shape))
    elif peer.covariance_type == "spherical":
        spreads = spreads.reshape(len(means), -1).mean(axis=1)
    return np.ones((len(means), 1)), _Pool(means, spreads)


def _hmmlearn_emissions(model: Model, mixtures: list[Mixture]) -> Any:
    """A peer with the emissions of these states. Its `fit` will continue from them."""
    hmm = require("hmmlearn.hmm", "hmmlearn")
    n_states, width = len(mixtures), max(len(mixture.weights) for mixture in mixtures)
    # All of hmmlearn's mixtures have one size, so smaller ones get components of weight 0.
    weights = _normalized(np.array([np.pad(w, (0, width - len(w))) for w, _ in mixtures]))
    gaussians = model.gaussians
    if gaussians is None:
        peer = hmm.CategoricalHMM(n_states, n_features=width, init_params="")
        peer.emissionprob_ = weights
        return peer
    members = np.array([np.resize(mixture.members, width) for mixture in mixtures])
    kind, covariances = gaussians.covariance_type, gaussians.covariances
    if width == 1:
        peer = hmm.GaussianHMM(n_states, covariance_type=kind, init_params="")
        members = members[:, 0]
        tied = covariances.copy()
    else:
        peer = hmm.GMMHMM(n_states, n_mix=width, covariance_type=kind, init_params="")
        peer.weights_ = weights
        tied = np.array([covariances] * n_states) if kind == "tied" else covariances
    peer.n_features, peer.means_ = gaussians.n_features, gaussians.means[members]
    peer.covars_ = tied if kind == "tied" else covariances[members]
    return peer
