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
from .gradient import Whitener, displacement, gradient, per_covariance

_TRIALS = 12
_SELECTIVE_TRIALS = 3  # after these, all groups are shortened
_REGROWTH = 1.25  # after a step that needed no shortening
_SHORTEST = 1e-6


@dataclass(frozen=True, kw_only=True)
class Damped(Optimizer):
    """An update from numerator and denominator statistics, shortened if the objective falls."""

    backtrack: bool = True

    def __post_init__(self) -> None:
        check_flag("backtrack", self.backtrack)

    @abstractmethod
    def _shares(self, name: str, counted: Evaluation) -> np.ndarray:
        """The new values of a table, each row summing to 1, or to 0 if it is unused."""

    @abstractmethod
    def _damping(self, counted: Evaluation) -> tuple[np.ndarray, np.ndarray]:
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

    def _update(self, counted: Evaluation, frozen: frozenset[str]) -> "_Update":
        shares = {name: self._shares(name, counted) for name in TABLES if name not in frozen}
        gaussians, damping = counted.model.gaussians, None
        if gaussians is not None:
            damping = _valid_damping(gaussians, counted.net, *self._damping(counted))
        return _Update(counted.model, counted.net, frozen, shares, damping)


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
            scatter=self.net.scatter + gaussians.scatter_expected(covariance_frames - frames),
        )
        free = {group: group not in self.frozen for group in ("means", "covariances")}
        return gaussians.reestimated(damped, **free)


def least_damping(gaussians: Gaussians, net: Statistics) -> np.ndarray:
    """For each Gaussian, the D above which its updated covariance is positive.

    That needs the whitened moments [[n, zᵀ], [z, Q]] + D·I to be positive definite. For one
    variance, the least D is the larger root of (n + D)(Q + D) = z².
    """
    white = Whitener(gaussians)
    n, z, Q = net.occupancy, white.vectors(net.sums), white.squares(net.scatter)
    if gaussians.covariance_type == "full":
        moments = np.block([[n[:, None, None], z[:, None, :]], [z[:, :, None], Q]])
        return -np.linalg.eigvalsh(moments)[:, 0]
    if gaussians.covariance_type == "diag":
        return _larger_root(n[:, None], Q, z**2).max(axis=1)
    if gaussians.covariance_type == "tied":
        Q = np.maximum(n, 0)  # a Gaussian has no scatter of its own; this bounds its mean's step
        return np.where(n > 0, 0, _larger_root(n, Q, (z**2).mean(axis=1)))
    return _larger_root(n, Q, (z**2).mean(axis=1))


def _larger_root(n: np.ndarray, Q: np.ndarray, z_squared: np.ndarray) -> np.ndarray:
    return (np.sqrt((n - Q) ** 2 + 4 * z_squared) - n - Q) / 2


def _valid_damping(
    gaussians: Gaussians, net: Statistics, mean_D: np.ndarray, covariance_D: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each D raised to twice the least one (Huang 2009, below equation 9)."""
    least = 2 * least_damping(gaussians, net)
    mean_D, covariance_D = np.maximum(mean_D, least), np.maximum(covariance_D, least)
    if gaussians.covariance_type == "tied":
        pull = gaussians.scatter_of(1 / np.maximum(net.occupancy + mean_D, 1e-10), net.sums)
        needed = -2 * np.linalg.eigvalsh(Whitener(gaussians).squares(net.scatter - pull))[0]
        lacking = np.maximum(needed - per_covariance(gaussians, covariance_D), 0)
        covariance_D = covariance_D + lacking / len(gaussians)
    return mean_D, covariance_D


def _in_frames(current: Evaluation, row_weight: float) -> Evaluation:
    """The statistics in units of labeled frames, in which the M-step tells used from unused."""
    if row_weight == 1:
        return current
    names = ("numerator", "denominator", "unlabeled", "prior")
    scaled = {name: getattr(current, name) * (1 / row_weight) for name in names}
    curvature = {group: value / row_weight for group, value in current.curvature.items()}
    return replace(current, curvature=curvature, **scaled)


def _overshot(trial: Evaluation, start: Model) -> np.ndarray:
    """For each group, whether the way back to `start` leads uphill."""
    slope, back = gradient(trial.model, trial.net), displacement(trial.model, start)
    return np.array([group in slope and np.vdot(slope[group], back[group]) > 0 for group in GROUPS])
