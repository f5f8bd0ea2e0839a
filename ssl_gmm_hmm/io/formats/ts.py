"""The .ts format of sktime and aeon: a case per line, its dimensions parted by colons."""

import re
from collections.abc import Iterator

import numpy as np

from ..content import Examples, Source, numbered
from ..files import Line, PathLike, problem, quoted
from ..tables.numbers import MISSING, parse_numbers

_STAMPED = re.compile(r"\([^(),]*,([^(),]*)\)")


def parse(source: Source) -> Iterator[Examples]:
    """Yield the file's cases."""
    path, options = source.path, source.options
    lines = source.filled_lines(comments=("#", "%"))
    header = _header(lines, path)
    is_labeled, *classes = header.get("classlabel") or ["false"]
    declared = {name.lower() for name in classes}
    cases, labels, numbers = [], [], []
    for number, line in lines:
        if header.get("timestamps") == ["true"]:
            line = _STAMPED.sub(r"\1", line)
        dimensions, label = line.split(":"), ""
        if is_labeled == "true":
            label = dimensions.pop().strip()
            known = label.lower() in declared or label in MISSING or label == options.marker
            if not dimensions or (declared and not known):
                raise problem(path, number, f"{quoted(label)} is no class of @classLabel")
        cases.append(_frames(dimensions, path, number))
        labels.append(label)
        numbers.append(number)
        expected = "".join(header.get("dimensions", [])) or str(cases[0].shape[1])
        if str(len(dimensions)) != expected:
            raise problem(path, number, f"{len(dimensions)} dimensions where {expected} belong")
    if not cases:
        raise problem(path, None, "there are no cases after @data")
    lengths = [len(case) for case in cases]
    starts = np.cumsum([0, *lengths])

    def locate(frame: int, dim: int) -> tuple[int, str]:
        case = int(np.searchsorted(starts, frame, "right")) - 1
        return numbers[case], f"dimension {dim + 1}, value {frame - starts[case] + 1}"

    examples = Examples(path, np.concatenate(cases), lengths, numbered(len(cases)), labels)
    used = {label for label in labels if label.lower() in declared} - {"?"}
    yield examples._replace(declared=used, is_padded=True, locate=locate)


def _header(lines: Iterator[Line], path: PathLike) -> dict[str, list[str]]:
    header: dict[str, list[str]] = {}
    for number, line in lines:
        key, *values = line.lower().split()
        if key == "@data":
            break
        if not key.startswith("@"):
            raise problem(path, number, f"expected a line that starts with @: {quoted(line)}")
        if key == "@targetlabel" and values == ["true"]:
            raise problem(path, number, "this file has regression targets, not classes")
        header[key[1:]] = values
    return header


def _frames(dimensions: list[str], path: PathLike, number: int) -> np.ndarray:
    series = [dimension.split(",") for dimension in dimensions]
    length = len(series[0])
    if any(len(values) != length for values in series):
        raise problem(path, number, "the dimensions of this case differ in length")

    def fault(index: int, message: str) -> ValueError:
        dimension, frame = divmod(index, length)
        return problem(path, number, f"dimension {dimension + 1}, value {frame + 1}: {message}")

    values = parse_numbers([cell for cells in series for cell in cells], ".", fault)
    return values.reshape(-1, length).T
