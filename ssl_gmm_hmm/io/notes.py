"""Telling the user of the choices that were made for them."""

import logging
from collections import Counter, defaultdict

from .files import listed

log = logging.getLogger(__package__)


class Notes:
    """The notes of one read. The steps only add to it, so nothing in it can affect the data.

    Attributes
    ----------
    used : set of str
        The options that some step has acted on. The others are named when the read ends.
    """

    def __init__(self, *, silent: bool = False) -> None:
        self.used: set[str] = set()
        self._silent = silent
        self._told: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._names: dict[str, dict[str, None]] = defaultdict(dict)

    def tell(self, message: str) -> None:
        """Log a message, unless it has been logged already."""
        if message not in self._told and not self._silent:
            self._told.add(message)
            log.warning("%s", message)

    def count(self, template: str, amount: int = 1) -> None:
        """Add to a number that `tell_totals` puts in place of the first ``{}``."""
        self._counts[template] += amount

    def collect(self, template: str, *names: object) -> None:
        """Add to a list of names that `tell_totals` puts in place of the first ``{}``."""
        for name in names:
            self._names[template][str(name)] = None

    def tell_totals(self) -> None:
        """Log what was counted and collected."""
        for template, amount in (+self._counts).items():
            self.tell(template.replace("{}", str(amount), 1))
        for template, names in self._names.items():
            self.tell(template.replace("{}", listed(names, show=repr), 1))
