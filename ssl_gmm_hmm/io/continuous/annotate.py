"""Finding the transcripts, segments and speakers of recordings in other files."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from ..annotations.ctm import ctm_segments, is_ctm
from ..annotations.lookup import label_file_kind, read_annotation, recording_stem
from ..annotations.segments import entry_segments, has_times, htk_words, kaldi_segments, mlf_entries
from ..annotations.selections import read_selections
from ..annotations.transcripts import first_names, listed_transcripts, plain_transcript, tokens
from ..content import Annotation, Source
from ..files import listed, problem, suffix, walk
from ..labels import read_pairs
from ..notes import Notes
from ..options import ReadOptions
from .content import Facts, Labels
from .matching import bare, match

Value = TypeVar("Value")

# Of several files for one recording, the first in this order counts. The first three have times.
_SUFFIXES = (".textgrid", ".phn", ".wrd", ".lab", ".txt", ".csv", ".tsv", ".ctm", ".trn")
_TIMIT_RATE = 16000  # For .phn files beside features, which no longer show their sample rate.


class Annotator:
    """Reads annotations for the recordings of one read.

    Attributes
    ----------
    used : set of Path
        The files that were read.
    """

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes = options, notes
        self.used: set[Path] = set()

    def utterances(self, path: Path) -> dict[str, Annotation] | None:
        """The utterances by recording, if this file is Kaldi's ``segments``."""
        source = self._source(path)
        if path.is_dir() or is_ctm(source) or label_file_kind(source) != "kaldi":
            return None
        return kaldi_segments(source)

    def pairs(self, path: Path) -> dict[str, str]:
        """Read lines of an id and a value, such as utt2spk."""
        return read_pairs(list(self._source(path).filled_lines()), path)

    def segments(self, path: Path, recordings: Sequence[Facts]) -> dict[int, Labels]:
        """The annotations in a file or a folder, by the position of their recording."""
        if path.is_dir():
            return self._folder(path, recordings, may_be_text=False)
        source = self._source(path)
        entries: Mapping[str, Labels] = {}
        if next(source.filled_lines(), None) is None:
            raise problem(path, None, "the file is empty")
        if is_ctm(source):
            entries = ctm_segments(source)
        elif (kind := label_file_kind(source)) == "mlf":
            entries = {
                name: Annotation(entry_segments(body, source))
                if has_times(body)
                else tokens(htk_words(body, source))
                for name, body in mlf_entries(source).items()
            }
        elif kind == "table":
            entries = read_selections(source)
        if not entries or list(entries) == [""]:
            return self._own_file(path, recordings, may_be_text=False)
        return self.assigned(entries, recordings, path, shared=False)

    def transcripts(self, path: Path, recordings: Sequence[Facts]) -> dict[int, Labels]:
        """Like `segments`, but any times are dropped."""
        source = self._source(path)
        if path.is_dir():
            found = self._folder(path, recordings, may_be_text=True)
        elif suffix(path) in (*_SUFFIXES[:3], ".ctm") or label_file_kind(source) == "audacity":
            found = self.segments(path, recordings)
        elif (names := first_names(source)) is None or match({*names}, recordings, shared=True):
            found = self.assigned(listed_transcripts(source), recordings, path)
        elif len(recordings) == 1 or match([str(path)], recordings, shared=True):
            found = self._own_file(path, recordings, may_be_text=True)
        else:
            found = self.assigned({name: list[str]() for name in names}, recordings, path)
        return {index: self._without_times(labels) for index, labels in found.items()}

    def beside(self, recordings: Mapping[int, Facts]) -> dict[int, Labels]:
        """The annotations in files that have the name and the folder of their recording."""
        own = {facts.path: index for index, facts in recordings.items() if facts.path}
        places: dict[Path, list[int]] = defaultdict(list)
        for path, index in own.items():
            places[path.parent / bare(path.name)].append(index)
        files = [p for folder in sorted({p.parent for p in own}) for p in folder.iterdir()]
        found = {}
        for name, path in self._by_recording(p for p in files if p not in own).items():
            for index in places.get(name, ()):
                if labels := self.one_file(path, recordings[index], may_be_text=True):
                    found[index] = labels
        if found:
            self._notes.tell(
                "label files beside the recordings are used; --segments none ignores them"
            )
        return found

    def one_file(self, path: Path, facts: Facts, *, may_be_text: bool) -> Labels | None:
        """Read one recording's label file. One without any label is not yet annotated."""
        source, labels = self._source(path), None
        lines = list(source.filled_lines())
        kind = label_file_kind(source)
        found: Labels
        if suffix(path) == ".ctm":
            found = Annotation([s for own in ctm_segments(source).values() for s in own.segments])
        elif kind == "table":
            found, *others = read_selections(source).values()
            if others:
                raise problem(path, None, "is for several recordings; give it as --segments")
        elif lines and (
            suffix(path) in _SUFFIXES[:3]
            or kind == "audacity"
            or any(line == "#" for _, line in lines)  # The end of an ESPS header.
            or has_times(lines)
            or not (may_be_text or suffix(path) == ".lab")
        ):
            found = read_annotation(source, facts.sample_rate or _TIMIT_RATE)
        elif suffix(path) in (".csv", ".tsv"):
            self._notes.collect("no start and end are in the header of {}, which is not used", path)
            return None
        else:
            found = plain_transcript(source)
        if found.segments if isinstance(found, Annotation) else found:
            labels = found
        else:
            self._notes.collect("there are no labels in {}", path)
        return labels

    def assigned(
        self,
        entries: Mapping[str, Value],
        recordings: Sequence[Facts],
        path: Path,
        *,
        shared: bool = True,
    ) -> dict[int, Value]:
        """The entries of the file `path` by the position of their recording. The rest are named."""
        keys = match(entries, recordings, shared=shared)
        used = {*keys.values()}
        unused = [Path(key).name if path.is_dir() else key for key in entries if key not in used]
        if not keys:
            ours = f"the recordings are {listed((facts.id for facts in recordings), 3)}"
            theirs = f"it has {listed(unused, 3) or 'no label files'}"
            raise problem(path, None, f"names none of the recordings: {theirs}, and {ours}")
        if unused:
            self._notes.tell(
                f"{path}: {len(unused)} entries match no recording: {listed(unused, 3)}"
            )
        return {index: entries[key] for index, key in keys.items()}

    def _source(self, path: Path) -> Source:
        self.used.add(path.resolve())
        return Source(path, self._options, self._notes)

    def _own_file(
        self, path: Path, recordings: Sequence[Facts], *, may_be_text: bool
    ) -> dict[int, Labels]:
        """A file for the recording of its name. If there is only one, the name does not matter."""
        entry = {str(path.with_name(recording_stem(path))): path}
        places = (
            [0] if len(recordings) == 1 else self.assigned(entry, recordings, path, shared=False)
        )
        read = {i: self.one_file(path, recordings[i], may_be_text=may_be_text) for i in places}
        return {index: labels for index, labels in read.items() if labels}

    def _folder(
        self, folder: Path, recordings: Sequence[Facts], *, may_be_text: bool
    ) -> dict[int, Labels]:
        own = {facts.path.resolve() for facts in recordings if facts.path}
        files = [path for path in walk(folder) if path.resolve() not in own]
        if lists := [path for path in files if path.name.endswith(".trans.txt")]:  # LibriSpeech
            parts = (listed_transcripts(self._source(path)) for path in lists)
            return self.assigned(
                {k: v for part in parts for k, v in part.items()}, recordings, folder
            )
        entries = {str(name): path for name, path in self._by_recording(files).items()}
        paths = self.assigned(entries, recordings, folder, shared=may_be_text)
        read = {
            i: self.one_file(p, recordings[i], may_be_text=may_be_text) for i, p in paths.items()
        }
        return {index: labels for index, labels in read.items() if labels}

    @staticmethod
    def _by_recording(files: Iterable[Path]) -> dict[Path, Path]:
        """The best label file for each folder and name of a recording."""
        ranked = sorted((_SUFFIXES.index(suffix(p)), p) for p in files if suffix(p) in _SUFFIXES)
        return {path.with_name(recording_stem(path)): path for _, path in reversed(ranked)}

    def _without_times(self, labels: Labels) -> Labels:
        if not isinstance(labels, Annotation):
            return labels
        self._notes.tell(
            "--transcripts takes the labels without their times; --segments keeps them"
        )
        ordered = sorted(labels.segments, key=lambda segment: segment.start)
        return tokens(word for segment in ordered for word in segment.label.split())
