"""Weka's ARFF, dense and sparse."""

import re
from collections.abc import Iterator

from ..content import Source
from ..files import Line, PathLike, filled_lines, problem, quoted
from ..tables.cells import Row, TextTable

MAX_SPARSE_CELLS = 1 << 28  # after the zeros are filled in

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_PIECE = re.compile(rf"""\s*+((?:{_QUOTED}|[^,'"%\t])*+)(,|\t\s*+,?|%.*|$)""")
_SPECIAL = re.compile(r"""['"%\t]""")


def parse(source: Source) -> Iterator[TextTable]:
    """Read the attributes and the data. By Weka's convention the last one is the class."""
    path, lines = source.path, filled_lines(source.path, source.options.encoding, comments="%")
    names, zeros, nominal = [], [], False
    for number, line in lines:
        if line.lower().startswith("@data"):
            break
        if line.lower().startswith("@relation"):
            continue
        if not (match := _ATTRIBUTE.fullmatch(line)):
            raise problem(path, number, f"expected @attribute or @data, found {quoted(line)}")
        if match[2].lower().startswith("relational"):
            raise problem(path, number, "relational attributes are not supported; use a .ts file")
        names.append(_unquoted(match[1]))
        nominal = match[2].startswith("{")
        values = _split(match[2][1:].rpartition("}")[0], path, number) if nominal else ["0"]
        zeros.append(_unquoted(values[0]))
    if not names:
        raise problem(path, None, "there is no @attribute; this is not an ARFF file")
    rows = _rows(lines, zeros, path)
    yield TextTable(path, names, rows, decimal=".", usual_label=names[-1] if nominal else None)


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
        return re.sub(r"\\(.)", r"\1", cell[1:-1])
    return cell
