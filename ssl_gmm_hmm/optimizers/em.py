"""Expectation maximization."""

from dataclasses import dataclass

from ..criteria import Criterion
from ..models import Model
from .base import Evaluation, Optimizer, Problem, State


@dataclass(frozen=True)
class EM(Optimizer):
    """Baum-Welch, with the classes of unlabeled data hidden too (Inoue and Ueda, section 5)."""

    name = "em"

    def check(self, criterion: Criterion, model: Model) -> None:
        if criterion.discriminative:
            raise ValueError(
                f"optimizer 'em' cannot train the discriminative criterion {criterion.name!r}; "
                "use 'ebw', 'dem', 'cg' or 'lbfgs'"
            )

    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        # Rescale to units of frames, in which the M-step tells used from unused Gaussians.
        statistics = current.positive * (1 / problem.row_weight)
        return problem.evaluate(current.model.reestimated(statistics, problem.frozen)), state
