"""Where segments are written: one file for all recordings, or a folder with a file for each."""

import argparse
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from ..._atomic import atomic_write
from ...io.continuous import write
from ...io.continuous.matching import bare
from ...io.files import listed
from ..output import check_output, tell, write_table
from .inputs import input_files

_BY_SUFFIX = {".textgrid": "textgrid", ".ctm": "ctm", ".mlf": "mlf"}
_ONE_EACH = {"textgrid": ".TextGrid", "audacity": ".txt"}
_NOT_IN_NAMES = re.compile(r'[<>:"|?*\0-\x1f]')


def check_destination(args: argparse.Namespace, ids: Any = None) -> str:
    """Return the format. Refuse, before the work is done, an output that cannot be written."""
    form = getattr(args, "to", None) or _BY_SUFFIX.get(
        Path(args.output or "").suffix.lower(), "csv"
    )
    if args.json and form != "csv":
        raise ValueError(f"--json cannot be written as {form}")
    check_output(args.output, input_files(args), folder=form in _ONE_EACH)
    if ids is None or form not in _ONE_EACH:
        return form
    if not _is_folder(args, form):
        if len(ids) > 1:
            raise ValueError(
                f"{form} holds one recording, and there are {len(ids)}; give -o FOLDER"
            )
        return form
    paths = _paths(args.output, list(ids), form)
    inputs = [Path(name).resolve() for name in input_files(args) if name and os.path.exists(name)]
    for path in (path.resolve() for path in paths if path.exists()):
        # A file among the inputs, or beside a recording of its name, may be a user's annotation.
        if any(path.is_relative_to(i) or path.with_suffix("") == i.with_suffix("") for i in inputs):
            raise ValueError(f"{path} exists and may be an annotation; choose another folder")
    return form


def write_results(args: argparse.Namespace, results: Sequence[write.Result]) -> None:
    """Write segments as ``--to`` and ``-o`` say."""
    form = check_destination(args)
    if form == "csv":
        write_table(args, write.CSV_HEADER, write.csv_rows(results))
    elif form in _ONE_EACH and _is_folder(args, form):
        paths = _paths(args.output, [result.id for result in results], form)
        for path, result in zip(paths, results, strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            _write_lines(path, getattr(write, form)(result))
    else:
        lines = chain.from_iterable(map(getattr(write, form), results))
        _write_lines(args.output, chain(["#!MLF!#"] if form == "mlf" else [], lines))
    if args.output not in (None, "-") and not args.quiet:
        n_segments = sum(len(result.segments) for result in results)
        tell(f"wrote {args.output}: {n_segments} segments in {len(results)} recordings")


def _is_folder(args: argparse.Namespace, form: str) -> bool:
    if args.output in (None, "-"):
        return False
    is_named_like_a_file = Path(args.output).suffix.lower() == _ONE_EACH[form].lower()
    return os.path.isdir(args.output) or not (is_named_like_a_file or os.path.exists(args.output))


def _paths(folder: str, ids: list[str], form: str) -> list[Path]:
    """A file for each id, which stays inside the folder whatever the id is."""
    paths = []
    for name in ids:
        parts = [_NOT_IN_NAMES.sub("_", p) for p in bare(name).parts if p.strip("./")] or ["_"]
        paths.append(Path(folder, *parts[:-1], parts[-1] + _ONE_EACH[form]))
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"several recordings would be written to {listed(twice, 3, repr)}")
    return paths


def _write_lines(path: str | Path | None, lines: Iterable[str]) -> None:
    if path is None or path == "-":
        for line in lines:
            print(line)
        return
    with atomic_write(path) as file:
        file.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
