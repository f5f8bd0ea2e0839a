"""From a path to batches: each format to its reader, and folders and manifests to their files."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from .analysis import Analysis, analyze_files
from .arff import read_arff
from .arrays import read_numpy
from .audio import read_audio
from .batch import Batch
from .delimited import read_delimited
from .fasta import read_fasta
from .files import PathLike, plain_name, problem
from .folders import CORE_TEST_SPEAKERS, folder_entries, is_timit, timit_entries
from .formats import FORMATS, detect_format
from .htk import read_htk
from .manifest import Listed, manifest_entries, path_column
from .reading import Reading
from .recordings import recording_batches
from .scp import Content, is_specifier, kaldi_entries
from .segment_index import SegmentIndex
from .tabular import table_batches
from .ts import read_ts


class Sources:
    """Reads one source after another, within one `Reading`."""

    def __init__(self, reading: Reading, n_jobs: int | None, verbose: bool) -> None:
        if reading.options.format not in (None, *FORMATS):
            raise ValueError(f"the format must be one of {', '.join(FORMATS)}")
        self._reading, self._n_jobs, self._verbose = reading, n_jobs, verbose
        self._segments = SegmentIndex(reading)

    def batches(self, source: PathLike | list[Listed]) -> Iterator[Batch]:
        """Yield the examples of a file, a folder or a list of files."""
        kind = self._reading.options.format
        if isinstance(source, list):
            return self._listed(source, None)
        if Path(source).is_dir():
            return self._folder(Path(source))
        if is_specifier(source) and not Path(source).exists():
            return self._kaldi(source, kind or "ark")
        entry = Listed(Path(source), plain_name(source).stem)
        return self._file(entry, kind or detect_format(source), listed=False)

    def _folder(self, folder: Path) -> Iterator[Batch]:
        kind = self._reading.options.format
        if is_timit(folder) or kind in ("timit", "timit-core"):
            self._reading.note("read as TIMIT, without the SA sentences")
            speakers = CORE_TEST_SPEAKERS if kind == "timit-core" else None
            return self._listed(timit_entries(folder, speakers), None)
        entries = folder_entries(folder, self._reading)
        beside = [self._segments.beside(entry.path) is not None for entry in entries]
        if any(beside) and not all(beside):
            message = "has no label file, but others have; --segments none ignores them all"
            raise problem(entries[beside.index(False)].path, None, message)
        return self._listed(entries, kind)

    def _listed(self, entries: Iterable[Listed], kind: str | None) -> Iterator[Batch]:
        files = [(entry, kind or detect_format(entry.path)) for entry in entries]
        quiet = None if self._verbose else True  # None: shown on a terminal only
        analyses = None
        with ExitStack() as stack:
            bar = stack.enter_context(
                tqdm(files, "reading", unit=" files", leave=False, disable=quiet)
            )
            for place, (entry, own) in enumerate(bar):
                if own == "audio" and analyses:
                    yield from self._recording(entry, next(analyses))
                    continue
                yield from self._file(entry, own, listed=True)
                if own == "audio":  # the first recording has settled the sample rate
                    rest = [entry.path for entry, own in files[place + 1 :] if own == "audio"]
                    settings = self._reading.settle(), self._reading.options.channel, self._n_jobs
                    analyses = stack.enter_context(closing(analyze_files(rest, *settings)))

    def _recording(self, entry: Listed, content: Content | Analysis) -> Iterator[Batch]:
        found = entry.segments or self._segments.find(entry.id, entry.path)
        return recording_batches(content, entry.path, entry.id, entry.label, found, self._reading)

    def _file(self, entry: Listed, kind: str, *, listed: bool) -> Iterator[Batch]:
        if kind in ("audio", "htk"):
            return self._recording(entry, (read_audio if kind == "audio" else read_htk)(entry.path))
        if kind in ("timit", "timit-core"):
            raise problem(entry.path, None, "give TIMIT's TRAIN or TEST folder, not a file")
        batches = self._contents(entry.path, kind, listed)
        return (part for b in batches for part in self._adopted(b, entry)) if listed else batches

    def _contents(self, path: Path, kind: str, listed: bool) -> Iterator[Batch]:
        reading = self._reading
        if kind in ("ark", "scp"):
            return self._kaldi(path, kind)
        if kind in ("ts", "fasta"):
            return read_ts(path, reading) if kind == "ts" else read_fasta(path, reading)
        if kind == "numpy":
            return read_numpy(path, whole=reading.wants_sequences(default=listed))
        if kind == "arff":
            return table_batches(read_arff(path, reading.options.encoding), reading, listed=listed)
        table, n_titles = read_delimited(path, reading.options)
        if n_titles:
            reading.note(f"skipped {n_titles} title lines above the table")
        may_list = not listed and reading.options.format != "table"
        if may_list and (paths := path_column(table, certain=kind == "manifest")):
            return self._listed(manifest_entries(table, paths, reading), None)
        return table_batches(table, reading, listed=listed)

    def _kaldi(self, path: PathLike, kind: str) -> Iterator[Batch]:
        reading, options = self._reading, self._reading.options
        for key, content, file in kaldi_entries(
            path, allow_pipes=options.allow_pipes, script=kind == "scp", encoding=options.encoding
        ):
            found = self._segments.find(key, file)
            yield from recording_batches(content, f"{path}, entry {key}", key, "", found, reading)

    def _adopted(self, batch: Batch, entry: Listed) -> Iterator[Batch]:
        """Give a listed file's examples the id, label and segments that the list has for it."""
        is_single = len(batch.ids) == 1 and not (batch.front_end or batch.is_finished)
        found = entry.segments
        if found is None and is_single and batch.frames.ndim == 2:
            found = self._segments.find(entry.id, entry.path)
        if found is not None:
            if not is_single or batch.frames.ndim != 2:
                raise problem(entry.path, None, "only one sequence of numbers can have segments")
            frames, reading = batch.frames, self._reading
            yield from recording_batches(frames, entry.path, entry.id, entry.label, found, reading)
            return
        ids = [entry.id] if is_single else [f"{entry.id}/{name}" for name in batch.ids]
        yield replace(
            batch, ids=ids, labels=[entry.label] * len(ids) if entry.label else batch.labels
        )
