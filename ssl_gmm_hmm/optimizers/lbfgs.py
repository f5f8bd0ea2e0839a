"""Limited-memory BFGS on all parameters."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import check_integer
from ..models import Model
from ..models.emissions import Tangent
from .armijo import line_search
from .base import Evaluation, Optimizer, Problem, State
from .gradient import gradient, information, moved

_LONGEST = 2.0  # The longest step in one coordinate: standard deviations, or the log of a factor.
_FLOOR_MARGIN = 1e-3  # A variance this close to its floor makes that constraint active.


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
        space = _FeasibleSteps(current, problem.frozen)
        grad = space.grad
        if not grad.any():
            return current, state
        fisher = space.flat(information(current.model, current.positive + current.denominator))
        scaling = 1 / (fisher + 1e-6 * fisher.max())
        steps, changes = self._pairs(state, grad)
        direction = space.projected(two_loop(grad, scaling, steps, changes))
        direction *= min(1, _LONGEST / np.abs(direction).max())
        slope, length = float(grad @ direction), 0.0
        if slope > 0:
            model_at = partial(space.model_at, direction)
            current, length = line_search(problem, current, model_at, slope, 1)
        if not length:  # Either the (s, y) pairs mislead, or this is a maximum.
            return self.step(problem, current, {}) if len(steps) else (current, {})
        last = {"step": length * direction, "gradient": grad}
        return current, {"steps": steps, "changes": changes, **last}

    def _pairs(self, state: State, grad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stored (s, y) pairs, and the last step's if it meets the curvature condition."""
        # An older checkpoint's pairs may cover other parameter groups.
        if not state or len(state["gradient"]) != len(grad):
            return np.empty((0, len(grad))), np.empty((0, len(grad)))
        step, change = state["step"], state["gradient"] - grad
        if step @ change <= 1e-8 * (step @ state["gradient"]):
            return state["steps"], state["changes"]
        steps, changes = np.vstack([state["steps"], step]), np.vstack([state["changes"], change])
        return steps[-self.memory :], changes[-self.memory :]


def two_loop(
    grad: np.ndarray, scaling: np.ndarray, steps: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """The gradient times the BFGS inverse Hessian that grows from a multiple of `scaling`."""
    products = (steps * changes).sum(axis=1)
    direction, alphas = grad.copy(), np.empty(len(steps))
    for k in reversed(range(len(steps))):
        alphas[k] = steps[k] @ direction / products[k]
        direction -= alphas[k] * changes[k]
    direction *= scaling
    if len(steps):
        direction *= products[-1] / (changes[-1] @ (scaling * changes[-1]))
    for k in range(len(steps)):
        direction += (alphas[k] - changes[k] @ direction / products[k]) * steps[k]
    return direction


class _FeasibleSteps:
    """The steps that the frozen groups and the variance floor leave open, as flat vectors."""

    def __init__(self, current: Evaluation, frozen: frozenset[str]) -> None:
        self._model, gaussians = current.model, current.model.gaussians
        slope = gradient(current.model, current.net)
        self._shapes = {name: value.shape for name, value in slope.items() if name not in frozen}
        self._active = np.zeros(0)
        self._times: np.ufunc = np.multiply
        if gaussians is not None and "covariances" not in frozen:
            structure, floor = gaussians.structure, gaussians.floor
            self._active = structure.active_floor(floor, slope["covariances"], _FLOOR_MARGIN)
            self._times = structure.product
        self.grad = self.projected(self.flat(slope))

    def flat(self, tangent: Tangent) -> np.ndarray:
        return np.concatenate([np.empty(0), *(tangent[name].ravel() for name in self._shapes)])

    def projected(self, vector: np.ndarray) -> np.ndarray:
        """`vector` without its part along the active variance-floor constraints."""
        if not self._active.any():
            return vector
        step, times = self._grouped(vector), self._times
        part = times(times(self._active, step["covariances"]), self._active)
        return self.flat(step | {"covariances": step["covariances"] - part})

    def model_at(self, vector: np.ndarray, length: float) -> Model:
        step = self._grouped(length * vector)
        if self._active.any():  # Keep a rotating covariance from drifting off the floor.
            step["covariances"] -= 2 * _FLOOR_MARGIN * length * self._active
        return moved(self._model, step)

    def _grouped(self, vector: np.ndarray) -> Tangent:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()], dtype=int)
        pieces = zip(self._shapes.items(), np.split(vector, ends), strict=False)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}
