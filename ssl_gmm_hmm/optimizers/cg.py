"""Preconditioned conjugate gradient on the means."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import check_flag, check_number
from ..criteria import Criterion
from ..models import Model
from .armijo import armijo, line_search, quadratic_step
from .base import Evaluation, Optimizer, Problem, State, Subset
from .gradient import gradient, moved

_PROBES = 4


@dataclass(frozen=True, kw_only=True)
class CG(Optimizer):
    """Polak-Ribière ascent on the means, preconditioned by the covariances (Huang 2010, 4.2).

    All other parameters keep their values.

    Parameters
    ----------
    subset : float, default 1
        The share of the sequences that the Armijo search looks at, drawn anew at each step. The
        paper uses 0.1.
    backtrack : bool, default True
        If the step that the search found lowers the objective on all sequences, shorten it and try
        again.
    """

    name = "cg"
    subset: float = 1.0
    backtrack: bool = True

    def __post_init__(self) -> None:
        check_number("subset", self.subset, 0, 1, above=True)
        check_flag("backtrack", self.backtrack)

    def check(self, criterion: Criterion, model: Model) -> None:
        if "means" not in model.emission.groups:
            raise ValueError(
                "optimizer 'cg' trains only means, which categorical emissions do not have; "
                "use 'ebw' or 'lbfgs'"
            )

    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        # In whitened coordinates the preconditioner Σ is the identity.
        grad = gradient(current.model, current.net)["means"]
        direction = conjugate_direction(grad, state)
        slope = float(np.vdot(grad, direction))
        if "means" in problem.frozen or slope < 1e-200:
            return current, state

        def model_at(length: float) -> Model:
            return moved(current.model, {"means": length * direction})

        count = int(state.get("count", 0))
        # The first step length is that of EM for the Gaussian with the highest occupancy.
        busiest = np.maximum(current.positive.occupancy, current.denominator.occupancy).max()
        initial = float(state.get("guess", 1 / busiest))
        length = self._search(problem, current, model_at, slope, initial, count)
        if self.backtrack:
            current, length = line_search(problem, current, model_at, slope, length)
        else:
            current = problem.evaluate(model_at(length))
        state = {"count": np.array(count + 1)}
        if length:
            state |= {"gradient": grad, "direction": direction, "guess": np.array(2 * length)}
        return current, state

    def _search(
        self,
        problem: Problem,
        current: Evaluation,
        model_at: Callable[[float], Model],
        slope: float,
        initial: float,
        count: int,
    ) -> float:
        """A length near the maximum along the line (equation 13), from passes that only score."""
        subset, base = None, current.objective
        if self.subset < 1:
            seed = np.random.default_rng([problem.seed, count]).integers(2**31)
            subset = Subset(self.subset, int(seed))
            base = problem.value(current.model, subset)
        found = armijo(lambda t: problem.value(model_at(t), subset) - base, slope, initial, _PROBES)
        if found is None:  # On a subset, the objective may rise nowhere along the line.
            return initial / 4
        # A subset's own slope is unknown, so it gives no parabola.
        return found[0] if subset else quadratic_step(slope, *found)


def conjugate_direction(grad: np.ndarray, state: State) -> np.ndarray:
    """Equations 11 and 12, with β·d added. It restarts if β < 0 or the direction descends."""
    if "gradient" not in state:
        return grad
    before = state["gradient"]
    beta = np.vdot(grad, grad - before) / np.vdot(before, before)
    direction = grad + max(beta, 0) * state["direction"]
    return direction if np.vdot(grad, direction) > 0 else grad
