"""Finding the label file, or the entry in a master label file, that belongs to a recording."""

import os
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from ..content import Segment
from ..files import PathLike, filled_lines, listed, plain_name, problem, stem, suffix, walk
from ..formats import LABEL_SUFFIXES
from ..notes import Notes
from ..options import ReadOptions
from ..schema import Schema
from .segments import read_kaldi_segments, read_mlf

Found = Path | list[Segment]

_ONE_RECORDING = (*LABEL_SUFFIXES, ".wrd")
_USED_BESIDE = "label files beside the recordings are used; --segments none ignores them"


class SegmentIndex:
    """The sources in ``segments``, or without any, the label files beside the recordings."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._notes, given = notes, options.segments
        self._sources = [given] if isinstance(given, str | os.PathLike) else list(given)
        self._by_stem: dict[str, list[tuple[tuple[str, ...], Found]]] = defaultdict(list)
        self._patterns: list[tuple[str, Found]] = []
        self._beside: dict[Path, dict[str, list[Path]]] = {}
        self._lone: Path | None = None
        for source in [] if self._sources == ["none"] else self._sources:
            self._add_source(Path(source), options.encoding)

    def find(self, name: str, path: Path | None, schema: Schema) -> Found | None:
        """The segments of the recording with this id and file, or the file that holds them."""
        if self._sources in ([], ["none"]):
            return self._find_beside(path, schema) if path else None
        whole = plain_name(path).absolute() if path else Path(name)
        if candidates := self._by_stem.get(name) or self._by_stem.get(whole.stem):
            return _closest(candidates, whole)
        for pattern, found in self._patterns:
            if fnmatchcase(whole.stem, pattern):
                return found
        if self._lone and len(self._sources) == 1:
            lone, self._lone = self._lone, None  # one recording may have a label file of any name
            return lone
        raise problem(path or name, None, f"has no segments in {listed(self._sources, show=repr)}")

    def check_beside(self, paths: list[Path], schema: Schema) -> None:
        """Refuse a folder in which only some recordings have a label file."""
        found = [self._find_beside(path, schema) is not None for path in paths]
        if any(found) and not all(found):
            message = "has no label file, but others have; --segments none ignores them all"
            raise problem(paths[found.index(False)], None, message)

    def _add_source(self, source: Path, encoding: str | None) -> None:
        if source.is_dir():
            for path in walk(source):
                if suffix(path) in LABEL_SUFFIXES:
                    self._add(plain_name(path).as_posix(), path)
        elif next(filled_lines(source, encoding), (1, ""))[1] == "#!MLF!#":
            for pattern, segments in read_mlf(source, encoding=encoding).items():
                self._add(pattern.replace("\\", "/"), segments)
        elif suffix(source) in _ONE_RECORDING:
            self._add(plain_name(source).as_posix(), source)
            self._lone = source
        else:
            for recording, segments in read_kaldi_segments(source, encoding).items():
                self._by_stem[recording].append(((), segments))

    def _add(self, name: str, found: Found) -> None:
        path = PurePosixPath(name)
        if isinstance(found, list) and set(path.stem) & set("*?"):
            self._patterns.append((path.stem, found))
        else:
            self._by_stem[path.stem].append((path.parent.parts, found))

    def _find_beside(self, path: Path, schema: Schema) -> Path | None:
        """The label file next to a recording, unless labels or segments come from elsewhere."""
        if self._sources or not schema.findings.get("segmented", not schema.options.labels):
            return None
        if path.parent not in self._beside:
            by_stem = self._beside.setdefault(path.parent, defaultdict(list))
            for other in sorted(path.parent.iterdir()):
                if suffix(other) in LABEL_SUFFIXES:
                    by_stem[stem(other)].append(other)
        found = self._beside[path.parent].get(stem(path), [])
        grids = [other for other in found if suffix(other) != ".lab"]  # beside these, a transcript
        if found:
            self._notes.tell(_USED_BESIDE)
        return next(iter(grids or found), None)


def _closest(candidates: list[tuple[tuple[str, ...], Found]], recording: PathLike) -> Found:
    """Speakers often read the same sentences, so among equal names the folders decide."""
    folders = set(Path(recording).parent.parts)
    shared = [len(folders & set(parts)) for parts, _ in candidates]
    if shared.count(max(shared)) > 1:
        places = listed(("/".join(parts) for parts, _ in candidates), show=repr)
        raise problem(recording, None, f"several label files have this name, in {places}")
    return candidates[shared.index(max(shared))][1]
