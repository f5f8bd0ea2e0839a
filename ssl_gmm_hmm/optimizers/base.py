"""What an optimizer sees of training, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..criteria import Criterion
from ..models import Model, Statistics

# All that an optimizer remembers between steps. Arrays only, so that a checkpoint can hold it.
State = dict[str, np.ndarray]


class Subset(NamedTuple):
    """A random share of the sequences, the same for one seed however the data are stored.

    Attributes
    ----------
    share : float
        From 0 to 1.
    seed : int
    """

    share: float
    seed: int


@dataclass(frozen=True)
class Evaluation:
    """A model with its objective and statistics, from one pass over the data.

    Attributes
    ----------
    model : Model
    parts : dict of float
        The criterion's named parts, and "prior".
    numerator, denominator, unlabeled, prior : Statistics
        A criterion that is not discriminative has all of its own in `numerator`.
    curvature : dict of ndarray
        Salojärvi's Λ for each parameter group, if it was asked for.
    """

    model: Model
    parts: dict[str, float]
    numerator: Statistics
    denominator: Statistics
    unlabeled: Statistics
    prior: Statistics
    curvature: dict[str, np.ndarray]

    @property
    def objective(self) -> float:
        """The sum of the parts."""
        return sum(self.parts.values())

    @cached_property
    def positive(self) -> Statistics:
        """All statistics that the model should move toward."""
        return self.numerator + self.unlabeled + self.prior

    @cached_property
    def net(self) -> Statistics:
        """The statistics that give the objective's exact gradient."""
        return self.positive - self.denominator


class Problem(Protocol):
    """An objective on fixed data: an optimizer's only way to reach them."""

    @property
    def criterion(self) -> Criterion:
        """What is maximized."""

    @property
    def frozen(self) -> frozenset[str]:
        """The parameter groups that must not change."""

    @property
    def row_weight(self) -> float:
        """What one labeled frame weighs in the statistics: 1, or 1 / l for an average."""

    @property
    def noise(self) -> float:
        """A change of the objective that rounding alone can cause."""

    @property
    def seed(self) -> int:
        """Where an optimizer's random choices start from."""

    def evaluate(self, model: Model, *, curvature: bool = False) -> Evaluation:
        """One full pass: score, criterion, accumulate.

        Parameters
        ----------
        model : Model
        curvature : bool, default False
            Whether to compute `Evaluation.curvature` too.

        Returns
        -------
        Evaluation
        """

    def value(self, model: Model, subset: Subset | None = None) -> float:
        """The objective alone, from a pass that only scores.

        Parameters
        ----------
        model : Model
        subset : Subset, optional
            The sequences to use. The result then estimates the objective on all of them.

        Returns
        -------
        float
        """


class Optimizer(ABC):
    """One way to take a step. Subclass it and write `step`; it must keep no state of its own."""

    name: ClassVar[str] = "custom"

    def check(self, criterion: Criterion, model: Model) -> None:  # noqa: B027
        """Raise a ValueError if this optimizer is not valid for the criterion or the model.

        Parameters
        ----------
        criterion : Criterion
        model : Model
        """

    def begin(self, problem: Problem, model: Model) -> Evaluation:
        """Evaluate the model that training starts or resumes from.

        Parameters
        ----------
        problem : Problem
        model : Model

        Returns
        -------
        Evaluation
        """
        return problem.evaluate(model)

    @abstractmethod
    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        """Take one step.

        Parameters
        ----------
        problem : Problem
        current : Evaluation
            Of the present model.
        state : dict of ndarray
            What the last step returned; empty at first.

        Returns
        -------
        Evaluation
            Of the next model.
        dict of ndarray
            The next state, which a checkpoint saves.
        """
