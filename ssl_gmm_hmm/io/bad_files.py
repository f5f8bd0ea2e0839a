"""Going on past a bad file, so that one run names them all."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from .notes import Notes

_MOST_ALIKE = 200  # If so many files fail alike and none is read, an option is at fault.
_MISMATCH = re.compile("the earlier files|the training data")


class Fatal(ValueError):
    """An error that is no fault of one file, so that going on would be wrong."""


class BadFiles:
    """The errors of one read, one per file or archive entry.

    Attributes
    ----------
    n_good : int
        The files and entries that were read. The pipeline counts them.
    """

    def __init__(self, *, skip: bool) -> None:
        self._skip = skip
        self._errors: list[ValueError | OSError] = []
        self._causes: Counter[str] = Counter()
        self.n_good = 0

    @property
    def is_fatal(self) -> bool:
        """Whether the read is bound to fail, so that further files need only be checked."""
        return bool(self._errors) and not self._skip

    @property
    def has_errors(self) -> bool:
        """Whether any file was bad."""
        return bool(self._errors)

    def add(self, error: ValueError | OSError) -> None:
        """Keep an error for `report`, without the data that its traceback holds on to."""
        self._errors.append(error.with_traceback(None) if self._errors else error)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keep the error that reading one file ends with."""
        try:
            yield
        except (ValueError, OSError) as error:
            if isinstance(error, Fatal):
                raise
            self.add(error)
            self._causes[cause := str(error).rpartition(": ")[2]] += 1
            if (
                not (self._skip or self.n_good)
                and self._causes[cause] == len(self._errors) == _MOST_ALIKE
            ):
                raise Fatal(
                    f"{_describe(error)} (as with all {_MOST_ALIKE} files so far)"
                ) from None

    def report(self, notes: Notes) -> None:
        """Name the files that were left out, or fail if they may not be or nothing else is left."""
        lines = list(dict.fromkeys(map(_describe, self._errors)))
        # The first file settles the columns and dims. If most others differ, it is the odd one.
        is_first_odd = sum(bool(_MISMATCH.search(line)) for line in lines) > max(self.n_good, 1)
        if self._skip and self.n_good and not is_first_odd:
            for line in lines:
                notes.tell(f"skipped {line}")
        elif len(lines) == 1:
            raise self._errors[0]
        elif lines:
            advice = "; --skip-bad-files leaves them out" if self.n_good else ""
            advice = (
                ", as most do not match the first file or the model" if is_first_odd else advice
            )
            raise ValueError("\n  ".join([f"{len(lines)} files cannot be read{advice}:", *lines]))


def _describe(error: ValueError | OSError) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error)
