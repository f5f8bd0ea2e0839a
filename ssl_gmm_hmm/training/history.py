"""What training reports."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..models import Model
from ..models.calibration import Calibration


@dataclass(frozen=True)
class Iteration:
    """The state of training after one step; iteration 0 is the starting model.

    Attributes
    ----------
    iteration : int
    objective : float
        Priors included.
    parts : dict of float
        What sums to `objective`: "labeled", "unlabeled" (α included) and "prior", or the names
        that a custom criterion gives.
    fell : bool
        Whether the step lowered the objective by more than rounding can.
    dev_error, dev_perplexity : float or None
        On the development set, if there is one.
    """

    iteration: int
    objective: float
    parts: dict[str, float]
    fell: bool = False
    dev_error: float | None = None
    dev_perplexity: float | None = None


class Choice(NamedTuple):
    """What an "auto" setting became, and why.

    Attributes
    ----------
    value : a JSON value
    reason : str
    """

    value: Any
    reason: str


@dataclass(frozen=True)
class Outcome:
    """A trained model and its last stage's history; `iteration` is the one that it comes from."""

    model: Model
    history: list[Iteration]
    converged: bool
    iteration: int
    choices: dict[str, Choice] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)
