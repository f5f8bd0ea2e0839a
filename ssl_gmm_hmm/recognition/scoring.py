"""The errors of a series of tokens against a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .annotations import Annotation, is_timed, times, tokens_of


def edit_counts(reference: Sequence[Any], hypothesis: Sequence[Any]) -> tuple[int, int, int]:
    """The substitutions, deletions and insertions of the alignment with the fewest edits.

    Among such alignments, it takes one with the most correct tokens. Training needs this, so it
    cannot rest on an optional library.
    """
    codes: dict[Any, int] = {}
    wanted, found = (
        np.array([codes.setdefault(token, len(codes)) for token in tokens], np.int64)
        for tokens in (reference, hypothesis)
    )
    edit = len(wanted) + 1  # A cost is edit × the edits + the substitutions among them.
    costs = ramp = edit * np.arange(len(found) + 1)
    for token in wanted:
        above, costs = costs, costs + edit
        np.minimum(costs[1:], above[:-1] + (found != token) * (edit + 1), out=costs[1:])
        costs = np.minimum.accumulate(costs - ramp) + ramp  # Any number of insertions may follow.
    n_edits, substitutions = divmod(int(costs[-1]), edit)
    deletions = (n_edits - substitutions + len(wanted) - len(found)) // 2
    return substitutions, deletions, n_edits - substitutions - deletions


def count_token_errors(annotation: Annotation, path: Sequence[Any]) -> int:
    """The edits from the known tokens to the decoded ones that lie mostly outside unknown times."""
    if is_timed(annotation):
        unknown = times(tuple(item for item in annotation if item.token is None))
        path = [s for s in path if 2 * np.diff(unknown.clip(s[0], s[1])).sum() < s[1] - s[0]]
    return sum(edit_counts(tokens_of(annotation), [segment[2] for segment in path]))
