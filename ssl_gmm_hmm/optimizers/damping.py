"""What extended Baum-Welch and discriminative EM share: an M-step held back by D pseudo-frames."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_flag
from ..models import Gaussians, Model, Statistics
from ..models.model import GROUPS, TABLES
from .base import Evaluation, Optimizer, Problem, State
from .gradient import displacement, gradient

_TRIALS = 12
_SELECTIVE_TRIALS = 3  # After this many falls, the step of every parameter group is shortened.
_REGROWTH = 1.25  # Step lengths grow by this factor after a step that needed no shortening.
_SHORTEST = 1e-6


@dataclass(frozen=True, kw_only=True)
class Damped(Optimizer):
    """An update from numerator and denominator statistics, shortened if the objective falls."""

    backtrack: bool = True

    def __post_init__(self) -> None:
        check_flag("backtrack", self.backtrack)

    @abstractmethod
    def _shares(self, name: str, current: Evaluation) -> np.ndarray:
        """The new values of a table, each row summing to 1, or to 0 if it is unused."""

    @abstractmethod
    def _damping(self, current: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        """D for each Gaussian's mean and covariance, before it is raised to keep them valid."""

    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        update = self._update(_in_frames(current, problem.row_weight), problem.frozen)
        lengths = state.get("lengths", np.ones(len(GROUPS)))
        for attempt in range(_TRIALS):
            trial = self.begin(problem, update.model(dict(zip(GROUPS, lengths, strict=True))))
            fall = current.objective - trial.objective
            if fall <= 0 or not self.backtrack:
                return trial, {"lengths": np.minimum(lengths * (1 if attempt else _REGROWTH), 1)}
            overshot = _overshot(trial, current.model)
            selective = attempt < _SELECTIVE_TRIALS and overshot.any()
            lengths = np.maximum(lengths / (1 + overshot if selective else 4), _SHORTEST)
            if fall <= problem.noise:
                break
        return current, {"lengths": lengths}

    def _update(self, current: Evaluation, frozen: frozenset[str]) -> "_Update":
        shares = {name: self._shares(name, current) for name in TABLES if name not in frozen}
        gaussians, damping = current.model.gaussians, None
        if gaussians is not None:
            damping = _valid_damping(gaussians, current.net, *self._damping(current))
        return _Update(current.model, current.net, frozen, shares, damping)


@dataclass(frozen=True)
class _Update:
    """A full step, of which each parameter group can take a part."""

    start: Model
    net: Statistics
    frozen: frozenset[str]
    shares: dict[str, np.ndarray]
    damping: tuple[np.ndarray, np.ndarray] | None

    def model(self, lengths: Mapping[str, float]) -> Model:
        changes: dict[str, Any] = {}
        for name, shares in self.shares.items():
            table = getattr(self.start, name)
            rest = (1 - lengths[name]) * table.shares() * table.row_totals(shares)
            changes[name] = table.reestimated(lengths[name] * shares + rest)
        if self.start.gaussians is not None and self.damping is not None:
            changes["gaussians"] = self._gaussians(self.start.gaussians, *self.damping, lengths)
        return replace(self.start, **changes)

    def _gaussians(
        self,
        gaussians: Gaussians,
        mean_D: np.ndarray,
        covariance_D: np.ndarray,
        lengths: Mapping[str, float],
    ) -> Gaussians:
        """Huang 2009, equations 6 to 8, with moments about the present means."""
        frames = self.net.occupancy + self.net.variance_frames
        mean_frames = (self.net.occupancy + mean_D) / lengths["means"]
        covariance_frames = (frames + covariance_D) / lengths["covariances"]
        damped = replace(
            self.net,
            occupancy=mean_frames,
            variance_frames=covariance_frames - mean_frames,
            scatter=self.net.scatter
            + gaussians.structure.expected_scatter(covariance_frames - frames),
        )
        return gaussians.reestimated(damped, self.frozen)


def least_damping(gaussians: Gaussians, net: Statistics) -> np.ndarray:
    """For each Gaussian, the D above which its updated covariance is positive."""
    structure = gaussians.structure
    scatter = structure.whiten_squares(structure.reduced(net.scatter))
    return structure.least_damping(net.occupancy, structure.whiten(net.sums), scatter)


def _valid_damping(
    gaussians: Gaussians, net: Statistics, mean_D: np.ndarray, covariance_D: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each D raised to twice the least one (Huang 2009, below equation 9)."""
    least = 2 * least_damping(gaussians, net)
    mean_D, covariance_D = np.maximum(mean_D, least), np.maximum(covariance_D, least)
    if (
        structure := gaussians.structure
    ).is_shared:  # All Gaussians together must keep it positive.
        pull = structure.scatter_of(1 / np.maximum(net.occupancy + mean_D, 1e-10), net.sums)
        needed = -2 * np.linalg.eigvalsh(structure.whiten_squares(net.scatter - pull))[0]
        lacking = np.maximum(needed - structure.per_covariance(covariance_D), 0)
        covariance_D = covariance_D + lacking / len(gaussians)
    return mean_D, covariance_D


def _in_frames(current: Evaluation, row_weight: float) -> Evaluation:
    """The statistics in units of labeled frames, in which the M-step's thresholds are given."""
    if row_weight == 1:
        return current
    names = ("numerator", "denominator", "unlabeled", "prior")
    scaled = {name: getattr(current, name) * (1 / row_weight) for name in names}
    curvature = {group: value / row_weight for group, value in current.curvature.items()}
    return replace(current, curvature=curvature, **scaled)


def _overshot(trial: Evaluation, start: Model) -> np.ndarray:
    """For each group, whether the objective rises from `trial` back toward `start`."""
    slope, back = gradient(trial.model, trial.net), displacement(trial.model, start)
    return np.array([group in slope and np.vdot(slope[group], back[group]) > 0 for group in GROUPS])
