"""The model of a recognizer, whose units follow each other and so must learn when to end."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..compute.engine import Engine
from ..data.frames import offsets_of
from .model import Model
from .tables import Table

_SHORTEST_STAY = 0.5  # The exit probability of a state whose own is unknown.


@dataclass(frozen=True, eq=False, repr=False)
class UnitModel(Model):
    """A model with a class per unit, whose `transitions` also hold the exit probabilities.

    An exit is an entry with the index `n_states`. So every optimizer trains it as a transition.
    """

    @classmethod
    def of(cls, model: Model) -> Self:
        """`model` with its exit weights as probabilities that fill up the rows of transitions.

        A final state whose row leaves no room, as in a trained classifier, gets the exit
        probability that the other states of its class have of moving on.
        """
        table, ends = model.transitions, np.flatnonzero(model.exits)
        totals = np.bincount(table.rows, table.values, model.n_states)
        stays = np.bincount(table.rows, table.values * (table.index == table.rows), model.n_states)
        inner = model.exits == 0
        moves, counts = (np.bincount(model.state_class, a) for a in (inner * (1 - stays), inner))
        typical = np.where(counts > 0, moves / np.maximum(counts, 1), _SHORTEST_STAY)
        is_full = ~inner & (totals + model.exits > 1.001)
        exits = np.where(is_full, typical.clip(0.01, 0.99)[model.state_class], model.exits)
        factors = np.where(is_full, (1 - exits) / np.maximum(totals, 1e-300), 1)
        exits = np.where(is_full & (totals == 0), 1, exits)
        rows = np.concatenate([table.rows, ends])
        order = np.argsort(rows, kind="stable")
        transitions = Table(
            offsets_of(np.bincount(rows, minlength=model.n_states)),
            np.concatenate([table.index, np.full(len(ends), model.n_states)])[order],
            np.concatenate([table.values * factors[table.rows], exits[ends]])[order],
        )
        changes = {"transitions": transitions, "exits": 1.0 * ~inner, "strict_exit": True}
        return cls(**_fields(model) | changes)

    @cached_property
    def with_exit_weights(self) -> Model:
        """The same probabilities as a plain model, in which the exits are given weights."""
        table, inner = self.transitions, self.transitions.index < self.n_states
        offsets = offsets_of(np.bincount(table.rows[inner], minlength=self.n_states))
        exits = np.bincount(table.rows[~inner], table.values[~inner], self.n_states)
        transitions = Table(offsets, table.index[inner], table.values[inner])
        return replace(Model(**_fields(self)), transitions=transitions, exits=exits)

    @property
    def n_parameters(self) -> int:
        """How many probabilities an arc of a graph can be tied to."""
        plain = self.with_exit_weights
        return len(plain.start.values) + len(plain.transitions.values) + self.n_states

    def arc_counts(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts of a graph's parameters, as those of `start` and of `transitions`."""
        table, n_start = self.transitions, len(self.start.values)
        inner = table.index < self.n_states
        place = np.where(inner, np.cumsum(inner) - 1, inner.sum() + table.rows)
        return counts[..., :n_start], counts[..., n_start + place]

    def engine(self, dtype: np.dtype, marginalize: bool = False) -> Engine:
        return self.with_exit_weights.engine(dtype, marginalize)

    def chain(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.with_exit_weights.chain(index)

    def check(self) -> None:
        self.transitions.check("transitions", self.n_states, self.n_states + 1)
        self.with_exit_weights.check()


def _fields(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(model)}
