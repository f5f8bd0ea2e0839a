"""A table of text cells, whatever file it came from."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from itertools import chain, islice

import numpy as np

from ..files import PathLike, listed, problem, quoted
from .numbers import MISSING, decimal_mark, is_number, parse_numbers

Row = tuple[int, list[str]]  # a line number and its cells

MAX_COLUMNS = 100_000

_CELLS_PER_BLOCK = 1 << 18
_SAMPLE = 200  # cells that tell a column's kind


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether at least half of the filled cells are numbers, so that the others are mistakes."""
    sample = list(islice((cell for cell in cells if cell not in MISSING), _SAMPLE))
    return 2 * sum(map(is_number, sample)) >= len(sample)


class TextTable:
    """Named columns. Each is kept as joined text, a tenth of the memory of separate strings."""

    def __init__(
        self,
        path: PathLike,
        names: list[str],
        rows: Iterable[Row],
        has_header: bool = True,
        delimiter: str = ",",
        decimal: str | None = None,
        usual_label: str | None = None,
    ) -> None:
        if len(names) > MAX_COLUMNS:
            raise problem(path, None, f"a table may have at most {MAX_COLUMNS} columns")
        self.path, self.has_header, self.usual_label = path, has_header, usual_label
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

    def is_numeric(self, name: str) -> bool:
        """Whether a column is meant to hold numbers."""
        blocks = self._columns[self._places[name]]
        return mostly_numbers(chain.from_iterable(block.split("\0") for block in blocks))

    def numbers(self, name: str) -> np.ndarray:
        """A column as numbers, with NaN for missing cells."""
        return parse_numbers(self.cells(name), self.decimal, lambda r, m: self.fault(r, name, m))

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
                    raise problem(self.path, number, f"{len(cells)} cells where {width} belong")
                self.lines.append(number)
            by_column = zip(*(cells for _, cells in block), strict=False)
            for column, values in zip(columns, by_column, strict=False):
                column.append("\0".join(values))
        if not self.lines:
            raise problem(self.path, None, "there are no rows of data")
        return columns
