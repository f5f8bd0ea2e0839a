"""Results on standard output or in a file, and messages on standard error."""

import argparse
import io
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from .._atomic import atomic_write


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `write_table` reads."""
    parser.add_argument("-o", "--output", metavar="FILE", help="in place of standard output")
    parser.add_argument("--json", action="store_true", help="write JSON, not CSV")


def tell(message: str) -> None:
    """Print one line on standard error. Control characters from files are escaped."""
    from tqdm import tqdm  # Its `write` keeps any progress bar below the line.

    line = " ".join(message.splitlines())
    tqdm.write("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), sys.stderr)


def check_output(path: str | None, inputs: Iterable[str | None], *, folder: bool = False) -> None:
    """Refuse, before the work is done, a file that cannot be written or that is being read."""
    if path is None:
        return
    if not Path(path).absolute().parent.is_dir():
        raise ValueError(f"{path}: there is no folder {Path(path).parent}")
    if os.path.isdir(path) and not folder:
        raise ValueError(f"{path} is a folder; name a file")
    existing = (name for name in inputs if name and os.path.exists(name))
    if os.path.isfile(path) and any(os.path.samefile(name, path) for name in existing):
        raise ValueError(f"{path} is an input; choose another name for the output")


def write_table(args: argparse.Namespace, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV, or with ``--json`` a list of objects."""
    from ..io.write import write_csv

    if args.json:
        write_json(args, [dict(zip(header, row, strict=True)) for row in rows])
        return
    rows = iter(rows)
    first = list(islice(rows, 1))  # Most errors arise here, before anything is printed.
    with _destination(args.output) as file:
        write_csv(file, chain([header], first, rows))


def write_record(args: argparse.Namespace, record: dict[str, Any]) -> None:
    """Write names and values: as two columns of CSV, or with ``--json`` as one object."""
    if args.json:
        write_json(args, record)
    else:
        write_table(args, ["name", "value"], flattened(record))


def write_json(args: argparse.Namespace, value: Any) -> None:
    """Write strict JSON, in which a number that is not finite becomes null."""
    with _destination(args.output) as file:
        print(json.dumps(_finite(value), indent=1, ensure_ascii=False), file=file)


def flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested values under dotted names, and lists as JSON text."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            is_list = isinstance(value, list | tuple)
            yield f"{prefix}{name}", json.dumps(value, ensure_ascii=False) if is_list else value


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def _destination(path: str | None) -> Iterator[TextIO]:
    if path in (None, "-"):
        yield sys.stdout
        return
    with atomic_write(str(path)) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        yield text
        text.detach()
