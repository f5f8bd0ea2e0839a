"""The order of the choices, and the training that follows from them."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import is_auto
from ...criteria import ML, Generative
from ...data import Dataset
from ...models import Model
from .. import recipe
from ..history import Choice, Outcome
from ..loop import TOL, Trainer
from ..settings import Settings
from .by_graph import learn_from_graph
from .by_model import cautious_alpha, learn_from_model
from .fitting import advance, quick_fit
from .lessons import Baseline, Lesson
from .sampling import draw_sample
from .shapes import Shape, ShapeSearch

_WARM_TAU = 20.0  # pseudo-frames that hold a warm start while it learns from its own labels
_GUESS_ERROR = 0.025  # guessed labels are no better than this, so a closer fit to them is no gain
_ALPHA_REASONS = {
    "graph": "the graph's labels are trusted",
    "em": "the labels from EM are trusted",
    "self-training": "a model's own labels may weigh only a few times as much as the given ones",
    "none": "the unlabeled rows seem to hurt",
}


@dataclass(frozen=True)
class _Plan:
    """The decisions: settings with a named criterion, the pool's labels, and the reasons."""

    settings: Settings
    lesson: Lesson | None
    choices: dict[str, Choice]


def train(data: Dataset, settings: Settings, trainer: Trainer, start: Model | None) -> Outcome:
    """Fit with settings chosen from the data; those that the user typed stay."""
    if settings.examples_per_gaussian is not None:  # it counts given labels, not guessed ones
        sizes = settings.mixture_sizes(data).tolist()
        settings = replace(settings, n_mix=sizes, examples_per_gaussian=None)
    if start is not None:
        return _continue(data, settings, trainer, start)
    _refuse_impossible_rows(data, settings, replace(trainer, progress=None, verbose=False))
    with trainer.aside() as side:
        plan = _plan(data, settings, replace(side, tol=TOL, dev=None, verbose=False))
    lesson = plan.lesson
    if lesson and lesson.teacher is not None:
        data = _labeled_by(lesson.teacher, data, lesson.alpha, trainer)
    elif lesson and lesson.rows is not None:
        data = lesson.rows
    elif data.totals.unlabeled:
        # Or the pool would still set the variance floor.
        data = data.subset(np.concatenate([block.labeled for block in data.blocks()]))
        if lesson:
            message = f"the unlabeled rows were not used, as they seem to hurt: {lesson.reason}"
            warnings.warn(message, stacklevel=3)
    outcome = recipe.train(data, plan.settings, trainer, None)
    return replace(outcome, choices=plan.choices | outcome.choices)


def _plan(data: Dataset, typed: Settings, trainer: Trainer) -> _Plan:
    """Make all choices on a sample."""
    sample, whole = draw_sample(data, trainer.seed)
    search = ShapeSearch(sample.subset(sample.labeled), typed, trainer)
    shape = search.run()
    lesson, choices = None, {}
    if sample.totals.unlabeled and typed.alpha != 0:
        baseline = Baseline(search.folds, shape, quick_fit(sample, shape.settings, trainer))
        lesson = _choose_lesson(sample, data, baseline, typed, trainer)
        choices["pool_labels"] = Choice(lesson.source, lesson.reason)
        if is_auto(typed.alpha):
            choices["alpha"] = Choice(lesson.alpha, _ALPHA_REASONS[lesson.source])
        if lesson.rows is not None:
            search = ShapeSearch(lesson.rows, typed, trainer, _GUESS_ERROR)
            shape = search.run()
        elif lesson.source == "self-training" and is_auto(typed.variance_prior):
            shape = _with_same_shrinkage(shape, data, lesson.alpha)
    criterion = _criterion_for_optimizer(typed) or search.criterion(shape)
    settings = replace(shape.settings, criterion=criterion.value, alpha="auto")
    if lesson and lesson.rows is not None and not (whole and len(lesson.rows) == len(sample)):
        # The graph holds only a part of the pool: a model of that part labels all of it.
        lesson = replace(lesson, teacher=recipe.train(lesson.rows, settings, trainer, None).model)
    return _Plan(settings, lesson, {"criterion": criterion} | choices | search.choices(shape))


def _choose_lesson(
    sample: Dataset, data: Dataset, baseline: Baseline, typed: Settings, trainer: Trainer
) -> Lesson:
    alpha = None if is_auto(typed.alpha) else typed.alpha
    graph = learn_from_graph(sample, baseline, typed, trainer, alpha or 1.0)
    if graph.rows is not None:
        return graph
    lesson = learn_from_model(sample, baseline, trainer, alpha)
    if lesson.source == "self-training":
        lesson = replace(lesson, alpha=alpha or cautious_alpha(data))  # for the whole pool
    return replace(lesson, reason=f"{graph.reason}; {lesson.reason}")


def _with_same_shrinkage(shape: Shape, data: Dataset, alpha: float) -> Shape:
    """Let a tied covariance's prior grow with the pool.

    A model's own labels leave its means as noisy as they were, and sharper correlations would
    magnify that noise.
    """
    settings = shape.settings
    if settings.covariance_type != "tied":
        return shape
    prior = float(settings.variance_prior) * (
        1 + alpha * data.totals.unlabeled / data.totals.labeled
    )
    return replace(shape, settings=replace(settings, variance_prior=prior))


def _criterion_for_optimizer(typed: Settings) -> Choice | None:
    if is_auto(typed.optimizer):
        return None
    name = typed.make_optimizer(ML()).name
    return Choice("ml" if name == "em" else "mmi", f"it suits the optimizer {name!r}")


def _labeled_by(teacher: Model, data: Dataset, alpha: float, trainer: Trainer) -> Dataset:
    return data.with_guesses(teacher.classify(data, trainer.n_jobs, compact=True), alpha)


def _refuse_impossible_rows(data: Dataset, typed: Settings, trainer: Trainer) -> None:
    """Name a row that a strict topology rules out by its own number, not by that in a sample."""
    settings, _ = recipe.fill_defaults(typed, data, None)
    if settings.layout(data).graphs[0].strict:
        model = recipe.starting_model(data, settings, trainer, None)
        advance(model, data, Generative(alpha=float(typed.alpha != 0)), settings, trainer, 0)


def _continue(data: Dataset, typed: Settings, trainer: Trainer, start: Model) -> Outcome:
    """A warm start keeps its shape, and labels the pool itself."""
    choices = {"criterion": _criterion_for_optimizer(typed) or Choice("ml", "a warm start")}
    settings = replace(typed, criterion=choices["criterion"].value, alpha="auto")
    if data.totals.unlabeled and typed.alpha != 0:
        choices["pool_labels"] = Choice("self-training", "a warm start's model labels the pool")
        alpha = typed.alpha
        if is_auto(alpha):
            alpha, choices["alpha"] = 1.0, Choice(1.0, "a warm start's model is trusted")
        data = _labeled_by(start, data, alpha, trainer)
        if settings.criterion == "ml":
            settings = replace(settings, criterion=ML(tau=_WARM_TAU))
    outcome = recipe.train(data, settings, trainer, start)
    return replace(outcome, choices=choices | outcome.choices)
