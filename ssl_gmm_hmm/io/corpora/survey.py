"""Looking ahead at the recordings of a read, to choose a sample rate that all of them can give."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..content import Entry, Source
from ..files import PathLike
from ..formats import detect_format, format_by_name
from ..formats.audio import read_sample_rate
from ..formats.delimited import read_table
from ..formats.scp import script_files, script_path
from .folders import folder_entries, kaldi_script
from .locating import locate_all
from .manifest import path_column

_LOWEST_RATE = 1000  # A header that claims less is damaged.


def lowest_rate(sources: Iterable[PathLike | list[Entry]], like: Source) -> tuple[int, Path] | None:
    """The lowest sample rate in the sources, and a file that has it. Faults are passed over."""
    rates = []
    for source in sources:
        with suppress(ValueError, OSError):
            for path in _files(source, like):
                is_audio = os.path.isfile(path) and format_by_name(path) in ("audio", None)
                rates.append((read_sample_rate(path) or 0 if is_audio else 0, path))
    return min((pair for pair in rates if pair[0] >= _LOWEST_RATE), default=None)


def _files(name: PathLike | list[Entry], like: Source) -> Iterator[Path]:
    if isinstance(name, list):
        yield from (entry.path for entry in name)
        return
    source = like.quietly(name)
    if os.path.isdir(name) and not kaldi_script(Path(name)):
        yield from (entry.path for entry in folder_entries(source))
        return
    format = like.options.format or (detect_format(name) if os.path.isfile(name) else None)
    script = kaldi_script(Path(name)) if os.path.isdir(name) else script_path(name, format == "scp")
    if script and os.path.isfile(script):
        yield from script_files(like.quietly(script))
    elif format == "audio":
        yield Path(name)
    elif format in ("table", "manifest") and os.path.isfile(name):
        table = read_table(source)
        if column := path_column(table, source, certain=format == "manifest"):
            yield from locate_all([*filter(None, {*table.cells(column)})], source).values()
