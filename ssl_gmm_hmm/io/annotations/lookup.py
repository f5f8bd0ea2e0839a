"""Finding the label file, or the entry in a corpus's file, that belongs to a recording."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path, PurePosixPath

from ..content import Annotation, Source
from ..files import PathLike, listed, plain_name, problem, stem, suffix, walk
from ..formats import LABEL_SUFFIXES, format_by_name
from ..notes import Notes
from ..options import ReadOptions
from ..schema import Schema
from ..tables.times import is_time_column
from .segments import kaldi_segments, label_file_segments, mlf_segments
from .selections import read_selections

Found = Path | Annotation

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")  # Only its content tells whether such a file has labels.
_RAVEN_ENDING = re.compile(r"(\.Table\.\d+)?\.selections$", re.IGNORECASE)
_TIME = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_AUDACITY_LINE = re.compile(rf"{_TIME} *\t *{_TIME} *(?:\t[^\t]*)?")
_KALDI_LINE = re.compile(rf"\S+\s+\S+\s+{_TIME}\s+{_TIME}(?:\s+\S+)?")
_TIMED_LINE = re.compile(rf"{_TIME}\s+{_TIME}(?:\s.*)?")


def read_annotation(source: Source, sample_rate: int) -> Annotation:
    """Read one recording's label file, of any kind."""
    if label_file_kind(source) != "table":
        return Annotation(label_file_segments(source, sample_rate))
    annotation, *others = read_selections(source).values()
    if others:
        raise problem(source.path, None, "is for several recordings; give it as --segments")
    return annotation.in_seconds(sample_rate)


class SegmentIndex:
    """The sources in ``segments``, or without any, the label files beside the recordings."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._notes, self._options, given = notes, options, options.segments
        self._sources = [given] if isinstance(given, str | os.PathLike) else list(given)
        self._by_stem: dict[str, list[tuple[tuple[str, ...], Found]]] = defaultdict(list)
        self._patterns: list[tuple[str, Found]] = []
        self._beside: dict[Path, dict[str, list[Path]]] = {}
        self._unmatched: dict[
            int, str
        ] = {}  # The names of the entries not yet used, by their id().
        self._lone: Found | None = None
        self._is_kaldi = False
        self._by_key: dict[str, Annotation] = {}  # From the segments beside the current wav.scp.
        for source in [] if self._sources == ["none"] else self._sources:
            self._add_source(Path(source))

    def find(self, name: str, path: Path | None, schema: Schema) -> Found | None:
        """The segments of the recording with this id and file, or the file that holds them."""
        self._notes.used.add("segments")
        if self._by_key:
            found: Found | None = self._by_key.get(name, Annotation([]))
        elif self._sources in ([], ["none"]):
            return self._find_beside(path, schema) if path else None
        else:
            found = self._find_given(name, path)
        self._unmatched.pop(id(found), None)
        return found

    def lacking(self, paths: list[Path], schema: Schema) -> list[Path]:
        """The recordings without a label file beside them, if others have one."""
        lacking = [path for path in paths if self._find_beside(path, schema) is None]
        return lacking if len(lacking) < len(paths) else []

    def enter(self, script: Path | None, schema: Schema, is_labeled: Callable[[str], bool]) -> None:
        """Start a source. If it is Kaldi's wav.scp, the ``segments`` beside it cut its entries."""
        self._by_key = {}
        if script is None or self._sources or not script.name.lower().startswith("wav"):
            return
        if not (path := script.with_name("segments")).is_file():
            return
        found = kaldi_segments(Source(path, self._options, self._notes))
        ids = (segment.id or "" for own in found.values() for segment in own.segments)
        by_recording = any(map(is_labeled, found)) and not any(map(is_labeled, ids))
        if by_recording or not schema.findings.get("segmented", True):
            self._notes.tell(
                f"{path} is not used: the labels or the model are for whole recordings"
            )
            return
        self._notes.tell(f"{path} cuts the recordings; --segments none ignores it")
        self._by_key = found
        self._unmatched |= {id(own): key for key, own in found.items()}

    def report(self) -> None:
        """Name the entries that belong to none of the recordings."""
        if names := list(self._unmatched.values()):
            self._notes.tell(
                f"segments for {len(names)} recordings are not used: {listed(names, 3)}"
            )

    def _find_given(self, name: str, path: Path | None) -> Found:
        whole = plain_name(path).absolute() if path else Path(name)
        for key in name, whole.stem, _bare_stem(whole):
            if candidates := self._by_stem.get(key):
                return _closest(candidates, whole)
        for pattern, found in self._patterns:
            if fnmatchcase(whole.stem, pattern):
                return found
        if self._lone and len(self._sources) == 1:
            lone, self._lone = self._lone, None  # One recording may have a label file of any name.
            return lone
        if self._is_kaldi:  # To Kaldi, the segments say which recordings are used.
            return Annotation([])
        raise problem(path or name, None, f"has no segments in {listed(self._sources, show=repr)}")

    def _add_source(self, path: Path) -> None:
        if not path.is_dir():
            self._add_file(path, label_file_kind(Source(path, self._options, self._notes)))
            return
        files = list(walk(path))
        for file in (usual := [file for file in files if suffix(file) in LABEL_SUFFIXES]):
            self._add(plain_name(file).as_posix(), file)
        for file in [] if usual else files:
            if kind := self._text_kind(file):
                self._add_file(file, kind)
        self._lone = None

    def _add_file(self, path: Path, kind: str) -> None:
        source = Source(path, self._options, self._notes)
        name = plain_name(path).with_name(recording_stem(path) + ".lab").as_posix()
        if kind == "mlf":
            for pattern, segments in mlf_segments(source).items():
                self._add(pattern.replace("\\", "/"), Annotation(segments))
        elif kind == "kaldi":
            self._is_kaldi = True
            for key, annotation in kaldi_segments(source).items():
                self._by_stem[key].append(((), annotation))
                self._unmatched[id(annotation)] = key
        elif kind == "table":
            by_file = read_selections(source)
            for file, annotation in by_file.items():
                own = file.replace("\\", "/") + ("" if format_by_name(file) else ".lab")
                self._add(own if file else name, annotation)
            self._lone = by_file.get("")
        else:
            self._add(name, path)
            self._lone = path

    def _add(self, name: str, found: Found) -> None:
        path = PurePosixPath(name)
        self._unmatched[id(found)] = path.stem
        if isinstance(found, Annotation) and set(path.stem) & set("*?"):
            self._patterns.append((path.stem, found))
        else:
            self._by_stem[_bare_stem(path)].append((path.parent.parts, found))

    def _find_beside(self, path: Path, schema: Schema) -> Path | None:
        """The label file next to a recording, unless labels or segments come from elsewhere."""
        if self._sources or not schema.findings.get("segmented", not schema.options.labels):
            return None
        if path.parent not in self._beside:
            by_stem = self._beside.setdefault(path.parent, defaultdict(list))
            for other in sorted(path.parent.iterdir()):
                if suffix(other) in LABEL_SUFFIXES + _TEXT_SUFFIXES:
                    by_stem[recording_stem(other).lower()].append(other)
        near = self._beside[path.parent].get(_bare_stem(path).lower(), [])
        near = [other for other in near if recording_stem(other) == _bare_stem(path)] or near
        found = [other for other in near if suffix(other) in LABEL_SUFFIXES]
        if not found and format_by_name(path) in ("audio", "htk"):
            found = [other for other in near if self._text_kind(other)]
            # Such files lie beside recordings for many reasons. Only a model can vouch for them.
            if found and not (schema.like is not None and schema.findings.get("segmented")):
                self._notes.collect(
                    "{} may hold segments; --segments with its folder uses them", found[0]
                )
                return None
        if found:
            self._notes.tell(
                "label files beside the recordings are used; --segments none ignores them"
            )
        grids = [other for other in found if suffix(other) != ".lab"]  # Beside these, a transcript.
        return next(iter(grids or found), None)

    def _text_kind(self, path: Path) -> str | None:
        """The kind of a text file that clearly holds segments."""
        try:
            source = Source(path, self._options, Notes(silent=True))
            kind = label_file_kind(source) if suffix(path) in _TEXT_SUFFIXES else None
        except (ValueError, OSError):
            return None
        return kind if kind in ("audacity", "table") else None


def label_file_kind(source: Source) -> str:
    """One of mlf, kaldi, table, audacity, and lab for any other file about one recording."""
    head = [line[:4096] for _, line in islice(source.filled_lines(), 10)]
    line = head[0] if head else ""
    if line == "#!MLF!#":
        return "mlf"
    if suffix(source.path) in (*LABEL_SUFFIXES, ".wrd"):
        return "lab"
    if _AUDACITY_LINE.fullmatch(line):
        return "audacity"
    if _KALDI_LINE.fullmatch(line):
        return "kaldi"
    if _TIMED_LINE.fullmatch(line) or not line or line.startswith("File type"):
        return "lab"
    rows = (re.split(r"[\t;,|]" if re.search(r"[\t;,|]", text) else " ", text) for text in head)
    has_header = any(sum(map(_may_name_times, row)) > 1 for row in rows)
    # In a transcript, "from" and "to" are mere words, and no numbers follow them.
    has_header = has_header and (
        (len(head) == 1 and "\t" in line) or any(re.search(r"\d[\t;,| ]+\d", text) for text in head)
    )
    return "table" if has_header or source.options.time_columns else "kaldi"


def recording_stem(label_file: Path) -> str:
    """Raven names its tables a.Table.1.selections.txt, and some people theirs a.wav.txt."""
    return _bare_stem(PurePosixPath(_RAVEN_ENDING.sub("", stem(label_file)) + ".lab"))


def _may_name_times(name: str) -> bool:
    return is_time_column(name, loosely=True) or name.strip() in ("t0", "t1", "t2")


def _bare_stem(path: PathLike) -> str:
    """The name without its extension, and without a second one as in a.WAV.wav."""
    name = stem(path)
    return stem(name) if format_by_name(name) == "audio" else name


def _closest(candidates: list[tuple[tuple[str, ...], Found]], recording: PathLike) -> Found:
    """Speakers often read the same sentences, so among equal names the folders decide."""
    folders = set(Path(recording).parent.parts)
    shared = [len(folders & set(parts)) for parts, _ in candidates]
    if shared.count(max(shared)) > 1:
        places = listed(("/".join(parts) for parts, _ in candidates), show=repr)
        raise problem(recording, None, f"several label files have this name, in {places}")
    return candidates[shared.index(max(shared))][1]
