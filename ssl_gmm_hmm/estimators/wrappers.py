"""Noticing that one of scikit-learn's wrappers has taken the unlabeled marker for a class."""

import inspect
import warnings
from typing import Any

from sklearn.preprocessing import LabelEncoder


def warn_if_marker_is_a_class(marker: Any) -> None:
    """Warn if a calling wrapper lists `marker` among its classes.

    Most wrappers renumber the labels from 0, so `y` shows no trace of the marker. They do list
    their classes before they fit, and the call stack is the only way to reach that list.
    """
    frame = inspect.currentframe()
    while marker is not None and frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sklearn."):
            for name, value in frame.f_locals.items():
                fitting = name == "self" and frame.f_code.co_name in ("fit", "_fit")
                if (fitting or isinstance(value, LabelEncoder)) and _lists(value, marker):
                    owner = frame.f_locals.get("self")
                    caller = frame.f_code.co_name if owner is None else type(owner).__name__
                    warnings.warn(
                        f"{caller} takes the label {marker!r} for a class, not for an unlabeled "
                        "example, so its results will be wrong. Give it labeled examples only, "
                        "and cross-validate with ssl_gmm_hmm.tuning.SemiSupervisedCV. If "
                        f"{marker!r} is a class, pass unlabeled=None",
                        stacklevel=2,
                    )
                    return
        frame = frame.f_back


def _lists(wrapper: Any, marker: Any) -> bool:
    classes: Any = getattr(wrapper, "__dict__", {}).get("classes_")
    labels = classes.tolist() if getattr(classes, "ndim", 0) == 1 else []
    return marker in labels or str(marker) in labels
