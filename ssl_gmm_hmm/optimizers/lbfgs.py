"""Limited-memory BFGS on all parameters."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_integer
from .armijo import climb
from .base import Evaluation, Optimizer, Problem, State
from .gradient import Tangent, above_floor, gradient, information, moved

_LONGEST = 2.0  # in one coordinate: standard deviations, or the log of a factor


@dataclass(frozen=True, kw_only=True)
class LBFGS(Optimizer):
    """L-BFGS with exact gradients, preconditioned by each parameter's Fisher information.

    Its Armijo search never accepts a step that lowers the objective.

    Parameters
    ----------
    memory : int, default 10
        The past steps from which it estimates the curvature.
    """

    name = "lbfgs"
    memory: int = 10

    def __post_init__(self) -> None:
        check_integer("memory", self.memory)

    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        free = _free_gradient(current, problem.frozen)
        uphill = _flat(free, free)
        if not uphill.any():
            return current, state
        fisher = _flat(information(current.model, current.positive + current.denominator), free)
        scaling = 1 / (fisher + 1e-6 * fisher.max())
        steps, changes = self._pairs(state, uphill)
        direction = two_loop(uphill, scaling, steps, changes)
        direction *= min(1, _LONGEST / np.abs(direction).max())
        slope, start, length = float(uphill @ direction), current.model, 0.0
        if slope > 0:
            current, length = climb(
                problem, current, lambda t: moved(start, _grouped(t * direction, free)), slope, 1.0
            )
        if not length:  # the memory misleads, or this is the top
            return self.step(problem, current, {}) if len(steps) else (current, {})
        last = {"step": length * direction, "gradient": uphill}
        return current, {"steps": steps, "changes": changes, **last}

    def _pairs(self, state: State, uphill: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The remembered steps and falls of the gradient, with the last one's if it is concave."""
        if not state:
            return np.empty((0, len(uphill))), np.empty((0, len(uphill)))
        step, change = state["step"], state["gradient"] - uphill
        if step @ change <= 1e-8 * (step @ state["gradient"]):
            return state["steps"], state["changes"]
        steps, changes = np.vstack([state["steps"], step]), np.vstack([state["changes"], change])
        return steps[-self.memory :], changes[-self.memory :]


def two_loop(
    uphill: np.ndarray, scaling: np.ndarray, steps: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """The gradient times the BFGS inverse Hessian that grows from a multiple of `scaling`."""
    products = (steps * changes).sum(axis=1)
    direction, alphas = uphill.copy(), np.empty(len(steps))
    for k in reversed(range(len(steps))):
        alphas[k] = steps[k] @ direction / products[k]
        direction -= alphas[k] * changes[k]
    direction *= scaling
    if len(steps):
        direction *= products[-1] / (changes[-1] @ (scaling * changes[-1]))
    for k in range(len(steps)):
        direction += (alphas[k] - changes[k] @ direction / products[k]) * steps[k]
    return direction


def _free_gradient(current: Evaluation, frozen: frozenset[str]) -> Tangent:
    """The gradient by the groups that are trained, as far as the variance floor lets them move."""
    slope = gradient(current.model, current.net)
    if current.model.gaussians is not None:
        slope["covariances"] = above_floor(current.model.gaussians, slope["covariances"])
    return {name: value for name, value in slope.items() if name not in frozen}


def _flat(tangent: Tangent, like: Tangent) -> np.ndarray:
    """The groups that `like` has, as one vector."""
    return np.concatenate([np.empty(0), *(tangent[name].ravel() for name in like)])


def _grouped(vector: np.ndarray, like: Tangent) -> Tangent:
    """The inverse of `_flat`."""
    pieces = np.split(vector, np.cumsum([value.size for value in like.values()])[:-1])
    return {name: piece.reshape(like[name].shape) for name, piece in zip(like, pieces, strict=True)}
