"""Which paths an HMM allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_choice, check_integer

TOPOLOGIES = ("left-to-right", "skip", "ergodic")
DEFAULT_STATES = 3


class Graph(NamedTuple):
    """One class's allowed starts and arcs, and its exit weights."""

    start: np.ndarray
    arcs: np.ndarray
    exits: np.ndarray
    strict: bool

    @property
    def is_forward(self) -> bool:
        """Whether no arc leads back, so that the states follow time."""
        return not np.tril(self.arcs, -1).any()


@dataclass(frozen=True)
class Topology:
    """The arcs of an HMM, and where its paths start and end.

    Parameters
    ----------
    arcs : "left-to-right", "skip", "ergodic", or boolean array of shape (n_states, n_states)
        "skip" also allows jumping over one state. `arcs[i, j]` allows going from i to j.
    start_states : list of int, optional
        By default the states that no other state leads to, or all if there are none.
    final_states : list of int or "all", optional
        By default the states that lead to no other state, or all if there are none.
    exit_weights : list of float, optional
        In place of `final_states`: a factor per state on the paths that end there.
    strict : bool, default False
        Whether a sequence too short to reach a final state is an error. If not, it may end
        in any state.

    Examples
    --------
    >>> from ssl_gmm_hmm import HMMClassifier
    >>> classifier = HMMClassifier(5, topology=Topology("skip", final_states=[-2, -1]))
    """

    arcs: Any = "left-to-right"
    start_states: Sequence[int] | None = None
    final_states: Sequence[int] | str | None = None
    exit_weights: Sequence[float] | None = None
    strict: bool = False

    def graph(self, n_states: int | None) -> Graph:
        """Lay the topology out on `n_states` states; None takes the size of a mask."""
        arcs = self._mask(n_states)
        moves = arcs & ~np.eye(len(arcs), dtype=bool)
        start = _pick("start_states", self.start_states, ~moves.any(axis=0))
        if self.exit_weights is None:
            exits = _pick("final_states", self.final_states, ~moves.any(axis=1)).astype(float)
        elif self.final_states is not None:
            raise ValueError("give final_states or exit_weights, not both")
        else:
            exits = np.array(self.exit_weights, float)
            if exits.shape != start.shape or not (np.isfinite(exits) & (exits >= 0)).all():
                raise ValueError(f"exit_weights must be {len(arcs)} finite, non-negative numbers")
        reached = start
        for _ in arcs:
            reached = reached | arcs[reached].any(axis=0)
        if not exits[reached].any():
            raise ValueError("the topology has no path from a start state to a final state")
        return Graph(start, arcs, exits, self.strict)

    def _mask(self, n_states: int | None) -> np.ndarray:
        if n_states is not None:
            check_integer("n_states", n_states)
        if isinstance(self.arcs, str):
            check_choice("topology", self.arcs, TOPOLOGIES)
            everything = np.ones((n_states or DEFAULT_STATES,) * 2, bool)
            if self.arcs == "ergodic":
                return everything
            return np.triu(np.tril(everything, 2 if self.arcs == "skip" else 1))
        mask = np.asarray(self.arcs)
        if mask.ndim != 2 or not 0 < len(mask) == mask.shape[1] or not np.isin(mask, (0, 1)).all():
            raise ValueError(f"topology must be one of {TOPOLOGIES} or a square mask of 0 and 1")
        if n_states not in (None, len(mask)):
            raise ValueError(f"n_states is {n_states}, but the topology's mask has {len(mask)}")
        return mask.astype(bool)


def _pick(name: str, states: Sequence[int] | str | None, natural: np.ndarray) -> np.ndarray:
    if states is None:
        return natural if natural.any() else ~natural
    if isinstance(states, str):
        check_choice(name, states, ["all"])
        return np.ones_like(natural)
    picked, n_states = np.atleast_1d(states), len(natural)
    if picked.dtype.kind not in "iu" or ((picked < -n_states) | (picked >= n_states)).any():
        raise ValueError(f"{name} must list states from 0 to {n_states - 1}, not {states!r}")
    return np.isin(np.arange(n_states), picked % n_states)
