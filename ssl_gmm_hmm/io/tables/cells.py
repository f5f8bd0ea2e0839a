"""A table of text cells, whatever file it came from."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from itertools import chain, islice

import numpy as np

from ..files import PathLike, listed, problem, quoted
from ..options import SHORTEST_SERIES, ReadOptions
from .numbers import MISSING, decimal_mark, is_decorated, is_number, parse_numbers

Row = tuple[int, list[str]]  # a line number and its cells

MAX_COLUMNS = 100_000

_CELLS_PER_BLOCK = 1 << 18
_SAMPLE = 200  # cells that tell a column's kind
_LONG_SAMPLE = 2000  # rows that tell whether a column is a clock


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether at least half of the filled cells are numbers, so that the others are mistakes."""
    sample = list(islice((cell for cell in cells if cell not in MISSING), _SAMPLE))
    return 2 * sum(map(is_number, sample)) >= len(sample)


def classes_without_marker(labels: Iterable[str]) -> Collection[str]:
    """What ``unlabeled=None`` makes a class besides -1: among words, also ? and NA."""
    others = set(labels) - MISSING
    return () if "-1" in others or mostly_numbers(others) else MISSING


class TextTable:
    """Named columns. Each is kept as joined text, a tenth of the memory of separate strings.

    Attributes
    ----------
    usual_label : str or None
        The column that holds the labels by the convention of the format.
    declared : dict
        The values that a header allows, by column.
    weights : ndarray of shape (n_rows,) or None
    """

    def __init__(
        self,
        path: PathLike,
        names: list[str],
        rows: Iterable[Row],
        has_header: bool = True,
        delimiter: str = ",",
        decimal: str | None = None,
    ) -> None:
        if len(names) > MAX_COLUMNS:
            raise problem(path, None, f"a table may have at most {MAX_COLUMNS} columns")
        self.path, self.has_header = path, has_header
        self.usual_label: str | None = None
        self.declared: dict[str, set[str]] = {}
        self.weights: np.ndarray | None = None
        self._kinds: dict[int, bool] = {}
        self.lines: list[int] = []
        columns = self._gather(rows, len(names))
        # Spreadsheets pad rows with cells that have neither a name nor a value.
        while len(names) > 1 and not names[-1] and not any(b.strip("\0") for b in columns[-1]):
            names, columns = names[:-1], columns[:-1]
        self.unnamed = {f"column{i}" for i, name in enumerate(names, 1) if has_header and not name}
        self._columns = columns
        self.rename([name or f"column{i}" for i, name in enumerate(names, 1)])
        samples = (blocks[0].split("\0", _SAMPLE)[:_SAMPLE] for blocks in columns[:_SAMPLE])
        self.decimal = decimal or decimal_mark(chain.from_iterable(samples), delimiter)

    def __len__(self) -> int:
        return len(self.lines)

    def rename(self, names: list[str]) -> None:
        """Give the columns these names."""
        self.names, self._places = names, {name: place for place, name in enumerate(names)}
        if len(self._places) < len(names):
            twice = next(name for place, name in enumerate(names) if self._places[name] != place)
            raise problem(self.path, None, f"two columns are named {quoted(twice)}")

    def cells(self, name: str) -> list[str]:
        """A column as text."""
        return "\0".join(self._columns[self._places[name]]).split("\0")

    @property
    def sample_size(self) -> int:
        """The number of rows in a `sample`."""
        return min(len(self), _LONG_SAMPLE)

    def sample(self, name: str) -> list[str]:
        """The first cells of a column."""
        blocks = (block.split("\0", _LONG_SAMPLE) for block in self._columns[self._places[name]])
        return list(islice(chain.from_iterable(blocks), _LONG_SAMPLE))

    def is_numeric(self, name: str) -> bool:
        """Whether a column is meant to hold numbers, even if it is wrong about how."""
        if (place := self._places[name]) not in self._kinds:
            cells = chain.from_iterable(block.split("\0") for block in self._columns[place])
            sample = list(islice((cell for cell in cells if cell not in MISSING), _SAMPLE))
            # Doses such as 0.5mg that come again and again are classes, not measurements.
            is_varied = 2 * len({*sample}) > len(sample)
            self._kinds[place] = mostly_numbers(sample) or (
                is_varied and 2 * sum(map(is_decorated, sample)) > len(sample)
            )
        return self._kinds[place]

    def is_distinct(self, name: str) -> bool:
        """Whether no two cells of a column are the same."""
        return len(set(self.cells(name))) == len(self)

    def is_empty(self, name: str) -> bool:
        """Whether all cells of a column are missing."""
        return MISSING.issuperset(self.cells(name))

    def numbers(self, name: str, *, lenient: bool = False) -> np.ndarray:
        """A column as numbers, with NaN for missing cells; if `lenient`, all NaN for a fault."""
        return self._parsed(self.cells(name), name, lenient)

    def sample_numbers(self, name: str) -> np.ndarray:
        """The `sample` as numbers, or all NaN if it has a fault."""
        return self._parsed(self.sample(name), name, lenient=True)

    def declared_classes(self, name: str | None, options: ReadOptions) -> Collection[str]:
        """The labels in a column that are classes, however much they look like "no label"."""
        if name is None or name in self.declared or options.marker:
            return self.declared.get(name or "", ())
        return classes_without_marker(self.cells(name))

    def place(self, row: int, name: str) -> tuple[int, str]:
        """A cell's line, and its column in words."""
        return self.lines[row], f"column {quoted(name)}"

    def fault(self, row: int, name: str, message: str) -> ValueError:
        """The error for one cell."""
        return problem(self.path, self.lines[row], f"column {quoted(name)}: {message}")

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case."""
        if name in self._places:
            return name
        return next((own for own in self.names if own.casefold() == name.casefold()), None)

    def select(self, wanted: str | int | Iterable[str | int]) -> list[str]:
        """The columns given by names, positions from 1, ranges ``a:b`` and patterns ``f*``."""
        if isinstance(wanted, str | int):
            wanted = [wanted] if self.find(str(wanted)) else str(wanted).split(",")
        found = (name for item in wanted for name in self._expand(str(item).strip()))
        return list(dict.fromkeys(found))

    def _parsed(self, cells: list[str], name: str, lenient: bool) -> np.ndarray:
        try:
            return parse_numbers(cells, self.decimal, lambda row, text: self.fault(row, name, text))
        except ValueError:
            if lenient:
                return np.full(len(cells), np.nan)
            raise

    def _expand(self, item: str) -> list[str]:
        if name := self.find(item):
            return [name]
        if item.isdecimal() and 1 <= int(item) <= len(self.names):
            return [self.names[int(item) - 1]]
        if ":" in item:
            first, last = (self._places[self._expand(end)[0]] for end in item.split(":", 1))
            matches = self.names[first : last + 1]
        else:
            matches = [name for name in self.names if fnmatchcase(name, item)]
        if not matches:
            message = f"there is no column {quoted(item)}; it has {listed(self.names, 12)}"
            raise problem(self.path, None, message)
        return matches

    def _gather(self, rows: Iterable[Row], width: int) -> list[list[str]]:
        columns: list[list[str]] = [[] for _ in range(width)]
        rows = iter(rows)
        while block := list(islice(rows, max(1, _CELLS_PER_BLOCK // width))):
            for number, cells in block:
                if len(cells) < width or any(cells[width:]):
                    is_series = width >= SHORTEST_SERIES and all(map(is_number, cells[1:]))
                    hint = "; if each row is a series, give --series" if is_series else ""
                    raise problem(
                        self.path, number, f"{len(cells)} cells where {width} belong{hint}"
                    )
                self.lines.append(number)
            by_column = zip(*(cells for _, cells in block), strict=False)
            for column, values in zip(columns, by_column, strict=False):
                column.append("\0".join(values))
        if not self.lines:
            raise problem(self.path, None, "there are no rows of data")
        return columns
