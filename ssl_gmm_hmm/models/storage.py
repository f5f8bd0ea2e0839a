"""A model as named arrays, for files."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from ..data.symbols import check_alphabet
from .emissions import Gaussians
from .model import TABLES, Model
from .tables import Table
from .units import UnitModel


def model_to_arrays(model: Model) -> dict[str, np.ndarray]:
    """Each field by its name; the fields of a table or of the Gaussians as "outer.inner"."""
    arrays = {}
    for field in fields(model):
        value = getattr(model, field.name)
        if isinstance(value, Table | Gaussians):
            for inner in fields(value):
                arrays[f"{field.name}.{inner.name}"] = np.asarray(getattr(value, inner.name))
        elif value is not None:
            arrays[field.name] = np.asarray(value)
    if isinstance(model, UnitModel):
        arrays["learns_exits"] = np.array(True)
    return arrays


def model_from_arrays(arrays: Mapping[str, np.ndarray]) -> Model:
    """The checked inverse of `model_to_arrays`; a missing array is a KeyError."""
    gaussians = None
    if "gaussians.means" in arrays:
        means, covariances, kind, pooled, floor = (
            arrays[f"gaussians.{field.name}"] for field in fields(Gaussians)
        )
        gaussians = Gaussians(means, covariances, str(kind), pooled, floor)
    priors, start, transitions, weights = (
        Table(*(arrays[f"{name}.{field.name}"] for field in fields(Table))) for name in TABLES
    )
    model = (UnitModel if "learns_exits" in arrays else Model)(
        priors=priors,
        state_offsets=arrays["state_offsets"],
        start=start,
        transitions=transitions,
        exits=arrays["exits"],
        strict_exit=bool(arrays["strict_exit"]),
        state_mixture=arrays["state_mixture"],
        weights=weights,
        gaussians=gaussians,
        alphabet=check_alphabet(arrays["alphabet"]) if "alphabet" in arrays else None,
    )
    model.check()
    return model
