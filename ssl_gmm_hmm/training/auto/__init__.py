"""What `criterion="auto"` does."""

from dataclasses import replace

from ...data import Dataset
from ...models import Model
from .. import recipe
from ..history import Choice, Outcome
from ..loop import Trainer
from ..settings import Settings


def train(data: Dataset, settings: Settings, trainer: Trainer, start: Model | None) -> Outcome:
    """Fit with settings chosen from the data; those that the user typed stay."""
    outcome = recipe.train(data, replace(settings, criterion="generative"), trainer, start)
    choice = Choice("generative", "with a safe α, unlabeled rows cannot outweigh the labels")
    return replace(outcome, choices={"criterion": choice, **outcome.choices})
