"""The order of the choices, and the training that follows from them."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import is_auto
from ...criteria import ML, MMI, Generative
from ...data import Dataset
from ...models import Model
from .. import recipe
from ..history import Choice, Outcome
from ..loop import TOL, Trainer
from ..settings import Settings
from .fitting import advance, quick_fit
from .sampling import draw_sample
from .shapes import Shape, ShapeSearch
from .teachers import Baseline, Lesson, learn_from_graph, learn_from_model, with_guesses

_CAUTION = 4.0  # in self-training, the pool weighs at most this many times the labeled rows
_ADAPTATION_TAU = 20.0


@dataclass(frozen=True)
class Plan:
    """The decisions: settings with a named criterion, the pool's labels, and the reasons."""

    settings: Settings
    lesson: Lesson | None
    choices: dict[str, Choice]


def train(data: Dataset, settings: Settings, trainer: Trainer, start: Model | None) -> Outcome:
    """Fit with settings chosen from the data; those that the user typed stay."""
    if start is not None:
        return _continue(data, settings, trainer, start)
    if settings.examples_per_gaussian is not None:  # it counts given labels, not guessed ones
        sizes = settings.mixture_sizes(data).tolist()
        settings = replace(settings, n_mix=sizes, examples_per_gaussian=None)
    with trainer.aside() as side:
        side = replace(side, tol=TOL, dev=None, verbose=False)
        _refuse_impossible_rows(data, settings, side)
        sample, whole = draw_sample(data, np.random.default_rng(trainer.seed))
        plan = _plan(sample, data, settings, side)
        lesson = plan.lesson
        if lesson is not None and lesson.source == "none":
            message = f"the unlabeled rows were not used, as they seem to hurt: {lesson.reason}"
            warnings.warn(message, stacklevel=3)
        elif lesson is not None:
            data = _taught(data, len(sample) if whole else None, plan, side)
    outcome = recipe.train(data, plan.settings, trainer, None)
    return replace(outcome, choices=outcome.choices | plan.choices)


def _plan(sample: Dataset, data: Dataset, typed: Settings, trainer: Trainer) -> Plan:
    """Make all choices on `sample`."""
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
            search = ShapeSearch(lesson.rows, typed, trainer)
            shape = search.run()
    choices |= search.choices(shape)
    choices["criterion"] = _typed_optimizer_needs(typed) or _choose_criterion(search, shape, lesson)
    settings = replace(shape.settings, criterion=choices["criterion"].value, alpha="auto")
    return Plan(settings, lesson, choices)


_ALPHA_REASONS = {
    "graph": "the graph's labels are trusted in full",
    "em": "the labels from EM are trusted in full",
    "self-training": f"the pool may weigh {_CAUTION:g} times as much as the labeled rows",
    "none": "the unlabeled rows seem to hurt",
}


def _choose_lesson(
    sample: Dataset, data: Dataset, baseline: Baseline, typed: Settings, trainer: Trainer
) -> Lesson:
    given = not is_auto(typed.alpha)
    graph = learn_from_graph(sample, baseline, typed, trainer, typed.alpha if given else 1.0)
    if graph.rows is not None:
        return graph
    lesson = learn_from_model(sample, baseline, trainer, _cautious_alpha(sample, typed), given)
    if given or lesson.source == "self-training":
        lesson = replace(lesson, alpha=_cautious_alpha(data, typed))
    return replace(lesson, reason=f"{graph.reason}; {lesson.reason}")


def _cautious_alpha(data: Dataset, typed: Settings) -> float:
    if not is_auto(typed.alpha):
        return typed.alpha
    return min(1.0, _CAUTION * data.totals.labeled / data.totals.unlabeled)


def _typed_optimizer_needs(typed: Settings) -> Choice | None:
    if is_auto(typed.optimizer):
        return None
    name = typed.make_optimizer(ML()).name
    return Choice("ml" if name == "em" else "mmi", f"it suits the optimizer {name!r}")


def _choose_criterion(search: ShapeSearch, shape: Shape, lesson: Lesson | None) -> Choice:
    if lesson is not None and lesson.teacher is not None:
        return Choice("ml", "MMI would only copy the model that labeled the pool")
    helps, evidence = search.try_mmi(shape)
    return Choice("mmi" if helps else "ml", evidence)


def _taught(data: Dataset, n_distinct: int | None, plan: Plan, trainer: Trainer) -> Dataset:
    """All of `data` with labels. Rows beyond the graph get theirs from a model of its rows."""
    lesson = plan.lesson
    assert lesson is not None
    teacher = lesson.teacher
    if lesson.rows is not None:
        if len(lesson.rows) == n_distinct:
            return lesson.rows
        teacher = recipe.train(lesson.rows, plan.settings, trainer, None).model
    assert teacher is not None
    return with_guesses(data, teacher.classify(data, trainer.n_jobs), lesson.alpha)


def _refuse_impossible_rows(data: Dataset, typed: Settings, trainer: Trainer) -> None:
    """Name a row that a strict topology rules out by its own number, not by that in a sample."""
    settings, _ = recipe.fill_defaults(typed, data, None)
    if settings.layout(data).graphs[0].strict:
        model = recipe.starting_model(data, settings, trainer, None)
        advance(model, data, Generative(alpha=float(typed.alpha != 0)), settings, trainer, 0)


def _continue(data: Dataset, typed: Settings, trainer: Trainer, start: Model) -> Outcome:
    """A warm start keeps its shape, and labels the pool itself."""
    choices = {"criterion": _typed_optimizer_needs(typed) or Choice("ml", "a warm start")}
    criterion = {"ml": ML, "mmi": MMI}[choices["criterion"].value]()
    if data.totals.unlabeled and typed.alpha != 0:
        alpha = 1.0 if is_auto(typed.alpha) else typed.alpha
        choices["pool_labels"] = Choice("self-training", "a warm start's model labels the pool")
        if is_auto(typed.alpha):
            choices["alpha"] = Choice(alpha, "a warm start's model is trusted")
        criterion = replace(criterion, tau=max(criterion.tau, _ADAPTATION_TAU))
        data = with_guesses(data, start.classify(data, trainer.n_jobs), alpha)
    outcome = recipe.train(data, replace(typed, criterion=criterion, alpha="auto"), trainer, start)
    return replace(outcome, choices=outcome.choices | choices)
