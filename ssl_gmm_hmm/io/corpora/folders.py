"""Folders of files, with one subfolder per class."""

from pathlib import Path

from ..content import Entry
from ..files import listed, plain_name, problem, suffix, walk
from ..formats import LABEL_SUFFIXES, format_by_name
from ..notes import Notes

_UNLABELED_FOLDERS = ("unlabeled", "unlabelled")


def folder_entries(folder: Path, format: str | None, notes: Notes) -> list[Entry]:
    """The files of the folder's main format, each labeled by the subfolder that it is in."""
    files = [path for path in walk(folder) if suffix(path) not in LABEL_SUFFIXES]
    chosen = _data_files(files, format)
    if not chosen:
        raise problem(folder, None, "there are no data files in this folder")
    if len(chosen) < len(files):
        others = sorted({suffix(path) or path.name for path in set(files) - set(chosen)})
        notes.tell(f"{folder}: skipped {len(files) - len(chosen)} files ({listed(others)})")
    entries = []
    for path in chosen:
        name = plain_name(path.relative_to(folder))
        label = name.parts[0] if len(name.parts) > 1 else ""
        label = "" if label.lower() in _UNLABELED_FOLDERS else label
        entries.append(Entry(path, name.with_suffix("").as_posix(), label))
    return entries


def _data_files(files: list[Path], wanted: str | None) -> list[Path]:
    """Recordings come with transcripts and lists, so if there are any, they alone are the data."""
    kinds = [format_by_name(path) for path in files]
    main = wanted or next((kind for kind in ("audio", "htk", "ark") if kind in kinds), None)
    if main is None and 2 * kinds.count(None) > len(kinds):
        return [path for path, kind in zip(files, kinds, strict=True) if kind is None]
    keep = {main} if main in kinds else {None} if main else set(kinds) - {None}
    return [path for path, kind in zip(files, kinds, strict=True) if kind in keep]
