"""The way of a file: detect, parse, give columns their roles, annotate, assemble."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..data import Dataset, ShardedDataset, is_sharded
from .analysis import analyze_files
from .annotations.label_list import LabelList, labels_beside
from .annotations.lookup import SegmentIndex
from .assemble import apply_front_end, as_dataset, check_shards, matched, with_final_labels
from .content import Entry, Examples, Recording, Source
from .corpora.folders import folder_entries
from .corpora.manifest import manifest_entries, path_column
from .corpora.timit import CORE_TEST_SPEAKERS, is_timit, timit_entries
from .files import PathLike, blaming, listed, problem, stem
from .formats import FORMAT_NAMES, FORMATS, detect_format
from .formats.scp import is_specifier
from .notes import Notes
from .recordings import cut_recording
from .schema import Schema
from .tables.cells import TextTable
from .tables.grouping import table_examples


class Pipeline:
    """One read. It alone holds the current schema, and hands it to each step."""

    def __init__(self, schema: Schema, n_jobs: int | None = None, verbose: bool = False) -> None:
        if schema.options.format not in (None, *FORMAT_NAMES):
            raise ValueError(f"the format must be one of {', '.join(FORMAT_NAMES)}")
        self._schema, self._n_jobs, self._verbose = schema, n_jobs, verbose
        self._format, self._notes = schema.options.format, Notes()
        self._segments = SegmentIndex(schema.options, self._notes)
        self._record: dict[str, Any] | None = None
        #: The frames that trimming took from the start of a recording, by the example's position.
        self.first_frames: dict[int, int] = {}

    def datasets(self, sources: Sequence[PathLike | list[Entry]]) -> Iterator[Dataset]:
        """Yield the sources' examples, a file or an archive entry at a time."""
        options, first, n_examples = self._schema.options, None, 0
        given = LabelList(options.labels, options.encoding) if options.labels else None
        for source in sources:
            beside = None if given or isinstance(source, list) else labels_beside(source)
            label_list = LabelList(beside, options.encoding) if beside else given
            for origin, part, record, first_frame in self._assembled(source):
                part = label_list.annotate(part, origin) if label_list else part
                with blaming(origin):
                    part = with_final_labels(part, record, self._schema.options, self._notes)
                    part = matched(part, first)
                if len(part):
                    first = first or part
                    if first_frame:
                        self.first_frames[n_examples] = first_frame
                    n_examples += len(part)
                    yield part
        self._notes.tell_counts()
        if first is None:
            names = listed((s for s in sources if not isinstance(s, list)), show=repr)
            raise ValueError(f"there are no examples in {names or 'these files'}")
        if given:
            given.check()

    def _assembled(
        self, source: PathLike | list[Entry]
    ) -> Iterator[tuple[PathLike, Dataset, Any, int]]:
        """Yield each part's origin, its examples, its file's front end, and its first frame."""
        if not isinstance(source, list) and is_sharded(source):
            shards = ShardedDataset(source)
            with blaming(source):
                self._schema = check_shards(shards, self._schema, self._notes)
            yield source, shards, shards.front_end, 0
            return
        for examples in self._source(source):
            with blaming(examples.origin):
                examples, self._schema = apply_front_end(examples, self._schema, self._notes)
                self._record = self._record or self._schema.record()
                part = as_dataset(examples, self._record)
            yield examples.origin, part, examples.front_end, examples.first_frame

    def _source(self, source: PathLike | list[Entry]) -> Iterator[Examples]:
        if isinstance(source, list):
            return self._corpus(source)
        if Path(source).is_dir():
            return self._folder(Path(source))
        if is_specifier(source) and not Path(source).exists():
            return self._file(source, "scp" if self._format == "scp" else "ark")
        return self._file(Path(source), self._format or detect_format(source))

    def _folder(self, folder: Path) -> Iterator[Examples]:
        if is_timit(folder) or self._format in ("timit", "timit-core"):
            self._notes.tell("read as TIMIT, without the SA sentences")
            speakers = CORE_TEST_SPEAKERS if self._format == "timit-core" else None
            return self._corpus(timit_entries(folder, speakers))
        entries = folder_entries(folder, self._format, self._notes)
        self._segments.check_beside([entry.path for entry in entries], self._schema)
        return self._corpus(entries, self._format)

    def _corpus(self, entries: list[Entry], format: str | None = None) -> Iterator[Examples]:
        files = [(entry, format or detect_format(entry.path)) for entry in entries]
        quiet, analyses = None if self._verbose else True, None  # None shows it on a terminal only
        with ExitStack() as stack:
            bar = tqdm(files, "reading", unit=" files", leave=False, disable=quiet)
            for index, (entry, own) in enumerate(stack.enter_context(bar)):
                if own == "audio" and analyses:
                    yield from self._cut(Recording(entry.path, next(analyses)), entry)
                    continue
                yield from self._file(entry.path, own, entry)
                if own == "audio":  # The first recording has settled the sample rate.
                    rest = [entry.path for entry, own in files[index + 1 :] if own == "audio"]
                    front_end = self._schema.settled()[0]
                    if self._schema.findings.get("segmented"):
                        front_end = replace(front_end, trim_silence=False)
                    settings = front_end, self._schema.options.channel, self._n_jobs
                    analyses = stack.enter_context(closing(analyze_files(rest, *settings)))

    def _file(self, path: PathLike, format: str, entry: Entry | None = None) -> Iterator[Examples]:
        """Parse a file. `entry` is what a folder or a manifest says of it, if one lists it."""
        if format not in FORMATS:
            raise problem(path, None, "give TIMIT's TRAIN or TEST folder, not a file")
        is_sequence = self._schema.wants_sequences(default=entry is not None)
        source = Source(path, self._schema.options, self._notes, is_sequence)
        for content in FORMATS[format].parse(source):
            if isinstance(content, Recording) and content.key is None:
                yield from self._cut(content, entry or Entry(Path(path), stem(path)))
                continue
            for examples in self._examples(content, format, is_listed=entry is not None):
                yield from self._as_listed(examples, entry) if entry else [examples]

    def _examples(
        self, content: TextTable | Recording | Examples, format: str, *, is_listed: bool
    ) -> Iterator[Examples]:
        if isinstance(content, Recording):
            return self._cut(content, Entry(Path(content.origin), content.key or ""))
        if isinstance(content, TextTable):
            may_list = not is_listed and format != "arff" and self._format != "table"
            if may_list and (paths := path_column(content, certain=format == "manifest")):
                entries, self._schema = manifest_entries(content, paths, self._schema, self._notes)
                return self._corpus(entries)
            content, self._schema = table_examples(content, self._schema, self._notes, is_listed)
        return iter([content])

    def _cut(self, recording: Recording, entry: Entry) -> Iterator[Examples]:
        file = entry.path if recording.key is None else recording.file
        segments = entry.segments or self._segments.find(entry.id, file, self._schema)
        entry = entry._replace(segments=segments)
        examples, self._schema = cut_recording(recording, entry, self._schema, self._notes)
        return iter([examples] if examples else [])

    def _as_listed(self, examples: Examples, entry: Entry) -> Iterator[Examples]:
        """Give a listed file's examples the id, label and segments that the list has for it."""
        is_single = len(examples.ids) == 1 and not (examples.front_end or examples.is_finished)
        is_recording, segments = is_single and examples.frames.ndim == 2, entry.segments
        if segments is None and is_recording:
            segments = self._segments.find(entry.id, entry.path, self._schema)
        if segments is None:
            ids = [entry.id] if is_single else [f"{entry.id}/{name}" for name in examples.ids]
            labels = [entry.label] * len(ids) if entry.label else examples.labels
            return iter([examples._replace(ids=ids, labels=labels)])
        if not is_recording:
            raise problem(entry.path, None, "only one sequence of numbers can have segments")
        return self._cut(Recording(entry.path, examples.frames), entry._replace(segments=segments))
