"""Weka's ARFF: dense, sparse, weighted, and with a relational attribute."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..content import Examples, Source, numbered
from ..files import Line, PathLike, problem, quoted
from ..tables.cells import Row, TextTable
from ..tables.numbers import parse_numbers
from ..tables.roles import label_option

MAX_SPARSE_CELLS = 1 << 28  # After the zeros are filled in.

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_PIECE = re.compile(rf"""\s*+((?:{_QUOTED}|[^,'"%\t])*+)(,|\t\s*+,?|%.*|$)""")
_SPECIAL = re.compile(r"""['"%\t]""")
_WEIGHT = re.compile(r"(?<=[,\s}])\{\s*([^\s{}]+)\s*\}\s*(?:%.*)?$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMBERED = re.compile(r"(.*?)\d+")


class _Attribute(NamedTuple):
    name: str
    values: list[str] | None = None  # Those of a nominal attribute.
    inner: list[str] | None = None  # The names of the attributes inside a relational one.


def parse(source: Source) -> Iterator[TextTable | Examples]:
    """Read the attributes and the data. By Weka's convention the last one is the class."""
    path, lines = source.path, source.filled_lines(comments="%")
    attributes = _attributes(lines, path)
    if not attributes:
        raise problem(path, None, "there is no @attribute; this is not an ARFF file")
    weights: dict[int, str] = {}
    zeros = [(attribute.values or ["0"])[0] for attribute in attributes]
    rows = _rows(_unweighted(lines, weights), zeros, path)
    table = TextTable(path, [attribute.name for attribute in attributes], rows, decimal=".")
    table.usual_label = attributes[-1].name if attributes[-1].values else None
    table.declared = {name: {*values} - {"?"} for name, values, _ in attributes if values}
    if weights:
        table.weights = parse_numbers(
            [weights.get(number, "1") for number in table.lines],
            ".",
            lambda row, message: problem(path, table.lines[row], f"the weight {message}"),
        )
    bags = [attribute for attribute in attributes if attribute.inner is not None]
    if len(bags) > 1:
        raise problem(path, None, "only one attribute may be relational")
    yield _sequences(table, bags[0], source) if bags else table


def _attributes(lines: Iterator[Line], path: PathLike, inside: bool = False) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower().startswith("@end" if inside else "@data"):
            return attributes
        if line.lower().startswith("@relation"):
            continue
        if not (match := _ATTRIBUTE.fullmatch(line)):
            expected = f"@attribute or {'@end' if inside else '@data'}"
            raise problem(path, number, f"expected {expected}, found {quoted(line)}")
        name, kind = _unquoted(match[1]), match[2]
        if kind.lower().startswith("relational"):
            if inside:
                raise problem(path, number, "a relational attribute may not hold another")
            inner = [attribute.name for attribute in _attributes(lines, path, inside=True)]
            attributes.append(_Attribute(name, inner=inner))
        elif kind.startswith("{"):
            values = _split(_WEIGHT.sub("", kind)[1:].rpartition("}")[0], path, number)
            attributes.append(_Attribute(name, [_unquoted(value) for value in values]))
        else:
            attributes.append(_Attribute(name))
    if inside:
        raise problem(path, None, "cut off: a relational attribute has no @end")
    return attributes


def _unweighted(lines: Iterator[Line], weights: dict[int, str]) -> Iterator[Line]:
    """Yield the lines without the weight in braces that may end them, which goes to `weights`."""
    for number, line in lines:
        if (
            "}" in line
            and (match := _WEIGHT.search(line))
            and "%" not in line[: match.start()][-2:]
        ):
            weights[number], line = match[1], line[: match.start()].rstrip().removesuffix(",")
        yield number, line


def _sequences(table: TextTable, bag: _Attribute, source: Source) -> Examples:
    """Each instance's relational value as a sequence."""
    path, names = table.path, bag.inner or []
    cases = [_matrix(text, names, table, row) for row, text in enumerate(table.cells(bag.name))]
    # The UEA archive has a row per dimension and an attribute per frame, numbered in order.
    # In Weka's own multi-instance data the rows are the frames, and their number varies.
    prefixes = {match and match[1] for match in map(_NUMBERED.fullmatch, names)}
    heights, n_dims = {len(case) for case in cases}, source.n_features
    is_uea = len(heights) == len(prefixes) == 1 and None not in prefixes
    if is_uea and n_dims in (None, *heights):
        source.notes.tell(f"each row of {quoted(bag.name)} is a dimension, as in the UEA archive")
        cases, names = [case.T for case in cases], []
    label = label_option(table, source.options) or table.usual_label
    others = [name for name in table.names if name not in (bag.name, label)]
    row_id = next((name for name in others if table.is_distinct(name)), None)
    source.notes.used.add("label_column")
    source.notes.collect("left out the attributes {}", *(n for n in others if n != row_id))
    return Examples(
        path,
        np.concatenate(cases),
        [len(case) for case in cases],
        table.cells(row_id) if row_id else numbered(len(table)),
        table.cells(label) if label else None,
        names or None,
        table.weights,
        declared=table.declared_classes(label, source.options),
        is_padded=True,
    )


def _matrix(text: str, names: list[str], table: TextTable, row: int) -> np.ndarray:
    def fault(_: int, message: str) -> ValueError:
        return problem(table.path, table.lines[row], message)

    rows = [line.split(",") for line in text.strip().split("\n")]
    if wrong := [len(cells) for cells in rows if len(cells) != len(names)]:
        raise fault(0, f"{wrong[0]} values in a row of the relation, where {len(names)} belong")
    values = parse_numbers([cell for cells in rows for cell in cells], ".", fault)
    return values.reshape(len(rows), -1)


def _rows(lines: Iterator[Line], zeros: list[str], path: PathLike) -> Iterator[Row]:
    sparse: list[Line] = []
    for number, line in lines:
        if sparse or line.startswith("{"):
            sparse.append((number, line))  # held back until their full size is known
            if len(sparse) * len(zeros) > MAX_SPARSE_CELLS:
                raise problem(path, number, f"sparse data may fill {MAX_SPARSE_CELLS} cells")
        else:
            yield number, _cells(line, zeros, path, number)
    yield from ((number, _cells(line, zeros, path, number)) for number, line in sparse)


def _cells(line: str, zeros: list[str], path: PathLike, number: int) -> list[str]:
    if not line.startswith("{"):
        return [_unquoted(cell) for cell in _split(line, path, number)]
    pairs, closed, rest = line[1:].rpartition("}")
    if not closed or rest.strip()[:1] not in ("", "%"):
        raise problem(path, number, "a sparse row must end with }")
    cells = zeros.copy()
    for pair in filter(None, _split(pairs, path, number)):
        index, _, value = pair.partition(" ")
        if not (index.isdecimal() and len(index) < 9 and int(index) < len(cells)):
            raise problem(path, number, f"{quoted(pair)} does not start with an attribute's index")
        cells[int(index)] = _unquoted(value.strip())
    return cells


def _split(text: str, path: PathLike, number: int) -> list[str]:
    if not _SPECIAL.search(text):
        return [cell.strip() for cell in text.split(",")]
    cells, position = [], 0
    while match := _PIECE.match(text, position):
        cells.append(match[1].strip())
        if not match[2] or match[2].startswith("%"):
            return cells
        position = match.end()
    raise problem(path, number, "a quote is never closed")


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] in "'\"" and cell[-1] == cell[0]:
        return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), cell[1:-1])
    return cell
