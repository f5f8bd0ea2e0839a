"""The start of every fit: guards on the data and on a warm start, and then "auto" or a recipe."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .._checks import is_auto
from ..data import Dataset
from ..data.gaps import check_observed
from ..data.outliers import find_outliers
from ..models import Model
from ..models.calibration import Calibration
from ..training import recipe, warm_start
from ..training.history import Choice, Outcome
from ..training.loop import Trainer
from ..training.settings import Settings
from . import procedure
from .calibration import calibrated
from .state_search import choose_n_states


class Fitted(NamedTuple):
    """A model to continue from, with what else the fit that gave it has left."""

    model: Model
    settings: Settings
    choices: Mapping[str, Choice]
    calibration: Calibration


def train(data: Dataset, settings: Settings, trainer: Trainer, fitted: Fitted | None) -> Outcome:
    """Train a model on `data`, from the start or from a `fitted` one."""
    start, earlier, choices = None, {}, dict[str, Choice]()
    if is_auto(settings.n_states):
        if fitted is None:
            choices["n_states"] = choose_n_states(data, settings, trainer)
        settings = replace(settings, n_states=None if fitted else choices["n_states"].value)
    settings.check_sizes(data)
    if fitted is None:
        check_observed(data)
    else:
        start = warm_start.prepared(fitted.model, data, settings, fitted.settings)
        earlier, has_labels = dict(fitted.choices), data.totals.labeled > 0
        settings, choices = warm_start.with_earlier_choices(settings, earlier, has_labels)
        trainer, held = _holding_absent_classes(start, data, settings, trainer)
        choices |= held
    automatic = is_auto(settings.criterion)
    clipped, report = without_wild_values(data, start, automatic)
    if automatic:
        outcome = procedure.train(clipped, settings, trainer, start, earlier)
    else:
        outcome = recipe.train(data, settings, trainer, start, clipped)
    outcome = replace(outcome, choices=outcome.choices | choices | report)
    before = None if fitted is None else (fitted.model, fitted.calibration)
    return calibrated(outcome, clipped, settings, trainer, before)


def _holding_absent_classes(
    start: Model, data: Dataset, settings: Settings, trainer: Trainer
) -> tuple[Trainer, dict[str, Choice]]:
    if is_auto(settings.criterion):
        uses_unlabeled = settings.alpha != 0
    else:
        uses_unlabeled = settings.make_criterion().uses_unlabeled
    mask = warm_start.classes_without_data(
        start, data, uses_unlabeled, trainer.seed, trainer.n_jobs
    )
    if not mask.any() or mask.all():
        return trainer, {}
    names, reason = data.classes[mask].tolist(), "they have no data, so they keep their parameters"
    held = warm_start.HeldClasses(mask)
    return replace(trainer, held=held), {"held_classes": Choice(names, reason)}


def without_wild_values(
    data: Dataset, start: Model | None, automatic: bool
) -> tuple[Dataset, dict[str, Choice]]:
    """`data` with its wild values clipped, after a warning; and a report for `choices_`."""
    known = None if start is None or start.gaussians is None else start.gaussians.means
    if (outliers := find_outliers(data, known)) is None:
        return data, {}
    found = f"{outliers.n_values} of the values lie far from all others, such as {outliers.first}"
    if automatic:
        effect = "training takes them as the nearest ordinary value"
    else:
        effect = 'a named criterion trains on them, so correct them, or use criterion="auto"'
    warnings.warn(f"{found}; {effect}", stacklevel=4)
    report = {"clipped_values": Choice(outliers.n_values, found)} if automatic else {}
    return data.with_values(outliers.clip), report
