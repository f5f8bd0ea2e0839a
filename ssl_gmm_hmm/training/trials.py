"""The trials by which a fit makes its choices: shown as they run, and kept once they are done."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm import tqdm

from ..models import Model

Result = dict[str, Any]  # Arrays, or values that `np.asarray` stores without pickling.


class Trials:
    """The finished trials of one fit, which follow from its data, settings and seed.

    Parameters
    ----------
    results : sequence of (str, dict of ndarray)
        The names and results of those that an earlier run of the same fit finished.
    save : callable, optional
        Is called after each further one.

    Attributes
    ----------
    model : Model or None
        The latest model of a trial, which stands for the fit until its training begins.
    """

    def __init__(
        self, results: Sequence[tuple[str, Result]] = (), save: Callable[[], None] | None = None
    ) -> None:
        self.results, self._save = list(results), save
        self.model: Model | None = None
        self._begun, self._running, self._bar = 0, False, None

    @contextmanager
    def shown(self, verbose: bool) -> Iterator[None]:
        """Within this block, a progress bar names the present trial and counts its steps."""
        if self._bar is not None or not verbose:
            yield
            return
        with tqdm(desc="choosing", unit=" steps") as self._bar:
            try:
                yield
            finally:
                self._bar = None

    def tick(self) -> None:
        """Count a step of training, if trials are being shown."""
        if self._bar is not None:
            self._bar.update()

    def run(self, name: str, trial: Callable[[], Result]) -> dict[str, np.ndarray]:
        """The result of `trial()`, or that of an earlier run. Nested trials are not kept."""
        if self._bar is not None:
            self._bar.set_postfix_str(name)
        if self._running:
            return {key: np.asarray(value) for key, value in trial().items()}
        self._begun += 1
        if self._begun > len(self.results):
            self._running = True
            try:
                self.results.append((name, self.run(name, trial)))
            finally:
                self._running = False
            if self._save is not None:
                self._save()
        found, result = self.results[self._begun - 1]
        check_resumed(found, name)
        return result


def check_resumed(found: str, expected: str) -> None:
    """Refuse a checkpoint whose next trial or stage is not this fit's."""
    if found != expected:
        raise ValueError(
            f"the checkpoint has {found} where this fit has {expected}; resume it with the "
            "release, and on the kind of CPU, that wrote it"
        )
