"""The one training loop."""

from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from ..criteria import Criterion
from ..criteria.base import softmax
from ..data import Dataset
from ..models import Model
from ..models.priors import Prior
from ..optimizers import Optimizer
from ..optimizers.base import Evaluation, State
from .history import Iteration, Outcome
from .objective import Objective

MAX_ITER = 50
TOL = 1e-4
PATIENCE = 10


@dataclass(frozen=True)
class Trainer:
    """How each stage of a fit runs. `dataclasses.replace` gives a stage other limits.

    Attributes
    ----------
    tol : float
        Training has converged when two steps in a row change the objective by less than this
        per frame. At 0 it runs for `max_iter` steps.
    dev : Dataset or None
        Labeled rows by which to keep the best model, and to stop after `patience` steps
        without a better one.
    """

    max_iter: int = MAX_ITER
    tol: float = TOL
    frozen: frozenset[str] = frozenset()
    dev: Dataset | None = None
    patience: int = PATIENCE
    n_jobs: int | None = 1
    seed: int = 0
    verbose: bool = False

    def run(
        self, model: Model, data: Dataset, criterion: Criterion, optimizer: Optimizer, prior: Prior
    ) -> Outcome:
        """Raise one fixed objective, starting from `model`."""
        optimizer.check(criterion, model)
        objective = Objective(data, criterion, prior, self.frozen, self.n_jobs, self.seed)
        current = optimizer.begin(objective, model)
        history = [self._record(0, current, fell=False)]
        state: State = {}
        name = f"{criterion.name}, {optimizer.name}"
        with tqdm(desc=name, total=self.max_iter, disable=not self.verbose) as bar:
            while not self._finished(history, objective):
                current, state = optimizer.step(objective, current, state)
                fell = current.objective < history[-1].objective - objective.noise
                history.append(self._record(len(history), current, fell))
                if self._best(history) == len(history) - 1:
                    model = current.model
                bar.set_postfix_str(f"objective {current.objective:.7g}", refresh=False)
                bar.update()
        converged = self._converged(history, objective) or self._out_of_patience(history)
        return Outcome(model, history, converged, self._best(history))

    def _record(self, iteration: int, current: Evaluation, fell: bool) -> Iteration:
        dev = (None, None) if self.dev is None else dev_scores(current.model, self.dev, self.n_jobs)
        return Iteration(iteration, current.objective, current.parts, bool(fell), *dev)

    def _finished(self, history: list[Iteration], objective: Objective) -> bool:
        return (
            len(history) > self.max_iter
            or self._converged(history, objective)
            or self._out_of_patience(history)
        )

    def _converged(self, history: list[Iteration], objective: Objective) -> bool:
        # One small step proves little: a line search may just have started over.
        gains = np.diff([record.objective for record in history[-3:]])
        small = len(gains) == 2 and np.abs(gains).max() < self.tol * objective.frames
        return bool(small) and not history[-1].fell

    def _out_of_patience(self, history: list[Iteration]) -> bool:
        return len(history) - 1 - self._best(history) >= self.patience

    def _best(self, history: list[Iteration]) -> int:
        """The iteration whose model is kept."""
        if self.dev is None:
            return len(history) - 1
        return min(history, key=lambda record: (record.dev_error, record.dev_perplexity)).iteration


def dev_scores(model: Model, dev: Dataset, n_jobs: int | None) -> tuple[float, float]:
    """The error rate and the perplexity on labeled rows."""
    joint = np.maximum(model.log_likelihood(dev, n_jobs) + model.log_priors, -1e300)
    error = np.average(joint.argmax(axis=1) != dev.labels, weights=dev.weights)
    log_P = softmax(joint).log_P[np.arange(len(dev)), dev.labels]
    return float(error), float(np.exp(min(-np.average(log_P, weights=dev.weights), 700)))
