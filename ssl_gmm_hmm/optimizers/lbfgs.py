"""Limited-memory BFGS on all parameters."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import check_integer
from ..models import Model
from .armijo import climb
from .base import Evaluation, Optimizer, Problem, State
from .gradient import Tangent, gradient, information, moved, pressed_on_floor

_LONGEST = 2.0  # in one coordinate: standard deviations, or the log of a factor
_FLOOR_MARGIN = 1e-3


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
        space = _Space(current, problem.frozen)
        uphill = space.uphill
        if not uphill.any():
            return current, state
        fisher = space.flat(information(current.model, current.positive + current.denominator))
        scaling = 1 / (fisher + 1e-6 * fisher.max())
        steps, changes = self._pairs(state, uphill)
        direction = space.limited(two_loop(uphill, scaling, steps, changes))
        direction *= min(1, _LONGEST / np.abs(direction).max())
        slope, length = float(uphill @ direction), 0.0
        if slope > 0:
            current, length = climb(problem, current, partial(space.model_at, direction), slope, 1)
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


class _Space:
    """The steps that the frozen groups and the variance floor leave open, as flat vectors."""

    def __init__(self, current: Evaluation, frozen: frozenset[str]) -> None:
        self._model, gaussians = current.model, current.model.gaussians
        slope = gradient(current.model, current.net)
        self._shapes = {name: value.shape for name, value in slope.items() if name not in frozen}
        self._pressed = np.zeros(0)
        self._times: np.ufunc = np.multiply
        if gaussians is not None and "covariances" not in frozen:
            self._pressed = pressed_on_floor(gaussians, slope["covariances"], _FLOOR_MARGIN)
            self._times = np.matmul if gaussians.has_matrices else np.multiply
        self.uphill = self.limited(self.flat(slope))

    def flat(self, tangent: Tangent) -> np.ndarray:
        return np.concatenate([np.empty(0), *(tangent[name].ravel() for name in self._shapes)])

    def limited(self, vector: np.ndarray) -> np.ndarray:
        """`vector` without its part in the directions that are pressed onto the floor."""
        if not self._pressed.any():
            return vector
        step, times = self._grouped(vector), self._times
        part = times(times(self._pressed, step["covariances"]), self._pressed)
        return self.flat(step | {"covariances": step["covariances"] - part})

    def model_at(self, vector: np.ndarray, length: float) -> Model:
        step = self._grouped(length * vector)
        if self._pressed.any():  # a turning covariance would otherwise drift off the floor
            step["covariances"] -= 2 * _FLOOR_MARGIN * length * self._pressed
        return moved(self._model, step)

    def _grouped(self, vector: np.ndarray) -> Tangent:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()], dtype=int)
        pieces = zip(self._shapes.items(), np.split(vector, ends), strict=False)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}
