"""Folders of files: one folder per class, or TIMIT's layout."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from .files import PathLike, listed, plain_name, problem, suffix
from .formats import LABEL_SUFFIXES, format_by_name
from .manifest import Listed
from .reading import Reading

_CORE_TEST = (
    "fdhc0 felc0 fjlm0 fmgd0 fmld0 fnlp0 fpas0 fpkt0 mbpm0 mcmj0 mdab0 mgrt0 "
    "mjdh0 mjln0 mjmp0 mklt0 mlll0 mlnt0 mnjm0 mpam0 mtas1 mtls0 mwbt0 mwew0"
)
CORE_TEST_SPEAKERS = frozenset(_CORE_TEST.split())

_UNLABELED_FOLDERS = ("unlabeled", "unlabelled")
_NOT_DATA = re.compile(r"(readme|licen[cs]e|copying|thumbs|desktop)(\..*)?", re.IGNORECASE)
_DIALECT = re.compile(r"dr[1-8]", re.IGNORECASE)


def walk(folder: PathLike) -> Iterator[Path]:
    """All files below a folder, in a fixed order, without the hidden ones."""
    seen = set()

    def visit(here: Path) -> Iterator[Path]:
        if (real := here.resolve()) in seen:  # a link that leads back
            return
        seen.add(real)
        for path in sorted(here.iterdir()):
            if not path.name.startswith((".", "__MACOSX")) and not _NOT_DATA.fullmatch(path.name):
                yield from visit(path) if path.is_dir() else [path]

    return visit(Path(folder))


def folder_entries(folder: Path, reading: Reading) -> list[Listed]:
    """The files of the folder's main format, each labeled by the subfolder that it is in."""
    files = [path for path in walk(folder) if suffix(path) not in LABEL_SUFFIXES]
    chosen = _data_files(files, reading.options.format)
    if not chosen:
        raise problem(folder, None, "there are no data files in this folder")
    if len(chosen) < len(files):
        others = sorted({suffix(path) or path.name for path in set(files) - set(chosen)})
        reading.note(f"{folder}: skipped {len(files) - len(chosen)} files ({listed(others)})")
    entries = []
    for path in chosen:
        name = plain_name(path.relative_to(folder))
        label = name.parts[0] if len(name.parts) > 1 else ""
        label = "" if label.lower() in _UNLABELED_FOLDERS else label
        entries.append(Listed(path, name.with_suffix("").as_posix(), label))
    return entries


def _data_files(files: list[Path], wanted: str | None) -> list[Path]:
    """Recordings come with transcripts and lists, so if there are any, they alone are the data."""
    kinds = [format_by_name(path) for path in files]
    main = wanted or next((kind for kind in ("audio", "htk", "ark") if kind in kinds), None)
    if main is None and 2 * kinds.count(None) > len(kinds):
        return [path for path, kind in zip(files, kinds, strict=True) if kind is None]
    keep = {main} if main in kinds else {None} if main else set(kinds) - {None}
    return [path for path, kind in zip(files, kinds, strict=True) if kind in keep]


def child(folder: PathLike, name: str) -> Path | None:
    """The entry of this name, in any letter case."""
    return next((Path(folder, own) for own in os.listdir(folder) if own.lower() == name), None)


def is_timit(folder: Path) -> bool:
    """Whether this is TIMIT's TRAIN or TEST folder. Its root is refused, lest the two be mixed."""
    train = child(folder, "train")
    if train and train.is_dir() and child(folder, "test"):
        raise problem(folder, None, f"holds both training and test data; give one, such as {train}")
    dialects = (path for path in folder.iterdir() if _DIALECT.fullmatch(path.name))
    return any(suffix(path) == ".phn" for dialect in dialects for path in dialect.glob("*/*"))


def timit_entries(folder: Path, speakers: Collection[str] | None) -> list[Listed]:
    """The SI and SX sentences. The two SA sentences, which all speakers read, would bias a test."""
    files = {path.relative_to(folder).as_posix().lower(): path for path in walk(folder)}
    wanted = None if speakers is None else {speaker.lower() for speaker in speakers}
    entries = []
    for name, labels in sorted(files.items()):
        stem, speaker = name.removesuffix(".phn"), labels.parent.name.lower()
        if stem == name or labels.name.lower().startswith("sa"):
            continue
        if wanted is None or speaker in wanted:
            endings = (".wav", ".sph", ".flac", ".wav.wav")
            audio = next((files[stem + end] for end in endings if stem + end in files), None)
            if audio is None:
                raise problem(labels, None, "there is no audio beside this file")
            entries.append(Listed(audio, f"{speaker}/{labels.stem.lower()}", segments=labels))
    if not entries:
        raise problem(folder, None, "there are no .phn files of these speakers")
    return entries
