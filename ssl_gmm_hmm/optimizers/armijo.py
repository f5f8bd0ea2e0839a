"""The backtracking line search."""

from collections.abc import Callable

from ..models import Model
from .base import Evaluation, Problem

_SUFFICIENT = 1e-4  # Armijo's constant: the share of the predicted gain that a step must reach.
_TRIALS = 20


def armijo(
    gain_at: Callable[[float], float], slope: float, length: float, trials: int = _TRIALS
) -> tuple[float, float] | None:
    """The first length, from `length` down, that gains enough, and its gain. None if none does."""
    for _ in range(trials):
        gain = gain_at(length)
        if gain >= _SUFFICIENT * length * slope:
            return length, gain
        length = max(min(quadratic_step(slope, length, gain), length / 2), length / 10)
    return None


def quadratic_step(slope: float, length: float, gain: float) -> float:
    """The peak of the parabola with this slope at 0 and this gain at `length`, within 4 lengths."""
    return length / max(2 * (1 - gain / (length * slope)), 0.25)


def line_search(
    problem: Problem,
    current: Evaluation,
    model_at: Callable[[float], Model],
    slope: float,
    length: float,
) -> tuple[Evaluation, float]:
    """Armijo's search with full passes: the accepted model and length, or `current` and 0."""
    trial = current

    def gain_at(length: float) -> float:
        nonlocal trial
        trial = problem.evaluate(model_at(length))
        return trial.objective - current.objective

    # Try only two lengths if the predicted gain is smaller than the rounding error.
    found = armijo(gain_at, slope, length, _TRIALS if length * slope > problem.noise else 2)
    return (current, 0.0) if found is None else (trial, found[0])
