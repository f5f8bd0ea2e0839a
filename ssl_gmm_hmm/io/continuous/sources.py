"""Which of the sources of annotations and speakers counts for each recording."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from ..corpora.folders import kaldi_script
from ..files import listed, suffix, walk
from ..notes import Notes
from ..schema import Schema
from .annotate import Annotator
from .content import Facts, Labels


class Files(NamedTuple):
    """The files that say something about the recordings."""

    segments: list[Path]
    transcripts: list[Path]
    labels: Path | None
    speakers: Path | None
    look_beside: bool

    def all(self) -> list[Path]:
        """Each of the files."""
        return [*self.segments, *self.transcripts, *filter(None, [self.labels, self.speakers])]


def with_kaldi_lists(
    files: Files, inputs: list[Any], may_cut: bool, may_label: bool, notes: Notes
) -> Files:
    """Add the ``segments`` and the ``text`` or ``utt2label`` of Kaldi's data folders."""
    for path in (Path(item) for item in inputs if isinstance(item, str | os.PathLike)):
        if not (script := path if suffix(path) == ".scp" else kaldi_script(path)):
            continue
        cuts, text, labels = map(script.with_name, ("segments", "text", "utt2label"))
        if may_cut and script.name.startswith("wav") and cuts.is_file():
            notes.tell(f"{cuts} is used; --segments none ignores it")
            files = files._replace(segments=[*files.segments, cuts])
        if may_label and not files.labels and (text.is_file() or labels.is_file()):
            notes.tell(f"{text if text.is_file() else labels} is used; --transcripts names another")
            if text.is_file():
                files = files._replace(transcripts=[*files.transcripts, text])
            else:
                files = files._replace(labels=labels)
    return files


def with_kaldi_segments(
    recordings: list[Facts], files: Files, annotator: Annotator
) -> tuple[list[Facts], Files]:
    """Kaldi's segments are tokens if ``labels`` names them, and otherwise utterances."""
    others, recordings, is_cut = [], list(recordings), False
    labels = annotator.pairs(files.labels) if files.labels else None
    for path in files.segments:
        if (by_recording := annotator.utterances(path)) is None:
            others.append(path)
            continue
        is_cut = True
        for index, own in annotator.assigned(by_recording, recordings, path, shared=False).items():
            if labels is None:
                recordings[index] = recordings[index]._replace(utterances=own)
            else:
                named = [s._replace(label=labels.get(s.id or "", "")) for s in own.segments]
                recordings[index] = recordings[index]._replace(labels=own._replace(segments=named))
    more = [files.labels] if files.labels and not is_cut else []
    return recordings, files._replace(segments=others, transcripts=files.transcripts + more)


def find_annotations(
    recordings: list[Facts], files: Files, annotator: Annotator, notes: Notes
) -> dict[int, Labels]:
    """Each recording's annotation from the first source that has one."""
    sources = [annotator.segments(path, recordings) for path in files.segments]
    sources += [annotator.transcripts(path, recordings) for path in files.transcripts]
    own: dict[int, Labels] = {}
    for index, facts in enumerate(recordings):
        labels = facts.labels
        if isinstance(labels, Path):
            labels = annotator.one_file(labels, facts, may_be_text=True)
        if labels is not None:
            own[index] = labels
    found: dict[int, Labels] = {}
    for source in (*sources, own):
        for index, labels in source.items():
            if found.setdefault(index, labels) is not labels:
                message = "of several annotations for {}, the first counts, and segments come first"
                notes.collect(message, recordings[index].id)
    if any(sources) and all(recordings[i].unlabeled for source in sources for i in source):
        notes.tell("the labels in --segments and --transcripts are not used for these recordings")
    found = {index: labels for index, labels in found.items() if not recordings[index].unlabeled}
    lacking = {i for i, facts in enumerate(recordings) if i not in found and not facts.unlabeled}
    if files.look_beside:
        found |= annotator.beside({index: recordings[index] for index in lacking})
    if found and (names := [recordings[index].id for index in sorted(lacking - found.keys())]):
        notes.tell(f"{len(names)} recordings have no annotation: {listed(names, 3)}")
    return found


def find_speakers(
    recordings: list[Facts],
    file: Path | None,
    schema: Schema,
    typed: str | None,
    annotator: Annotator,
    notes: Notes,
) -> list[str] | None:
    """Each recording's speaker, or None if nothing names any. `typed` is a column or "folder"."""
    names = [facts.speaker for facts in recordings]
    if file:
        found = annotator.assigned(annotator.pairs(file), recordings, file)
        names = [found.get(index) for index in range(len(recordings))]
    elif schema.findings.get("speakers") == "folder" and not any(names):
        names = [f.path.absolute().parent.name if f.path else None for f in recordings]
    if not any(names):
        if typed or file:
            raise ValueError(f"--speakers {typed or file} is no file of speakers, and no column")
        if schema.findings.get("speakers"):
            notes.tell("the model was trained with --speakers; without them it does not adapt")
        return None
    if lacking := [facts.id for facts, name in zip(recordings, names, strict=True) if not name]:
        notes.tell(
            f"{len(lacking)} recordings are each a speaker of their own: {listed(lacking, 3)}"
        )
    return [name or facts.id for facts, name in zip(recordings, names, strict=True)]


def tell_skipped(
    folders: list[Path], recordings: list[Facts], annotator: Annotator, notes: Notes
) -> None:
    """Name the kinds of files in the folders that were neither recordings nor annotations."""
    used = annotator.used | {facts.path.resolve() for facts in recordings if facts.path}
    for folder in folders if all(facts.path for facts in recordings) else ():
        if skipped := [path for path in walk(folder) if path.resolve() not in used]:
            kinds = listed(sorted({suffix(path) or path.name for path in skipped}))
            notes.tell(f"{folder}: skipped {len(skipped)} files ({kinds})")
