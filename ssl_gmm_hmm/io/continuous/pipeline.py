"""The way of a file, changed to keep recordings whole and to remember their times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...data import Dataset
from ...features import FrontEnd
from ..annotations.transcripts import TRANSCRIPT_COLUMNS, tokens
from ..content import Annotation, Audio, Entry, Examples, Recording
from ..corpora.folders import folder_entries
from ..corpora.manifest import manifest_entries, path_column
from ..corpora.timit import is_timit
from ..files import plain_name, problem, quoted, suffix
from ..notes import Notes
from ..pipeline import Input, Pipeline
from ..schema import Schema
from ..tables import names as usual
from ..tables.cells import TextTable
from ..tables.roles import label_option
from .content import Facts
from .tables import table_recordings
from .timing import audio_times, even_times

_SAME_RATE = 0.1  # Frame rates that differ by a smaller share pass without a note.


class RecordingPipeline(Pipeline):
    """One read of whole recordings.

    Attributes
    ----------
    folders : list of Path
        Those that were searched for recordings that may be annotated.
    speakers : dict
        What manifests say, by the id of a recording or an utterance.
    """

    def __init__(
        self,
        schema: Schema,
        frame_rate: float | None,
        not_data: Sequence[Path],
        n_jobs: int | None,
        verbose: bool,
    ) -> None:
        super().__init__(schema, n_jobs, verbose)
        self.folders: list[Path] = []
        self.speakers: dict[str, str] = {}
        self._frame_rate, self._not_data = frame_rate, {path.resolve() for path in not_data}
        self._n_unlabeled = 0  # Of the inputs, at their end.
        self._listed: dict[tuple[Path, str], Facts] = {}
        self._current: list[Facts] = []  # Of the examples that are on their way to a data set.

    @property
    def schema(self) -> Schema:
        """As settled so far."""
        return self._schema

    @property
    def notes(self) -> Notes:
        """Those of this read."""
        return self._notes

    def recordings(
        self, inputs: Sequence[Input], unlabeled: Sequence[Input]
    ) -> Iterator[tuple[Dataset, list[Facts]]]:
        """Yield each file's recordings, and what is known of them."""
        n_seen, annotated, self._n_unlabeled = 0, set[Path](), len(unlabeled)
        for part in self.datasets([*inputs, *unlabeled]):
            is_unlabeled = len(self._ahead) <= len(unlabeled)
            if part.alphabet is not None:
                raise ValueError("continuous recordings need frames of numbers, not symbols")
            if len(part.classes) and not is_unlabeled:
                self._notes.tell("the labels of whole sequences are not used; see --transcripts")
            known = self._current if len(self._current) == len(part) else [Facts()] * len(part)
            numbers = range(n_seen + 1, (n_seen := n_seen + len(part)) + 1)
            ids = list(map(str, numbers)) if part.ids is None else part.ids.tolist()
            rows = zip(known, ids, part.lengths.tolist(), strict=True)
            found = [self._timed(facts._replace(id=name), length) for facts, name, length in rows]
            self._current = []
            paths = {facts.path.resolve() for facts in found if facts.path}
            if is_unlabeled and paths & annotated:
                self._notes.count("{} of the unlabeled recordings are among the data already")
                continue
            annotated.update(() if is_unlabeled else paths)
            yield part.with_labels(None), [f._replace(unlabeled=is_unlabeled) for f in found]

    def _timed(self, facts: Facts, n_frames: int) -> Facts:
        """Give times to frames whose own file has none."""
        if len(facts.times):
            return facts
        front_end = self._schema.settled(kind="stored")[0]
        if front_end.trim_silence or front_end.segmental:
            raise ValueError(f"the features of {facts.id} are trimmed or segmental; give the audio")
        if front_end.kind != "stored":
            return facts._replace(times=audio_times(n_frames, front_end))
        rate = self._frame_rate or self._schema.findings.get("frame_rate")
        if rate or front_end.frame_shift != FrontEnd.frame_shift:
            return facts._replace(
                times=even_times(n_frames, 1 / rate if rate else front_end.frame_shift)
            )
        self._notes.tell("times count frames, since no clock column or --frame-rate tells seconds")
        return facts._replace(times=even_times(n_frames, 1).astype(int), in_seconds=False)

    def _labels_beside(self, item: Input) -> None:
        return None

    def _folder(self, folder: Path) -> Iterator[Examples]:
        if is_timit(folder) or self._format in ("timit", "timit-core"):
            return super()._folder(folder)
        self.folders += [folder] * (len(self._ahead) > self._n_unlabeled)
        self._notes.used.add("files")
        entries = folder_entries(self._source(folder).quietly())
        entries = [e._replace(label="") for e in entries if e.path.resolve() not in self._not_data]
        others = {plain_name(e.path).with_suffix("") for e in entries if suffix(e.path) != ".txt"}
        entries = [
            entry
            for entry in entries
            if suffix(entry.path) != ".txt" or plain_name(entry.path).with_suffix("") not in others
        ]
        return self._corpus(entries, self._format)

    def _corpus(self, entries: list[Entry], format: str | None = None) -> Iterator[Examples]:
        """Set aside what the entries say, so that it cuts nothing, and read each file once."""
        whole: dict[tuple[Path, str], Entry] = {}
        for entry in entries:
            key, said = (entry.path, entry.id), entry.segments
            facts = self._listed.get(key, Facts()) if key in whole else Facts()
            if isinstance(said, Annotation) and isinstance(facts.labels, Annotation):
                said = said._replace(segments=facts.labels.segments + said.segments)
            labels = said or tokens(entry.label.split()) or None
            if key in whole and not isinstance(said, Annotation) and labels != facts.labels:
                raise problem(entry.path, None, "is listed twice, with different annotations")
            self._listed[key], whole[key] = Facts(labels=labels), Entry(*key)
        return super()._corpus(list(whole.values()), format)

    def _examples(
        self, content: TextTable | Recording | Examples, format: str, entry: Entry | None
    ) -> Iterator[Examples]:
        if not isinstance(content, TextTable):
            self._current = [self._as_given(entry, Facts(path=Path(content.origin)))]
            return super()._examples(content, format, entry)
        may_list = entry is None and format != "arff" and self._format != "table"
        source = self._source(content.path)
        if may_list and (paths := path_column(content, source, certain=format == "manifest")):
            return self._manifest(content, paths)
        peers = partial(self._peers, format) if entry else None
        examples, found, self._schema = table_recordings(
            content, self._schema, self._notes, peers, use_clock=self._frame_rate is None
        )
        for facts in found:
            self._compare_rate(facts, content)
        self._current = [self._as_given(entry, *found)] if len(found) == 1 else found
        return iter([examples])

    def _compare_rate(self, facts: Facts, table: TextTable) -> None:
        if len(facts.times) > 1:
            rate = 1 / float(np.median(np.diff(facts.times)))
            self._schema = self._schema.finding(frame_rate=float(f"{rate:.6g}"))
            usual_rate = self._schema.findings["frame_rate"]
            if not math.isclose(rate, usual_rate, rel_tol=_SAME_RATE):
                message = f"the clock of {{}} does not tick at the model's {usual_rate:.4g} Hz"
                self._notes.collect(message, table.path)

    def _as_given(self, entry: Entry | None, facts: Facts) -> Facts:
        """Add what a manifest says."""
        listed = self._listed.get((entry.path, entry.id), Facts()) if entry else Facts()
        labels = facts.labels if listed.labels is None else listed.labels
        return facts._replace(labels=labels, utterances=listed.utterances)

    def _manifest(self, table: TextTable, paths: str) -> Iterator[Examples]:
        """Rows with times are tokens if they have a label, and utterances if they have a text."""
        options = self._schema.options
        ignored = table.select(options.ignore_columns)
        free = [name for name in table.names if name not in ignored]
        label, text = label_option(table, options), usual.first_named(free, TRANSCRIPT_COLUMNS)
        speaker = table.find(self._schema.findings.get("speakers") or "\0")
        ignored += [*filter(None, [speaker or usual.first_named(free, "speaker")])]
        options = replace(options, label_column=label or text, ignore_columns=ignored)
        source = self._source(table.path)._replace(options=options)
        entries, self._schema = manifest_entries(table, paths, source, self._schema)
        if speaker:
            key = table.find(str(options.id_column)) or usual.first_named(free, "id") or paths
            for row, (name, own) in enumerate(zip(*map(table.cells, (key, speaker)), strict=True)):
                if own and self.speakers.setdefault(name, own) != own:
                    message = f"{quoted(name)} has several speakers; give each row an id"
                    raise table.fault(row, speaker, message)
        examples = self._corpus(entries)
        for own_key in {(entry.path, entry.id) for entry in entries}:
            said = self._listed[own_key].labels
            if isinstance(said, Annotation):
                is_text = text is not None and label in (None, text)
                if is_text or not any(segment.label for segment in said.segments):
                    self._listed[own_key] = Facts(utterances=said)
        return examples

    def _cut(self, recording: Recording, entry: Entry) -> Iterator[Examples]:
        signal, schema = recording.signal, self._schema
        if isinstance(signal, Audio) and (schema.like is None or schema.front_end):
            whole = replace(schema.front_end or FrontEnd(), trim_silence=False)
            self._schema = replace(schema, front_end=whole)
        facts = Facts(path=entry.path if recording.key is None else recording.file)
        for examples in super()._cut(recording, entry):
            front_end, n_frames = self._schema.settled()[0], len(examples.frames)
            if not isinstance(signal, np.ndarray):
                rate = signal.sample_rate
                seconds = (
                    len(signal.samples) / rate if isinstance(signal, Audio) else signal.duration
                )
                facts = facts._replace(
                    times=audio_times(n_frames, front_end, seconds), sample_rate=rate
                )
            elif front_end.kind == "stored" and not self._frame_rate:
                # An archive of Kaldi does not tell its shift, which by custom is the default one.
                shift = recording.frame_shift or (recording.key and front_end.frame_shift)
                if shift and "frame_rate" not in self._schema.findings:
                    facts = facts._replace(times=even_times(n_frames, float(shift)))
            self._current = [self._as_given(entry, facts)]
            yield examples
