"""Telling the user of the choices that were made for them."""

import logging
from collections import Counter

log = logging.getLogger(__package__)


class Notes:
    """The notes of one read. The steps only add to it, so nothing in it can affect the data."""

    def __init__(self) -> None:
        self._told: set[str] = set()
        self._counts: Counter[str] = Counter()

    def tell(self, message: str) -> None:
        """Log a message, unless it has been logged already."""
        if message not in self._told:
            self._told.add(message)
            log.warning("%s", message)

    def count(self, template: str, amount: int = 1) -> None:
        """Add to a number that `tell_counts` puts in place of the first ``{}``."""
        self._counts[template] += amount

    def tell_counts(self) -> None:
        """Log what was counted."""
        for template, amount in (+self._counts).items():
            self.tell(template.replace("{}", str(amount), 1))
