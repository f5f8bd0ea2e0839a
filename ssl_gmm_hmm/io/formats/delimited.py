"""CSV, TSV and space-separated text: finding the delimiter, a title and the header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise

from ..content import Source
from ..files import MAX_LINE, Line, PathLike, locate, problem, quoted, suffix
from ..notes import Notes
from ..tables.cells import Row, TextTable, mostly_numbers
from ..tables.names import is_known
from ..tables.numbers import MISSING, is_number

_HEAD = 100  # lines that decide the layout
_DELIMITERS = "\t;,|"  # on a tie the earlier wins: "1,5;2,5" has decimal commas
_DECLARED = re.compile(r'"?sep=(.)"?[;,]*', re.IGNORECASE)
_TERMINATORS = frozenset(";,|.\\/#$!&~:*")
_LAST_NUMBER = re.compile(r"[\s;,|][-+]?[\d.]*\d$")
_LAST_FRACTION = re.compile(r"[\s;,|][-+]?\d*\.\d+$")
_TAB_CELL = re.compile(r' *"((?:[^"]|"")*+)" *\t|([^\t]*)\t')
_SIGNS_OF_A_PATH = (r"\w[/\\]\w", r"\w\.[A-Za-z]\w{1,3}$")
_TOTAL = re.compile(r"((grand )?totals?|sum|average):?", re.IGNORECASE)


def parse(source: Source) -> Iterator[TextTable]:
    """Yield the file's table."""
    yield read_table(source)


def read_table(source: Source) -> TextTable:
    """Read a table, in whatever way it is laid out."""
    path, options = source.path, source.options
    if csv.field_size_limit() < MAX_LINE:  # the default is too small for a gene in one cell
        csv.field_size_limit(MAX_LINE)
    lines: Iterator[Line] = (line for line in source.lines() if line[1].strip())
    head, delimiter = list(islice(lines, _HEAD)), options.delimiter
    if head and (declared := _DECLARED.fullmatch(head[0][1])) and declared[1] != '"':
        head, delimiter = head[1:], delimiter or declared[1]
    if mark := _find_terminator(head, delimiter):
        head, lines = list(_without(mark, head)), _without(mark, lines)
    delimiter = delimiter or _find_delimiter(head, path)
    source.notes.used |= {"delimiter", "decimal", "header"}
    rows = _rows(chain(head, lines), delimiter, path, source.notes)
    if options.series is True or source.expects_series:
        rows = _padded(rows)
    top = list(islice(rows, _HEAD))
    if not top:
        raise problem(path, None, "the file is empty")
    width = _usual_width(top)
    start = _count_titles(top, width)
    top, first = top[start:], top[start][1]
    if delimiter == " " and first[0] == "#":  # as numpy.savetxt writes a header
        first = first[1:]
    has_header = options.header
    if has_header is None:
        has_header = _is_header((top[0][0], first), top[1:], width, source)
    body: Iterable[Row] = chain(top, rows)
    if delimiter == "\t":
        body = (_respaced(row, width) for row in body)
    names = [""] * width
    if has_header:
        names = _names(first, width, top[1:])
        body = (row for row in body if row[1] != top[0][1])  # joined files repeat their header
    table = TextTable(path, names, body, has_header, delimiter, options.decimal)
    *above, last = table.cells(table.names[0])
    if _TOTAL.fullmatch(last) and last not in above:
        raise problem(path, table.lines[-1], f"{quoted(last)} looks like a row of sums; remove it")
    if start:
        source.notes.tell(f"skipped {start} title lines above the table")
    return table


def _find_terminator(head: list[Line], delimiter: str | None) -> str | None:
    """A mark that ends the records but parts no cells, as the semicolon in ``1,2,3;``."""
    texts = [line.rstrip() for _, line in head]
    mark, count = next(iter(Counter(text[-1] for text in texts).most_common(1)), ("", 0))
    if mark == delimiter or mark not in _TERMINATORS or count < max(1, 0.9 * len(texts) - 1):
        return None
    ended = [text[:-1].rstrip() for text in texts if text.endswith(mark)]
    if mark in _DELIMITERS:
        is_inside = any(mark in text.removesuffix(mark) for text in texts)
        return mark if not is_inside and all(re.search(r"[\s;,|]", t) for t in ended) else None
    # Any other mark may belong to a label, unless it follows a number that is complete.
    number = _LAST_FRACTION if mark == "." else _LAST_NUMBER
    return mark if sum(bool(number.search(text[-40:])) for text in ended) >= count / 2 else None


def _without(mark: str, lines: Iterable[Line]) -> Iterator[Line]:
    return ((number, line.rstrip().removesuffix(mark)) for number, line in lines)


def _rows(lines: Iterable[Line], delimiter: str, path: PathLike, notes: Notes) -> Iterator[Row]:
    """Split lines into stripped cells, leaving out the rows that have nothing in them."""
    rows = _tab_rows(lines) if delimiter == "\t" else _csv_rows(lines, delimiter, path, notes)
    for number, cells in rows:
        if any(cells := [cell.strip() for cell in cells]):
            yield number, cells


def _tab_rows(lines: Iterable[Line]) -> Iterator[Row]:
    """Between tabs a quote is text, unless it encloses a whole cell on one line."""
    for number, line in lines:
        if '"' not in line:
            yield number, line.split("\t")
        else:
            cells = _TAB_CELL.findall(line + "\t")
            yield number, [inner.replace('""', '"') or plain for inner, plain in cells]


def _csv_rows(lines: Iterable[Line], delimiter: str, path: PathLike, notes: Notes) -> Iterator[Row]:
    taken: list[Line] = []  # The lines of the row at hand: a quoted cell may span several.

    def texts() -> Iterator[str]:
        for number, line in lines:
            taken.append((number, line))
            yield (line.replace("\t", " ").strip() if delimiter == " " else line) + "\n"

    try:
        for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:
                _check_long_row(cells, [line for _, line in taken], delimiter)
                notes.count("in {} rows, a quoted cell spans several lines")
            yield taken[0][0], cells
            taken.clear()
    except csv.Error as error:
        raise problem(path, taken[0][0], str(error)) from None


def _check_long_row(cells: list[str], lines: list[str], delimiter: str) -> None:
    if any(cell.endswith("\n") for cell in cells[-1:]):
        raise csv.Error("a quote is never closed")
    if len(cells) > 1 and all(line.count(delimiter) >= len(cells) - 1 for line in lines):
        raise csv.Error(f"a stray quote joins {len(lines)} lines that each look like a whole row")


def _padded(rows: Iterable[Row]) -> Iterator[Row]:
    """Series of unequal lengths, filled up with empty cells."""
    rows = list(rows)
    width = max((len(cells) for _, cells in rows), default=0)
    for number, cells in rows:
        yield number, cells + [""] * (width - len(cells)) if is_number(cells[-1]) else cells


def _respaced(row: Row, width: int) -> Row:
    """An editor turns a retyped tab into spaces."""
    if len(row[1]) >= width:
        return row
    return row[0], [piece for cell in row[1] for piece in re.split("  +", cell)]


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(cells) for _, cells in rows)
    return max(counts, key=lambda width: (counts[width], width))


def _find_delimiter(head: list[Line], path: PathLike) -> str:
    """The delimiter that cuts most lines into equally many cells."""
    agreeing = {}
    for delimiter in _DELIMITERS + " ":
        rows: list[Row] = []
        with suppress(ValueError):  # the head may end inside a quoted cell
            rows.extend(_rows(head, delimiter, path, Notes(silent=True)))
        width = _usual_width(rows) if rows else 0
        agreeing[delimiter] = sum(len(cells) == width > 1 for _, cells in rows)
    best = max(_DELIMITERS, key=agreeing.__getitem__)
    if agreeing[best] or not agreeing[" "]:
        return best if agreeing[best] else ","
    # In a .csv file, spaces more likely belong to the one column, such as paths, than part two.
    words = (word for _, line in head for word in line.split())
    return " " if suffix(path) != ".csv" or mostly_numbers(words) else ","


def _count_titles(rows: list[Row], width: int) -> int:
    """Titles are the rows of words above the first one that fills the table's width."""
    for index, (_, cells) in enumerate(rows[:-1]):
        below = rows[index + 1][1]
        filled = [cell for cell in cells if cell]
        words_below = not any(map(is_number, below))
        if cells[0].startswith("#") and (words_below or below[0].startswith("#")):
            continue
        if is_number(filled[0]) and mostly_numbers(filled):
            return index
        if len(cells) == width:
            padded = len(filled) < sum(map(bool, below)) and len(filled) <= max(1, width / 3)
            sparse_below = sum(map(bool, below)) == 1 and words_below and width > 2
            if not (padded and (words_below or width > 2)) and not (sparse_below and not cells[1]):
                return index
        elif len(cells) >= width - 1 and len(filled) > 1 and not words_below:
            return index  # a header without a name for the row names, or with a stray delimiter
        elif len(cells) > width and not any(cells[width:]) and len(filled) == width:
            return index
    return len(rows) - 1


def _is_header(first: Row, below: list[Row], width: int, source: Source) -> bool:
    (number, cells), path = first, source.path
    cells = [""] * (width - len(cells)) + cells
    columns = [[row[i] for _, row in below if len(row) > i] for i in range(width)]
    fresh = [c for c, column in zip(cells, columns, strict=False) if c and c not in column]
    named = str(source.options.label_column)
    if any(is_known(cell) or (cell == named and not named.isdecimal()) for cell in fresh):
        return True
    over_numbers = [
        cell
        for cell, column in zip(cells, columns, strict=False)
        if cell not in MISSING and not MISSING.issuperset(column) and mostly_numbers(column)
    ]
    words = [cell for cell in over_numbers if not is_number(cell)]
    if 2 * len(words) > len(over_numbers):
        return True
    if words:
        message = f"only {quoted(words[0])} looks like a name here; give --header or --no-header"
        raise problem(path, number, message)
    if _might_be_names(over_numbers, fresh, columns):
        raise problem(path, number, "these may be names or data; give --header or --no-header")
    if over_numbers:  # pandas numbers the columns that have no names
        fractions = any("." in cell or "," in cell for column in columns for cell in column)
        counting = over_numbers == [str(i) for i in range(len(over_numbers))]
        return counting and len(over_numbers) > 1 and fractions
    is_data = any(is_number(cell) or locate(cell, path) for cell in cells if cell)
    is_data = is_data or _lists_files(cells[0], columns[0], source)
    return not is_data and len(fresh) == sum(map(bool, cells)) and bool(below)


def _lists_files(first: str, below: list[str], source: Source) -> bool:
    """Whether a first cell names a file that is kept elsewhere, as the cells below it do."""
    if any(all(re.search(sign, cell) for cell in (first, *below)) for sign in _SIGNS_OF_A_PATH):
        return True
    # Taken for a file, a heading is missed loudly. Taken for a heading, a file would be lost.
    is_unlike = all(re.search(r"[\d/\\]", cell) for cell in below) and not re.search(r"\d", first)
    return source.options.root is not None and not is_unlike


def _might_be_names(numbers: list[str], fresh: list[str], columns: list[list[str]]) -> bool:
    """Rising whole numbers, such as wavelengths, and a word above a column of repeating labels."""
    if len(numbers) < 3 or not all(cell.isdecimal() and len(cell) < 9 for cell in numbers):
        return False
    labels = (column for column in columns if not mostly_numbers(column))
    repeats = any(2 * len(set(column)) <= len(column) for column in labels)
    rises = all(int(a) < int(b) for a, b in pairwise(numbers))
    return rises and repeats and not all(map(is_number, fresh))


def _names(cells: list[str], width: int, below: list[Row]) -> list[str]:
    names = [cells[0].removeprefix("# "), *cells[1:]]
    if len(names) == width - 1:
        ends_empty = not any(row[-1] for _, row in below)
        return [*names, ""] if ends_empty else ["", *names]  # R gives row names no heading
    return names if any(names[width:]) else names[:width]
