"""Continuing from a fitted model: which settings can apply, and which classes have no data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._checks import is_auto
from ..compute.cluster import use_cluster
from ..data import Dataset
from ..models import Model, Statistics, Topology
from ..models.splitting import mixture_sizes
from .history import Choice
from .settings import Settings

# A class without labels has data only if it is predicted for this share of the unlabeled sequences
# that its prior leads to expect. Fewer are likely to be other classes' errors.
_PRESENT_SHARE = 0.2
_SAMPLE_VALUES = 2_000_000  # The predictions are counted on a sample of this many frames × dims.


def with_earlier_choices(
    settings: Settings, earlier: Mapping[str, Choice], has_labels: bool
) -> tuple[Settings, dict[str, Choice]]:
    """Give the settings that are still "auto" the values that an earlier fit chose for them."""
    names = ["variance_prior", "smoothing"]
    # A named criterion's α is a function of the counts, and does not carry over to other data.
    if is_auto(settings.criterion) and "pool_labels" in earlier and has_labels:
        names.append("alpha")
    kept = {name: earlier[name] for name in names if name in earlier}
    kept = {name: choice for name, choice in kept.items() if is_auto(getattr(settings, name))}
    return replace(settings, **{name: choice.value for name, choice in kept.items()}), kept


def prepared(start: Model, data: Dataset, settings: Settings, before: Settings) -> Model:
    """`start` with a changed variance floor. A setting that it cannot take on is refused.

    `before` has the settings under which `start` was fitted, or else the defaults.
    """
    for name in _conflicts(start, data, settings, before):
        raise refusal(start, name, getattr(settings, name))
    gaussians = start.gaussians
    if gaussians is None or settings.variance_floor == before.variance_floor:
        return start
    pooled = np.diag(gaussians.pooled) if gaussians.has_matrices else gaussians.pooled
    is_constant = np.isclose(gaussians.floor / pooled, 1) & (before.variance_floor < 1)
    floor = np.where(is_constant, gaussians.floor, pooled * settings.variance_floor)
    if np.allclose(floor / gaussians.floor, 1):
        return start
    floored = replace(gaussians, floor=floor).with_covariances(gaussians.covariances)
    return replace(start, gaussians=floored)


def refusal(start: Model, name: str, value: Any) -> ValueError:
    """The error for a setting that the fitted model cannot take on."""
    return ValueError(
        f"a warm start cannot give {start} {name}={value!r}; set warm_start=False to start over"
    )


def _conflicts(start: Model, data: Dataset, settings: Settings, before: Settings) -> list[str]:
    sizes, found = np.diff(start.state_offsets).tolist(), {}
    if settings.n_states is not None and sizes != [len(g.start) for g in settings.graphs(data)]:
        return ["n_states"]
    # The default topology says nothing about a model that was built or imported.
    if {repr(settings.topology), repr(before.topology)} != {repr(Settings.topology)}:
        found["topology"] = not _has_topology(start, data, settings, before)
    if start.gaussians is None:
        found |= dict.fromkeys(settings.given_sizes(), not np.array_equal(settings.n_mix, 1))
    else:
        kind = start.gaussians.covariance_type
        found["covariance_type"] = settings.covariance_type not in ("auto", kind)
        found["codebook_size"] = settings.codebook_size not in (None, len(start.gaussians))
        if settings.given_sizes() == ["n_mix"]:
            found["n_mix"] = bool((settings.mixture_sizes(data) < mixture_sizes(start)).any())
    return [name for name, conflict in found.items() if conflict]


def _has_topology(model: Model, data: Dataset, settings: Settings, before: Settings) -> bool:
    """Whether the model has the given arcs, and the starts and exits if a `Topology` sets them."""
    try:
        graphs = replace(settings, n_states=np.diff(model.state_offsets).tolist()).graphs(data)
    except ValueError:  # A mask of another size.
        return False
    whole = any(Topology.__name__ in repr(given.topology) for given in (settings, before))
    for index, graph in enumerate(graphs):
        start, arcs, exits = model.chain(index)
        pairs: list[Any] = [(arcs > 0, graph.arcs)]
        if whole:
            pairs += [(start > 0, graph.start), (exits, graph.exits)]
            pairs += [(model.strict_exit, graph.strict)]
        if not all(np.array_equal(*pair) for pair in pairs):
            return False
    return True


def classes_without_data(
    start: Model, data: Dataset, uses_unlabeled: bool, seed: int, n_jobs: int | None
) -> np.ndarray:
    """Whether each class has neither a label nor its share of the unlabeled sequences."""
    absent = data.class_weights == 0
    if absent.any() and uses_unlabeled and data.totals.unlabeled:
        sample = data.sample(_SAMPLE_VALUES // data.n_features, np.random.default_rng(seed))
        sample = sample.subset(~sample.labeled)
        with use_cluster(None):
            predicted = (start.log_likelihood(sample, n_jobs) + start.log_priors).argmax(axis=1)
        counts = np.bincount(predicted, sample.weights, start.n_classes)
        absent &= counts <= _PRESENT_SHARE * counts.sum() * start.priors.shares()
    return absent


@dataclass(frozen=True)
class HeldClasses:
    """Classes that keep all parameters that they use, shared ones too, and their priors.

    Attributes
    ----------
    mask : ndarray of bool, of shape (n_classes,)
    """

    mask: np.ndarray

    def frozen(self, model: Model) -> frozenset[str]:
        """The parameter groups that all classes share."""
        shared = model.gaussians is not None and model.gaussians.structure.is_shared
        return frozenset(["covariances"] * shared)

    def masked(self, statistics: Statistics, model: Model) -> Statistics:
        """Statistics under which no optimizer moves the held parameters."""
        states = self.mask[model.state_class]
        mixtures = np.isin(np.arange(model.weights.n_rows), model.state_mixture[states])
        entries = mixtures[model.weights.rows]
        held = {"start": self.mask[model.start.rows], "weights": entries}
        held["transitions"] = states[model.transitions.rows]
        gaussians = np.isin(np.arange(len(statistics.occupancy)), model.weights.index[entries])
        for field in fields(statistics):
            if field.name != "priors" and not (field.name == "scatter" and self.frozen(model)):
                held.setdefault(field.name, gaussians)
        changes = {name: (getattr(statistics, name).T * ~own).T for name, own in held.items()}
        # These counts leave each held class its prior, and the others divide the rest.
        shares, counts = model.priors.shares(), statistics.priors
        fair = shares * counts[~self.mask].sum() / max(shares[~self.mask].sum(), 1e-300)
        return replace(statistics, priors=np.where(self.mask, fair, counts), **changes)
