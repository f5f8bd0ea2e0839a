"""The way of a file: detect, parse, give columns their roles, annotate, assemble."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard, TypeVar

from tqdm import tqdm

from ..data import Dataset, ShardedDataset, is_sharded
from ..features import FrontEnd
from .analysis import analyze_files
from .annotations.label_list import LabelList, labels_beside
from .annotations.lookup import SegmentIndex
from .assemble import Labeler, apply_front_end, as_dataset, check_shards, matched
from .bad_files import BadFiles
from .content import Audio, Entry, Examples, Recording, Source
from .corpora.folders import folder_entries, kaldi_script
from .corpora.manifest import manifest_entries, path_column
from .corpora.survey import lowest_rate
from .corpora.timit import CORE_TEST_SPEAKERS, is_timit, timit_entries
from .files import PathLike, blaming, listed, problem, stem
from .formats import FORMAT_NAMES, FORMATS, detect_format, format_by_name
from .formats.scp import is_specifier, script_path
from .gaps import settle_gaps
from .notes import Notes
from .recordings import cut_recording
from .schema import Schema
from .tables.cells import TextTable
from .tables.grouping import table_examples
from .tables.numbers import MISSING

Input = PathLike | list[Entry] | TextTable
Item = TypeVar("Item")

_N_PEERS = 4  # Further tables of a folder that are looked at if the first leaves a role in doubt.


class Pipeline:
    """One read. It alone holds the current schema, and hands it to each step.

    Attributes
    ----------
    first_frames : dict
        The frames that trimming took from the start of a recording, by the example's position.
    """

    def __init__(self, schema: Schema, n_jobs: int | None = None, verbose: bool = False) -> None:
        if schema.options.format not in (None, *FORMAT_NAMES):
            raise ValueError(f"the format must be one of {', '.join(FORMAT_NAMES)}")
        self._schema, self._n_jobs, self._verbose = schema, n_jobs, verbose
        self._format, self._notes = schema.options.format, Notes()
        self._bad_files = BadFiles(skip=schema.options.skip_bad_files)
        self._segments = SegmentIndex(schema.options, self._notes)
        self._labeler = Labeler(self._notes)
        self._record: dict[str, Any] | None = None
        self._first: Dataset | None = None
        self._ahead: list[Any] = []  # The current input, or the files that it lists, and the rest.
        self._n_examples = 0
        self.first_frames: dict[int, int] = {}

    def datasets(self, inputs: Sequence[Input]) -> Iterator[Dataset]:
        """Yield the inputs' examples, a file or an archive entry at a time."""
        path = self._schema.options.labels
        given = LabelList(self._source(path)) if path else None
        label_lists = [given] if given else []
        for index, item in enumerate(inputs):
            with self._bad_files.guard():
                item = self._resolved(item)
                self._ahead = [item, *inputs[index + 1 :]]
                labels = given or self._labels_beside(item)
                label_lists += [labels] if labels and labels is not given else []
                yield from self._parts(item, labels)
        self._notes.tell_totals()
        self._bad_files.report(self._notes)
        if self._first is None:
            names = listed((item for item in inputs if _is_path(item)), show=repr)
            raise ValueError(f"there are no examples in {names or 'these files'}")
        for labels in label_lists:
            labels.check(must_match=labels is given)
        self._segments.report()
        self._labeler.report(self._schema)
        if unused := self._schema.unused_flags(self._notes.used):
            self._notes.tell(f"without effect on these data: {', '.join(unused)}")

    def _resolved(self, item: Input) -> Input:
        if _is_path(item) and not self._format and (script := kaldi_script(Path(item))):
            self._notes.tell(f"{item} is a data folder of Kaldi; reading {script.name}")
            return script
        return item

    def _labels_beside(self, item: Input) -> LabelList | None:
        path = labels_beside(item) if _is_path(item) else None
        return LabelList(self._source(path)) if path else None

    def _source(self, path: PathLike, *, is_listed: bool = False) -> Source:
        schema = self._schema
        return Source(
            path,
            schema.options,
            self._notes,
            schema.wants_sequences(default=is_listed),
            schema.expected("n_features_in_", "n_features"),
            schema.expects_series(),
            self._bad_files.guard,
        )

    def _progress(self, items: Iterable[Item], unit: str) -> Iterator[Item]:
        quiet = None if self._verbose else True  # None shows the bar on a terminal only.
        with tqdm(items, "reading", unit=unit, leave=False, disable=quiet) as bar:
            yield from bar

    # Assembling.

    def _parts(self, item: Input, labels: LabelList | None) -> Iterator[Dataset]:
        if _is_path(item) and is_sharded(item):
            shards = ShardedDataset(item)
            with blaming(item):
                self._schema = check_shards(shards, self._schema, self._notes)
            yield from self._labeled(shards, item, shards.front_end, {*MISSING, "-1"}, labels)
            return
        script = (
            script_path(item, "scp" in (self._format, format_by_name(item)))
            if _is_path(item)
            else None
        )
        self._segments.enter(script, self._schema, lambda name: name in (labels or ()))
        for examples in self._input(item):
            with self._bad_files.guard():
                examples = settle_gaps(examples, self._schema.options, self._notes)
                with blaming(examples.origin):
                    examples, self._schema = apply_front_end(examples, self._schema, self._notes)
                    self._record = self._record or self._schema.record()
                    part = as_dataset(examples, self._record)
                position, record = self._n_examples, examples.front_end
                for labeled in self._labeled(
                    part, examples.origin, record, examples.declared, labels
                ):
                    self.first_frames |= (
                        {position: examples.first_frame} if examples.first_frame else {}
                    )
                    yield labeled

    def _labeled(
        self,
        part: Dataset,
        origin: PathLike,
        record: Any,
        declared: Collection[str],
        labels: LabelList | None,
    ) -> Iterator[Dataset]:
        """Yield the part with its final labels, unless it is empty or the read is bound to fail."""
        with blaming(origin):
            part = matched(part, self._first)
        if labels:
            part, declared = labels.annotate(part, origin), labels.declared
        with blaming(origin):
            part = self._labeler.finish(part, record, declared, self._schema)
        if len(part):
            self._first = self._first or part
            self._bad_files.n_good += 1
            self._n_examples += len(part)
            if not self._bad_files.is_fatal:
                yield part

    # Detecting and parsing.

    def _input(self, item: Input) -> Iterator[Examples]:
        if isinstance(item, TextTable):
            return self._examples(item, "table", None)
        if isinstance(item, list):
            return self._corpus(item)
        if Path(item).is_dir():
            return self._folder(Path(item))
        if is_specifier(item) and not Path(item).exists():
            return self._file(item, "scp" if self._format == "scp" else "ark")
        return self._file(Path(item), self._format or detect_format(item))

    def _folder(self, folder: Path) -> Iterator[Examples]:
        if is_timit(folder) or self._format in ("timit", "timit-core"):
            self._notes.tell("read as TIMIT, without the SA sentences")
            speakers = CORE_TEST_SPEAKERS if self._format == "timit-core" else None
            return self._corpus(timit_entries(folder, speakers))
        entries = folder_entries(self._source(folder), self._schema.findings.get("table"))
        lacking = self._segments.lacking([entry.path for entry in entries], self._schema)
        for path in lacking:
            message = "has no label file, but others have; --segments none ignores them all"
            self._bad_files.add(problem(path, None, message))
        left_out = set(lacking)
        return self._corpus(
            [entry for entry in entries if entry.path not in left_out], self._format
        )

    def _corpus(self, entries: list[Entry], format: str | None = None) -> Iterator[Examples]:
        self._ahead[0], files = entries, []
        for entry in entries:
            with self._bad_files.guard():
                files.append((entry, format or detect_format(entry.path)))
        analyses = None
        with ExitStack() as stack:
            for index, (entry, own) in enumerate(self._progress(files, " files")):
                analysis = next(analyses) if own == "audio" and analyses else None
                before = self._schema
                with self._bad_files.guard():
                    if isinstance(analysis, Exception):
                        raise analysis
                    if analysis:
                        yield from self._cut(Recording(entry.path, analysis), entry)
                    else:
                        yield from self._file(entry.path, own, entry)
                if self._record is None and self._bad_files.has_errors:
                    self._schema = before  # A bad file must not settle how the others are read.
                if own == "audio" and self._schema.is_settled and not analyses:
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
        contents = FORMATS[format].parse(self._source(path, is_listed=entry is not None))
        if format in ("ark", "scp") and entry is None:
            contents = self._progress(contents, " entries")
        for content in contents:
            if isinstance(content, Recording) and content.key is None:
                yield from self._cut(content, entry or Entry(Path(path), stem(path)))
                continue
            with self._bad_files.guard():
                for examples in self._examples(content, format, entry):
                    yield from self._as_listed(examples, entry) if entry else [examples]

    # Giving columns their roles, and annotating.

    def _examples(
        self, content: TextTable | Recording | Examples, format: str, entry: Entry | None
    ) -> Iterator[Examples]:
        if isinstance(content, Recording):
            return self._cut(content, Entry(Path(content.origin), content.key or ""))
        if isinstance(content, TextTable):
            source = self._source(content.path)
            may_list = entry is None and format != "arff" and self._format != "table"
            if may_list and (paths := path_column(content, source, certain=format == "manifest")):
                entries, self._schema = manifest_entries(content, paths, source, self._schema)
                return self._corpus(entries)
            peers = partial(self._peers, format) if entry else None
            content, self._schema = table_examples(content, self._schema, self._notes, peers)
        return iter([content])

    def _peers(self, format: str) -> Iterator[TextTable]:
        """Tables from all over the current corpus."""
        entries: list[Entry] = self._ahead[0]
        for entry in entries[:: -max(1, len(entries) // _N_PEERS)]:
            with suppress(ValueError, OSError):
                contents = FORMATS[format].parse(self._source(entry.path).quietly())
                yield from (content for content in contents if isinstance(content, TextTable))

    def _cut(self, recording: Recording, entry: Entry) -> Iterator[Examples]:
        file = entry.path if recording.key is None else recording.file
        segments = entry.segments or self._segments.find(entry.id, file, self._schema)
        entry = entry._replace(segments=segments)
        if isinstance(recording.signal, Audio) and not self._schema.is_settled:
            self._choose_sample_rate(recording.signal.sample_rate)
        examples, self._schema = cut_recording(recording, entry, self._schema, self._notes)
        return iter([examples] if examples else [])

    def _choose_sample_rate(self, first_rate: int) -> None:
        """Audio can only be resampled downward, so take the lowest rate of all that is to come."""
        front_end = self._schema.front_end or FrontEnd()
        if front_end.sample_rate or self._schema.like is not None:
            return
        inputs = (item for item in self._ahead if not isinstance(item, TextTable))
        rate, path = lowest_rate(inputs, self._source("")) or (first_rate, None)
        if rate < first_rate:
            self._notes.tell(f"the lowest sample rate is used: {rate} Hz, as in {path}")
            self._schema = replace(self._schema, front_end=replace(front_end, sample_rate=rate))

    def _as_listed(self, examples: Examples, entry: Entry) -> Iterator[Examples]:
        """Give a listed file's examples the id, label and segments that the list has for it."""
        is_single = len(examples.ids) == 1 and not (examples.front_end or examples.is_finished)
        is_recording, segments = is_single and examples.frames.ndim == 2, entry.segments
        if segments is None and is_recording:
            segments = self._segments.find(entry.id, entry.path, self._schema)
        if segments is not None:
            if not is_recording:
                raise problem(entry.path, None, "only one sequence of numbers can have segments")
            return self._cut(
                Recording(entry.path, examples.frames), entry._replace(segments=segments)
            )
        ids = [entry.id] if is_single else [f"{entry.id}/{name}" for name in examples.ids]
        if entry.label:
            is_overruled = not {*(examples.labels or ())} <= {entry.label, *MISSING}
            self._notes.count(
                "the folder's or manifest's label replaces other labels inside {} files",
                is_overruled,
            )
            examples = examples._replace(labels=[entry.label] * len(ids), declared=entry.declared)
        return iter([examples._replace(ids=ids)])


def _is_path(item: Input) -> TypeGuard[PathLike]:
    return not isinstance(item, list | TextTable)
