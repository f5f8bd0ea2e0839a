"""Choosing the covariances, the number of Gaussians and a discriminative pass."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import is_auto
from ...criteria import MMI
from ...data import Dataset
from ...models import Model
from ...models.moments import VARIANCE_PRIOR
from .. import recipe
from ..history import Choice
from ..loop import Trainer
from ..settings import Settings
from .fitting import advance, class_scores, quick_fit
from .folds import Folds, Verdict

MMI_STEPS = 15
_LEAD = 1.0  # standard errors by which a model must beat a simpler one
_MMI_LEAD = 2.0
_MMI_ROWS = 200
_MAX_WORK = 48  # to score a state, in diagonal Gaussians
_ROWS_PER_GAUSSIAN = 4
_MAX_MATRIX_DIMS = 256
_MAX_FULL_VALUES = 4_000_000  # in all covariance matrices


@dataclass(frozen=True)
class Shape:
    """Settings without "auto" for the model, and its fit and verdict on the folds, if any."""

    settings: Settings
    models: list[Model]
    verdict: Verdict | None


class ShapeSearch:
    """A greedy search from the simplest model, on data whose rows all have labels."""

    def __init__(self, data: Dataset, typed: Settings, trainer: Trainer) -> None:
        self.data, self.typed, self.trainer = data, typed, trainer
        self.folds = Folds.of(data)
        self._splits = self.folds.split()
        self._tried: dict[tuple[str, int], Shape] = {}
        gaussian = data.alphabet is None
        self._picks_kind = gaussian and is_auto(typed.covariance_type)
        self._picks_size = gaussian and is_auto(typed.n_mix) and not typed.typed_sizes()
        self._kinds = self._candidate_kinds()
        self._tied_prior: float | None = None

    def simplest(self) -> Settings:
        """The settings that the search starts from."""
        return self._settings(self._kinds[0], 1)

    def run(self) -> Shape:
        """Try the covariance types, then double the Gaussians while that helps, and repeat."""
        kind, size = self._kinds[0], 1
        best = self._shape(kind, size)
        while best.verdict is not None and best.verdict.error > 0:
            moves = [(other, size) for other in self._kinds if other != kind]
            moves += [(kind, size * factor) for factor in (2, 4)]
            leads = {move: self._lead(move, best.verdict) for move in moves if self._fits(*move)}
            winners = [move for move, lead in leads.items() if lead > _LEAD]
            if not winners:
                break
            kind, size = min(winners, key=lambda move: self._verdict(move).loss)
            best = self._shape(kind, size)
        return best

    def try_mmi(self, shape: Shape) -> tuple[bool, str]:
        """Whether a discriminative pass helps `shape`, and the evidence."""
        if shape.verdict is None or len(self.data) < _MMI_ROWS or not shape.verdict.error:
            return False, "too few rows or held-out errors to judge MMI by"
        models = [
            advance(model, rest, MMI(), shape.settings, self.trainer, MMI_STEPS)
            for model, (rest, _) in zip(shape.models, self._splits, strict=True)
        ]
        verdict = self._judge(models)
        evidence = f"held-out error {verdict.error:.1%} with MMI, {shape.verdict.error:.1%} without"
        return verdict.lead_over(shape.verdict) > _MMI_LEAD, evidence

    def choices(self, shape: Shape) -> dict[str, Choice]:
        """What the search has decided, and why."""
        _, choices = recipe.fill_defaults(self.typed, self.data, None)
        reason = "the simplest model, as no class has a second row to hold out"
        if shape.verdict is not None:
            errors = (
                f"{kind} × {size}: {self._verdict((kind, size)).error:.1%}"
                for kind, size in self._tried
            )
            reason = (
                f"no other model tried was clearly better on held-out rows ({', '.join(errors)})"
            )
        reasons = {"covariance_type": reason, "n_mix": "chosen together with the covariances"}
        if not self._picks_kind:
            reasons["n_mix"] = reason
        if shape.settings.covariance_type == "tied":
            reasons["variance_prior"] = "by how much of the correlations is sampling noise"
        elif shape.settings.covariance_type == "full":
            reasons["variance_prior"] = "three frames per dim, and at least the default"
        for name in reasons.keys() & choices.keys():
            choices[name] = Choice(getattr(shape.settings, name), reasons[name])
        return choices

    def _candidate_kinds(self) -> list[str]:
        if not self._picks_kind:
            return [self.typed.covariance_type]
        if self.typed.codebook_size is not None or self.data.n_features == 1:
            return ["diag"]
        return ["tied", "diag", "full"] if self.data.n_features <= _MAX_MATRIX_DIMS else ["diag"]

    def _fits(self, kind: str, size: int) -> bool:
        """Whether a candidate is allowed, and small enough for the data and for memory."""
        data = self.data
        work = size * (1 + data.n_features / 2 if kind == "full" else 1)
        rows = len(data) / len(data.classes)
        if size > 1 and (
            not self._picks_size or work > _MAX_WORK or size * _ROWS_PER_GAUSSIAN > rows
        ):
            return False
        simplest = self._shape(self._kinds[0], 1).models[0]
        values = len(simplest.weights.index) * size * data.n_features**2
        return kind != "full" or values <= _MAX_FULL_VALUES

    def _settings(self, kind: str, size: int) -> Settings:
        changes: dict[str, Any] = {"covariance_type": kind}
        if self._picks_size:
            changes["n_mix"] = size
        if is_auto(self.typed.variance_prior) and self.data.alphabet is None:
            if kind == "tied":
                self._tied_prior = self._tied_prior or _tied_prior(self.data, self.typed)
                changes["variance_prior"] = self._tied_prior
            elif kind == "full":
                changes["variance_prior"] = max(VARIANCE_PRIOR, 3.0 * self.data.n_features)
        return recipe.fill_defaults(replace(self.typed, **changes), self.data, None)[0]

    def _shape(self, kind: str, size: int) -> Shape:
        if (kind, size) not in self._tried:
            settings = self._settings(kind, size)
            models = [quick_fit(rest, settings, self.trainer) for rest, _ in self._splits]
            self._tried[kind, size] = Shape(
                settings, models, self._judge(models) if models else None
            )
        return self._tried[kind, size]

    def _verdict(self, move: tuple[str, int]) -> Verdict:
        verdict = self._shape(*move).verdict
        assert verdict is not None
        return verdict

    def _lead(self, move: tuple[str, int], present: Verdict) -> float:
        return self._verdict(move).lead_over(present)

    def _judge(self, models: list[Model]) -> Verdict:
        return self.folds.judge(
            class_scores(model, held_out, self.trainer)
            for model, (_, held_out) in zip(models, self._splits, strict=True)
        )


def _tied_prior(data: Dataset, typed: Settings) -> float:
    """Pseudo-frames that shrink a tied covariance's correlations by their share of noise.

    This is Schäfer and Strimmer's estimate, with one observation per row and state.
    """
    plain = replace(
        typed,
        covariance_type="tied",
        variance_prior=1.0,
        n_mix=1,
        codebook_size=None,
        examples_per_gaussian=None,
    )
    model = recipe.starting_model(data, plain, Trainer(), None)
    assert model.gaussians is not None
    covariance = model.gaussians.covariances
    unit = np.sqrt(np.diag(covariance))
    squares = (covariance / unit / unit[:, None])[np.triu_indices(len(unit), 1)] ** 2
    per_row = min(model.n_states / model.n_classes, data.n_frames / len(data))
    observations = max(len(data) - model.n_classes, 1) * per_row
    noise = ((1 - squares) ** 2).sum() / observations / (squares.sum() + 1e-12)
    share = np.clip(noise, 1e-4, 0.9)
    return float(f"{max(data.totals.labeled_frames * share / (1 - share), 1):.2g}")
