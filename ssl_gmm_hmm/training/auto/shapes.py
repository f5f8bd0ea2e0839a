"""Choosing the covariances, the number of Gaussians and a discriminative pass."""

from dataclasses import dataclass

from ...criteria import MMI
from ...data import Dataset
from ...models import Model
from .. import recipe
from ..history import Choice
from ..loop import Trainer
from ..settings import Settings
from .candidates import PRIOR_REASONS, Candidate, Candidates
from .fitting import advance, class_scores, quick_fit
from .folds import Folds, Verdict

_LEAD = 1.0  # standard errors by which a model must beat the present one
_MMI_LEAD = 2.0
_MMI_ROWS = 200
_MMI_STEPS = 12


@dataclass(frozen=True)
class Shape:
    """Settings without "auto" for the model, and its fits and verdict on the folds, if any."""

    settings: Settings
    models: list[Model]
    verdict: Verdict | None


class ShapeSearch:
    """A greedy search from the simplest model, on data whose rows all have labels.

    It ends early at a held-out error of `good_enough` or less.
    """

    def __init__(
        self, data: Dataset, typed: Settings, trainer: Trainer, good_enough: float = 0.0
    ) -> None:
        self._good_enough = good_enough
        self.folds = Folds.of(data)
        self._candidates = Candidates(data, typed)
        self._trainer = trainer
        self._verdicts: dict[Candidate, Verdict] = {}

    def run(self) -> Shape:
        """Move to another covariance type or to more Gaussians for as long as that helps."""
        present = self._candidates.simplest
        best = self._try(present)
        while best.verdict is not None and best.verdict.error > self._good_enough:
            winners = {}
            for move in self._moves(present):
                shape = self._try(move)
                if self._verdicts[move].lead_over(best.verdict) > _LEAD:
                    winners[move] = shape
            if not winners:
                break
            present = min(winners, key=lambda move: self._verdicts[move].loss)
            best = winners[present]
        return best

    def criterion(self, shape: Shape) -> Choice:
        """MMI if it clearly helps `shape`, and else ML."""
        plain = shape.verdict
        if plain is None or plain.error <= self._good_enough or len(self.folds.data) < _MMI_ROWS:
            return Choice("ml", "there are too few rows or held-out errors to judge MMI by")
        verdict = self._judge(
            [
                advance(model, rest, MMI(), shape.settings, self._trainer, _MMI_STEPS)
                for model, (rest, _) in zip(shape.models, self.folds.splits, strict=True)
            ]
        )
        return Choice(
            "mmi" if verdict.lead_over(plain) > _MMI_LEAD else "ml",
            f"held-out error is {plain.error:.1%} with ML and {verdict.error:.1%} with MMI",
        )

    def choices(self, shape: Shape) -> dict[str, Choice]:
        """What the search has decided, and why."""
        reason = "the simplest model, as there are no rows to hold out"
        if self._verdicts:
            errors = (f"{kind} × {n}: {v.error:.1%}" for (kind, n), v in self._verdicts.items())
            reason = f"no other model was clearly better on held-out rows ({', '.join(errors)})"
        _, choices = recipe.fill_defaults(self._candidates.typed, self.folds.data, None)
        reasons = {"covariance_type": reason, "n_mix": reason}
        if "covariance_type" in choices:
            reasons["n_mix"] = "chosen together with the covariance type"
        if shape.settings.covariance_type in PRIOR_REASONS:
            reasons["variance_prior"] = PRIOR_REASONS[shape.settings.covariance_type]
        for name in reasons.keys() & choices.keys():
            choices[name] = Choice(getattr(shape.settings, name), reasons[name])
        return choices

    def _moves(self, present: Candidate) -> list[Candidate]:
        """The untried neighbors of `present`. One doubling may gain too little to show."""
        kinds = self._candidates.covariance_types
        moves = [present._replace(covariance_type=kind) for kind in kinds]
        moves += [present._replace(n_mix=present.n_mix * factor) for factor in (2, 4)]
        return [m for m in moves if m not in self._verdicts and self._candidates.allows(m)]

    def _try(self, candidate: Candidate) -> Shape:
        settings = self._candidates.settings(candidate)
        models = [quick_fit(rest, settings, self._trainer) for rest, _ in self.folds.splits]
        if models:
            self._verdicts[candidate] = self._judge(models)
        return Shape(settings, models, self._verdicts.get(candidate))

    def _judge(self, models: list[Model]) -> Verdict:
        return self.folds.judge(
            class_scores(model, held_out, self._trainer)
            for model, (_, held_out) in zip(models, self.folds.splits, strict=True)
        )
