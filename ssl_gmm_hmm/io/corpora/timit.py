"""TIMIT's folders."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from ..content import Entry
from ..files import PathLike, problem, suffix, walk

_CORE_TEST = (
    "fdhc0 felc0 fjlm0 fmgd0 fmld0 fnlp0 fpas0 fpkt0 mbpm0 mcmj0 mdab0 mgrt0 "
    "mjdh0 mjln0 mjmp0 mklt0 mlll0 mlnt0 mnjm0 mpam0 mtas1 mtls0 mwbt0 mwew0"
)
CORE_TEST_SPEAKERS = frozenset(_CORE_TEST.split())

_DIALECT = re.compile(r"dr[1-8]", re.IGNORECASE)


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


def timit_entries(folder: Path, speakers: Collection[str] | None) -> list[Entry]:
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
            entries.append(Entry(audio, f"{speaker}/{labels.stem.lower()}", segments=labels))
    if not entries:
        raise problem(folder, None, "there are no .phn files of these speakers")
    return entries
