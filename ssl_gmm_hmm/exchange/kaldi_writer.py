"""A classifier as a Kaldi DiagGmm or acoustic model."""

import base64
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._atomic import atomic_write
from ..estimators.base import Classifier
from ..estimators.recognizer import Recognizer
from ..io.files import PathLike, listed
from ..models import Gaussians, Model
from . import parts
from .kaldi_reader import BINARY_MARK

Item = str | int | np.ndarray  # A file is a series of tokens, counts, vectors and matrices.


def export_kaldi(
    classifier: Classifier | Recognizer,
    path: PathLike,
    *,
    label: Any = None,
    exit_probability: float = parts.EXIT_PROBABILITY,
) -> None:
    """Write a Kaldi model, atomically.

    A model from `import_kaldi` goes back in the form it came in, with its transition model.
    Any other is written as text: a single GMM as a DiagGmm, and else as a monophone .mdl where
    class k is phone k + 1 and state j of the whole model is pdf j.

    Parameters
    ----------
    classifier : fitted GMMClassifier, HMMClassifier or Recognizer
        With diagonal or spherical covariances. Of a recognizer, the units are written.
    path : path
    label : optional
        Write only this class, which must have one state, as a DiagGmm.
    exit_probability : float, default 1e-6
        As in `export_htk`.

    Warns
    -----
    UserWarning
        If the class priors are unequal, since the file cannot hold them.
    """
    classifier = parts.as_classifier(classifier)
    model, origin = parts.fitted_model(classifier), parts.origin_of(classifier, "kaldi")
    gaussians = _diagonal_gaussians(model)
    labels = classifier.classes_.tolist()
    head = b""
    items: list[Item] = []
    if label is not None or origin.get("single", model.n_states == 1):
        mixtures = [_one_mixture(model, labels, labels[0] if label is None else label)]
    else:
        mixtures = [parts.mixture_at(model, mixture) for mixture in model.state_mixture]
        items += ["<DIMENSION>", model.n_features, "<NUMPDFS>", len(mixtures)]
        if origin:
            head = base64.b64decode(origin.get("transition_model", ""))
        else:
            head = _monophones(parts.stochastic_chains(model, exit_probability), labels).encode()
    for mixture in mixtures:
        items += _gmm(gaussians, mixture)
    binary = origin.get("binary", False)
    with atomic_write(path) as file:
        file.write((BINARY_MARK if binary else b"") + head)
        file.writelines(map(_as_binary if binary else _as_text, items))
    if len(mixtures) > 1:
        parts.warn_of_priors(model, "Kaldi")


def _diagonal_gaussians(model: Model) -> Gaussians:
    gaussians = model.gaussians
    if gaussians is None:
        raise ValueError("Kaldi's DiagGmm cannot express categorical emissions")
    if gaussians.has_matrices:
        raise ValueError(
            f"Kaldi's DiagGmm cannot express {gaussians.covariance_type!r} covariances; "
            'train with covariance_type="diag"'
        )
    variances = gaussians.expanded()
    parts.check_single_precision("Kaldi", "variances", variances, 1e-30)
    parts.check_single_precision("Kaldi", "means² / variances", gaussians.means**2 / variances)
    return gaussians


def _one_mixture(model: Model, labels: list[Any], label: Any) -> parts.Mixture:
    if label not in labels:
        raise ValueError(f"{label!r} is none of the classes {listed(labels)}")
    mixtures = parts.class_mixtures(model, labels.index(label))
    if len(mixtures) > 1:
        raise ValueError(f"a DiagGmm cannot express the {len(mixtures)} states of class {label!r}")
    return mixtures[0]


def _gmm(gaussians: Gaussians, mixture: parts.Mixture) -> Iterator[Item]:
    weights, components = mixture
    means, precisions = gaussians.means[components], 1 / gaussians.expanded()[components]
    # Kaldi's reader of text takes no infinity, so a weight of 0 gets a finite constant.
    log_weights = np.log(np.maximum(weights, np.finfo(float).tiny))
    constants = log_weights - (np.log(2 * np.pi / precisions) + means**2 * precisions).sum(1) / 2
    yield from ("<DiagGMM>", "<GCONSTS>", constants, "<WEIGHTS>", weights)
    yield from ("<MEANS_INVVARS>", means * precisions, "<INV_VARS>", precisions, "</DiagGMM>")


def _monophones(chains: list[parts.Chain], labels: list[Any]) -> str:
    """The text of a transition model with a phone per class and a pdf per state."""
    topology: list[str] = []
    triples: list[str] = []
    log_probs = [0.0]  # Transition ids count from 1, so the first entry is unused.
    for phone, (chain, label) in enumerate(zip(chains, labels, strict=True), 1):
        _check_chain(chain, label)
        topology += ["<TopologyEntry>", "<ForPhones>", str(phone), "</ForPhones>"]
        for state, row in enumerate(np.column_stack([chain.arcs, chain.exits])):
            arcs = "".join(f"<Transition> {to} {row[to]:.9g} " for to in np.flatnonzero(row))
            topology.append(f"<State> {state} <PdfClass> {state} {arcs}</State>")
            triples.append(f"{phone} {state} {len(triples)}")
            log_probs += np.log(row[row > 0]).tolist()
        topology += [f"<State> {len(chain.start)} </State>", "</TopologyEntry>"]
    lines = [
        *("<TransitionModel>", "<Topology>", *topology, "</Topology>"),
        *(f"<Triples> {len(triples)}", *triples, "</Triples>"),
        *("<LogProbs>", f" [ {_numbers(np.array(log_probs))} ]", "</LogProbs>"),
        "</TransitionModel>",
    ]
    return "".join(f"{line} \n" for line in lines)


def _check_chain(chain: parts.Chain, label: Any) -> None:
    if chain.start[1:].any() or abs(chain.start[0] - 1) > 1e-6:
        raise ValueError(
            f"Kaldi's topologies always start in state 0, so they cannot express the start "
            f"probabilities of class {label!r}"
        )
    if not chain.arcs[:, 1:].any(axis=0).all():
        raise ValueError(f"Kaldi cannot express the unreachable state of class {label!r}")


def _numbers(values: np.ndarray) -> str:
    return " ".join(f"{value:.9g}" for value in values.astype(np.float32).tolist())


def _as_text(item: Item) -> bytes:
    if not isinstance(item, np.ndarray):
        return f"{item} ".encode() + b"\n" * str(item).endswith("DiagGMM>")
    if item.ndim == 1:
        return f" [ {_numbers(item)} ]\n".encode()
    return (" [" + "".join(f"\n  {_numbers(row)} " for row in item) + "]\n").encode()


def _as_binary(item: Item) -> bytes:
    if isinstance(item, str):
        return f"{item} ".encode()
    if isinstance(item, int):
        return struct.pack("<bi", 4, item)
    sizes = b"".join(map(_as_binary, item.shape))
    return (b"FV " if item.ndim == 1 else b"FM ") + sizes + item.astype("<f4").tobytes()
