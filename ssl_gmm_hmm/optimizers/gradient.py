"""The exact gradient, in coordinates that do not depend on the features' units.

A step takes the values of a table to ``p · exp(step)``, with each row brought back to its sum. Each
kind of emission defines the steps of its own parameters.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..models import Model, Statistics, Table
from ..models.emissions import Tangent
from ..models.model import TABLES
from ..models.tables import MIN_PROBABILITY


def gradient(model: Model, net: Statistics) -> Tangent:
    """The derivative by a step, from statistics weighted by the derivative by the scores."""
    result = {name: table_gradient(getattr(model, name), getattr(net, name)) for name in TABLES}
    return result | model.emission.gradient(net)


def table_gradient(table: Table, counts: np.ndarray) -> np.ndarray:
    """Each count less the one that the table expects."""
    return counts - table.shares() * table.row_totals(counts)


def information(model: Model, gross: Statistics) -> Tangent:
    """The diagonal Fisher information of the frames in `gross`, had their paths been seen."""
    result = {}
    for name in TABLES:
        # Average the observed and the expected count, as the latter can vanish at a large gradient.
        counts = getattr(gross, name)
        result[name] = counts - table_gradient(getattr(model, name), counts) / 2
    return result | model.emission.information(gross)


def moved(model: Model, step: Tangent) -> Model:
    """The model after a step in some groups. The variance floor holds."""
    changes: dict[str, Any] = {}
    for name in step.keys() & TABLES:
        table = getattr(model, name)
        values = np.maximum(table.values, MIN_PROBABILITY) * np.exp(step[name])
        changes[name] = table.reestimated(values)
    return replace(model, **changes, **model.emission.moved(step).model_fields)


def displacement(model: Model, other: Model) -> Tangent:
    """The step from `model` to `other`, to first order."""
    result = {}
    for name in TABLES:
        here, there = (np.maximum(getattr(m, name).values, MIN_PROBABILITY) for m in (model, other))
        result[name] = np.log(there / here)
    return result | model.emission.displacement(other.emission)
