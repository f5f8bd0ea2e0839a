"""Folders of files: one subfolder per class, a phone app's exports, or Kaldi's data folder."""

import os
import re
from collections import Counter, defaultdict
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import Any

from ..content import Entry, Source
from ..files import listed, plain_name, problem, stem, suffix, walk
from ..formats import LABEL_SUFFIXES, format_by_name
from ..tables.names import canonical
from ..tables.numbers import MISSING

_UNLABELED_FOLDERS = ("unlabeled", "unlabelled")
_KALDI_LISTS = ("utt2spk", "utt2label", "segments", "text")
# What sensor apps put beside the samples of each recording.
_ABOUT_A_RECORDING = re.compile(r"(.*_)?meta_?data|annotations?|tags|device(_info)?")
_SENSOR_NAMES = (
    "accelerometer accelerometer_uncalibrated total_acceleration linear_acceleration "
    "linear_accelerometer gravity gyroscope gyroscope_uncalibrated magnetometer "
    "magnetometer_uncalibrated orientation compass barometer pressure location location_gps "
    "location_network microphone light proximity pedometer battery brightness network "
    "wrist_motion headphone heart_rate activity"
)
_SENSORS = _SENSOR_NAMES.split()


def kaldi_script(folder: Path) -> Path | None:
    """The script that lists the utterances, if this is a data folder of Kaldi."""
    scripts = [folder / name for name in ("feats.scp", "wav.scp") if (folder / name).is_file()]
    if not scripts or not any((folder / name).is_file() for name in _KALDI_LISTS):
        return None
    has_classes = any(p.parent != folder and format_by_name(p) == "audio" for p in walk(folder))
    return None if has_classes else scripts[0]


def folder_entries(source: Source, roles: Any = None) -> list[Entry]:
    """The files of the folder's main format, each labeled by the subfolder that it is in.

    `roles` are those that a model has recorded for the columns of its tables.
    """
    folder, options, notes = Path(source.path), source.options, source.notes
    files = [path for path in walk(folder) if suffix(path) not in LABEL_SUFFIXES]
    if pattern := options.files:
        notes.used.add("files")
        names = ((path, path.relative_to(folder).as_posix().lower()) for path in files)
        files = [
            p for p, n in names if any(fnmatchcase(n, top + pattern.lower()) for top in ("", "*/"))
        ]
    chosen = _data_files(files, options.format)
    if not chosen:
        raise problem(folder, None, f"there are no {pattern or 'data'} files in this folder")
    if len(chosen) < len(files):
        others = sorted({suffix(path) or path.name for path in set(files) - set(chosen)})
        notes.tell(f"{folder}: skipped {len(files) - len(chosen)} files ({listed(others)})")
    chosen = _without_twins(chosen, source)
    if not pattern and all(format_by_name(path) == "table" for path in chosen):
        is_named = isinstance(roles, dict) and roles.get("has_header")
        chosen = _without_companions(
            chosen, roles["features"] if is_named else options.columns, source
        )
    entries, declared = [], () if options.marker else MISSING
    for path in chosen:
        name = plain_name(path.relative_to(folder))
        label = name.parts[0] if len(name.parts) > 1 else ""
        label = "" if label.lower() in _UNLABELED_FOLDERS else label
        entries.append(Entry(path, name.with_suffix("").as_posix(), label, declared=declared))
    twice = (name for name, count in Counter(entry.id for entry in entries).items() if count > 1)
    notes.collect(
        "there are several files for {}, and each is read; --files picks one kind", *twice
    )
    return entries


def _without_twins(files: list[Path], source: Source) -> list[Path]:
    """Leave out a converted copy such as a.WAV.wav, if its original is there too."""
    present = set(files)
    twins = {p for p in files if format_by_name(p.stem) == "audio" and p.with_suffix("") in present}
    source.notes.count("skipped {} converted copies, such as a.WAV.wav beside a.WAV", len(twins))
    return [path for path in files if path not in twins]


def _data_files(files: list[Path], wanted: str | None) -> list[Path]:
    """Recordings come with transcripts and lists, so if there are any, they alone are the data."""
    kinds = [format_by_name(path) for path in files]
    main = wanted or next((kind for kind in ("audio", "htk", "ark") if kind in kinds), None)
    if main is None and 2 * kinds.count(None) > len(kinds):
        return [path for path, kind in zip(files, kinds, strict=True) if kind is None]
    if main is None and 2 * kinds.count("matlab") <= len(kinds) - kinds.count(None):
        kinds = [None if kind == "matlab" else kind for kind in kinds]  # Copies, or no data at all.
    keep = {main} if main in kinds else {None} if main else set(kinds) - {None}
    return [path for path, kind in zip(files, kinds, strict=True) if kind in keep]


def _without_companions(files: list[Path], columns: Any, source: Source) -> list[Path]:
    """Of the tables that an app exports for each recording, keep the one with the samples."""
    by_name: dict[str, list[Path]] = defaultdict(list)
    for path in files:
        by_name["metadata" if path.parent.name == "meta" else canonical(stem(path))].append(path)
    about = {
        name
        for name, paths in by_name.items()
        if _ABOUT_A_RECORDING.fullmatch(name) or (len(paths) > 1 and all(map(_is_empty, paths)))
    }
    sensors = [name for name in _SENSORS if name in by_name]
    if max(Counter(p.parent for name in sensors for p in by_name[name]).values(), default=0) < 2:
        sensors = []
    # Tables whose name recurs in each recording's folder may differ in their columns.
    kinds = sensors or [
        name for name, paths in by_name.items() if len(paths) > 1 and name.isalpha()
    ]
    fitting = [
        name
        for name in kinds
        if name not in about and _has_columns(by_name[name][0], columns, source)
    ]
    left_out = about | ({*kinds} - {*fitting[: 1 if sensors else None]} if fitting else set())
    if len(left_out) == len(by_name):
        return files
    skipped = {path for name in left_out for path in by_name[name]}
    if skipped:
        names = listed(sorted({path.name for path in skipped}))
        source.notes.tell(
            f"{source.path}: skipped {len(skipped)} files ({names}); --files picks others"
        )
    return [path for path in files if path not in skipped]


def _is_empty(path: Path) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) == 0


def _has_columns(path: Path, wanted: Any, source: Source) -> bool:
    """Whether the top of a table has all the columns that are asked for by their plain names."""
    names = wanted.split(",") if isinstance(wanted, str) else [str(name) for name in wanted]
    try:
        top = "\t".join(line for _, line in islice(source.quietly(path).filled_lines(), 20))
    except (ValueError, OSError):
        return True  # Reading it names the fault.
    cells = {cell.strip(' "').casefold() for cell in re.split(r"[\t;,|]", top)}
    plain = (name.strip().casefold() for name in names if not re.search(r"[*?:]|^\d+$", name))
    return bool(top) and cells.issuperset(plain)
