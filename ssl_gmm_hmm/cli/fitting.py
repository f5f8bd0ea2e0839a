"""The work of ``train``."""

import argparse
import copy
import sys
import time
from typing import Any

from ..data import Dataset
from ..estimators import GMMClassifier, HMMClassifier
from ..training import Choice
from .flags import Flags, typed
from .inputs import in_classes, load_model, read_data
from .output import check_output, tell

ALPHA_CURVE = "alpha_curve"  # in `choices_`: pairs of α and accuracy on the development set


def train(args: argparse.Namespace, flags: Flags) -> None:
    """Read, fit, save and report. `flags` are those that set the classifier's parameters."""
    check_output(args.output, [*args.data, *args.unlabeled_data, *args.dev])
    params = typed(args, flags) | {"n_jobs": args.n_jobs}
    params["verbose"] = not args.quiet and sys.stderr.isatty()
    alphas = params.pop("alpha", None)
    if isinstance(alphas, list) and len(alphas) > 1 and not args.dev:
        raise ValueError("choosing among several values of --alpha needs --dev")
    start = load_model(args.warm_start, args.n_jobs) if args.warm_start else None
    data, dev = _read(args, start)
    classifier = start.set_params(warm_start=True) if start else _new_classifier(data, params)
    if unknown := [name for name in params if name not in classifier.get_params()]:
        flag = "--" + unknown[0].replace("_", "-")
        raise ValueError(f"{flag} is for sequences; if rows are frames, give --sequence-column")
    classifier.set_params(**params)
    began = time.perf_counter()
    if isinstance(alphas, list) and len(alphas) > 1:
        classifier = _best_alpha(classifier, alphas, data, dev)
    else:
        alpha = {} if alphas is None else {"alpha": alphas if alphas == "auto" else alphas[0]}
        classifier.set_params(**alpha).fit(data, dev=dev)
    classifier.set_params(verbose=False).save(args.output)
    if not args.quiet:
        for name, (value, reason) in classifier.choices_.items():
            tell(f"chose {name}={value}: {reason}" if name != ALPHA_CURVE else f"{reason}: {value}")
        seconds = time.perf_counter() - began
        tell(f"wrote {args.output}: {classifier.model_!r}, trained in {seconds:.1f} s")


def _read(args: argparse.Namespace, start: Any) -> tuple[Dataset, Dataset | None]:
    data = read_data(args, args.data, start)
    if start:
        data = in_classes(data, start.classes_)
    else:
        _check_classes(data)
    dev = None
    if args.dev:
        dev = in_classes(
            read_data(args, args.dev, data), (start.classes_ if start else data.classes)
        )
    if args.unlabeled_data:
        more = read_data(args, args.unlabeled_data, data, labels=None, label_column=None)
        data = Dataset.concatenate([data, more.with_labels(None)])
    return data, dev


def _check_classes(data: Dataset) -> None:
    if not len(data.classes):
        raise ValueError(
            "no example has a label; see --label-column, --labels and --segments, "
            "or put the files in a folder per class"
        )
    if len(data.classes) == 1:
        raise ValueError(
            f"training needs two classes, but all labels are {data.classes[0].item()!r}; "
            "if -1 is the other, give --unlabeled none"
        )


def _new_classifier(data: Dataset, params: dict[str, Any]) -> Any:
    """Choose the kind of classifier, and complete `params` with what the data show."""
    params.setdefault("random_state", 0)
    params.setdefault("emission", "gaussian" if data.alphabet is None else "categorical")
    if (alphabet := params.get("alphabet")) is not None:
        is_size = data.alphabet is None and alphabet.isdecimal()
        params["alphabet"] = (
            int(alphabet) if is_size else alphabet.split(",") if "," in alphabet else alphabet
        )
    if data.n_frames > len(data) or params["emission"] == "categorical":
        return HMMClassifier()
    if params.get("n_states") == 1:
        del params["n_states"]
    return GMMClassifier()


def _best_alpha(classifier: Any, alphas: list[float], data: Dataset, dev: Dataset | None) -> Any:
    fits = [copy.copy(classifier).set_params(alpha=alpha).fit(data, dev=dev) for alpha in alphas]
    curve = [[alpha, round(fit.score(dev), 6)] for alpha, fit in zip(alphas, fits, strict=True)]
    best = max(fits, key=lambda fit: fit.score(dev))
    best.choices_["alpha"] = Choice(best.alpha, "the best on the development set")
    best.choices_[ALPHA_CURVE] = Choice(curve, "accuracy on the development set by alpha")
    return best
