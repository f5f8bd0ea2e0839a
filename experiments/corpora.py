"""The public corpora that the experiments and tests use, found through ``SSL_GMM_HMM_DATA``.

Every loader returns ``(train, test)``, two `Rows`. Labels are integers from 0, so -1 is free to
mark an unlabeled row. Features are raw until they pass through `standardize`.
"""

import csv
import functools
import gzip
import io
import os
import re
import tarfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike

from ssl_gmm_hmm.features import FrontEnd, add_deltas
from ssl_gmm_hmm.io import read_dataset
from ssl_gmm_hmm.io.formats.audio import decode_audio


@dataclass(frozen=True)
class Rows:
    """Examples: a list of ``(frames, dims)`` arrays, or one 2-D array of vectors."""

    X: Any
    y: np.ndarray
    speaker: np.ndarray | None = None
    gender: np.ndarray | None = None  # "m" or "f"
    names: tuple[str, ...] = ()  # of the classes

    def __len__(self) -> int:
        return len(self.y)

    def take(self, index: ArrayLike) -> "Rows":
        """Select rows by number or by mask."""
        rows = np.arange(len(self))[np.asarray(index)]
        X = self.X[rows] if isinstance(self.X, np.ndarray) else [self.X[i] for i in rows]
        speaker, gender = (None if a is None else a[rows] for a in (self.speaker, self.gender))
        return Rows(X, self.y[rows], speaker, gender, self.names)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Rows":
        """Apply a function to each sequence, or to the array of vectors."""
        X = function(self.X) if isinstance(self.X, np.ndarray) else [function(x) for x in self.X]
        return replace(self, X=X)


Corpus = tuple[Rows, Rows]


def standardize(train: Rows, test: Rows) -> Corpus:
    """Give each column mean 0 and variance 1 over the training frames."""
    frames = np.vstack(train.X)
    mean, deviation = frames.mean(axis=0), frames.std(axis=0)
    deviation[deviation == 0] = 1
    return train.map(lambda x: (x - mean) / deviation), test.map(lambda x: (x - mean) / deviation)


def draw(
    train: Rows, per_class: int, n_unlabeled: int | None = None, seed: int = 0
) -> tuple[Rows, Rows]:
    """Draw labeled rows for each class, and a pool from the rest (all of it by default).

    The pool keeps its true labels; `hide` joins the two for ``fit``.
    """
    order = np.random.default_rng(seed).permutation(len(train))
    labeled = np.concatenate([order[train.y[order] == c][:per_class] for c in np.unique(train.y)])
    return train.take(labeled), train.take(order[~np.isin(order, labeled)][:n_unlabeled])


def hide(labeled: Rows, pool: Rows) -> tuple[Any, np.ndarray]:
    """Return ``X, y``: the labeled rows, then the pool with -1 for its labels."""
    X = np.vstack([labeled.X, pool.X]) if isinstance(pool.X, np.ndarray) else labeled.X + pool.X
    return X, np.concatenate([labeled.y, np.full(len(pool), -1)])


def _path(name: str) -> Path:
    if not os.environ.get("SSL_GMM_HMM_DATA"):
        raise FileNotFoundError("set SSL_GMM_HMM_DATA to the folder that holds the corpora")
    return Path(os.environ["SSL_GMM_HMM_DATA"]) / name


def _cached(loader: Callable[..., Corpus]) -> Callable[..., Corpus]:
    """Keep a slow loader's result in the user's cache; delete that folder to recompute."""

    @functools.wraps(loader)
    def load(*args: Any, **options: Any) -> Corpus:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ssl-gmm-hmm"
        key = joblib.hash((str(_path("")), Path(__file__).read_bytes(), args, options))
        file = cache / f"{loader.__name__}-{key}.joblib"
        if not file.exists():
            cache.mkdir(parents=True, exist_ok=True)
            partial = file.with_suffix(f".{os.getpid()}")
            joblib.dump(loader(*args, **options), partial)
            partial.replace(file)
        return joblib.load(file)

    return load


def _text(name: str) -> str:
    path = _path(name)
    return (
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    ).decode()


def _members(name: str, suffix: str) -> list[tuple[Path, bytes]]:
    with tarfile.open(_path(name)) as archive:
        return sorted(
            (Path(member.name), file.read())
            for member in archive
            if member.name.endswith(suffix) and (file := archive.extractfile(member))
        )


def _rows(X: Any, labels: ArrayLike, speaker: Any = None, gender: Any = None) -> Rows:
    names, y = np.unique(labels, return_inverse=True)
    speaker, gender = (None if a is None else np.asarray(a) for a in (speaker, gender))
    return Rows(X, y, speaker, gender, tuple(map(str, names)))


def _split(rows: Rows, is_test: ArrayLike) -> Corpus:
    return rows.take(~np.asarray(is_test)), rows.take(is_test)


def _frames(front_end: FrontEnd, path: Path, content: bytes) -> np.ndarray:
    audio = decode_audio(io.BytesIO(content), path)
    return front_end.frames(audio.samples[:, 0], audio.sample_rate).astype(np.float64)


@_cached
def arabic_digits(deltas: bool = True) -> Corpus:
    """Spoken Arabic Digit: 13 MFCCs (26 with deltas), with gender."""

    def read(part: str) -> Rows:
        text = _text(f"spoken-arabic-digits/{part}_Arabic_Digit.txt.gz").strip()
        X = [np.array(block.split(), float).reshape(-1, 13) for block in re.split(r"\n\s*\n", text)]
        digit, place = np.divmod(np.arange(len(X)), len(X) // 10)
        rows = _rows(X, digit, place // 10, np.where(place < len(X) // 20, "m", "f"))
        return rows.map(lambda x: add_deltas(x, order=1)) if deltas else rows

    return read("Train"), read("Test")


@_cached
def spoken_digits(mean_normalize: bool = True) -> Corpus:
    """Free Spoken Digit Dataset, official split: 13 MFCCs with deltas and delta-deltas."""
    files = _members("fsdd/recordings.tar.gz", ".wav")
    digit, speaker, index = zip(*(path.stem.split("_") for path, _ in files), strict=True)
    front_end = FrontEnd(normalize="mean" if mean_normalize else "none")
    rows = _rows([_frames(front_end, *file) for file in files], digit, speaker)
    return _split(rows, np.array(index, int) < 5)


def _ts(name: str) -> Rows:
    data = read_dataset(_path(name))
    return _rows([x.astype(np.float64) for x in data], data.classes[data.labels])


def japanese_vowels() -> Corpus:
    """Japanese Vowels: 12 LPC cepstra; the classes are 9 speakers."""
    stem = "japanese-vowels/JapaneseVowels"
    return _ts(f"{stem}_TRAIN.ts"), _ts(f"{stem}_TEST.ts")


def pen_digits() -> Corpus:
    """Pen digits: 8 points of 2 coordinates."""
    return _ts("pen-digits/PenDigits_TRAIN.ts.gz"), _ts("pen-digits/PenDigits_TEST.ts.gz")


@_cached
def auslan() -> Corpus:
    """95 Australian signs. ``speaker`` is the session; sessions 3, 6 and 9 are the test set."""
    files = _members("auslan-hq/tctodd.tar.gz", ".tsd")
    signs = [re.sub("^her$", "his_hers", path.stem.rsplit("-", 1)[0]) for path, _ in files]
    session = np.array([int(path.parent.name[-1]) for path, _ in files])
    X = [np.array(text.split(), float).reshape(-1, 22) for _, text in files]
    return _split(_rows(X, signs, session), session % 3 == 0)


def _arctic_phones(speaker: str, front_end: FrontEnd) -> Iterator[tuple[int, str, np.ndarray]]:
    """Yield each phone's utterance number, name and frames."""
    archive = f"cmu-arctic/{speaker}.tar.gz"
    audio = {path.stem: content for path, content in _members(archive, ".flac")}
    for path, text in _members(archive, ".lab"):
        lines = np.array(text.decode().split()).reshape(-1, 3)
        frames = _frames(front_end, path, audio[path.stem])
        segments = front_end.cut(frames, lines[:, :2].astype(float) / 1e7)
        for phone, segment in zip(lines[:, 2], segments, strict=True):
            yield int(path.stem[-4:]), {"pau": "sil", "ax": "ah"}.get(phone, phone), segment


@_cached
def arctic(dims: int | None = None) -> Corpus:
    """CMU ARCTIC's 40 phones from slt ("f") and bdl ("m"); every fifth prompt is for testing.

    A phone is a sequence of 39-dim MFCC frames, or with ``dims`` 40 or 61 a segmental vector.
    """
    front_end = {
        None: FrontEnd(),
        40: FrontEnd(segmental=True),
        61: FrontEnd(segmental=True, context=0.03, energy="none"),
    }[dims]
    X, labels, speakers, is_test = [], [], [], []
    for speaker in ("slt", "bdl"):
        for number, phone, segment in _arctic_phones(speaker, front_end):
            X.append(segment)
            labels.append(phone)
            speakers.append(speaker)
            is_test.append(number % 5 == 0)
    gender = np.where(np.array(speakers) == "slt", "f", "m")
    return _split(_rows(np.vstack(X) if dims else X, labels, speakers, gender), is_test)


def waveform() -> Corpus:
    """UCI Waveform, version 2: 40 dims. The last 1,000 of its 5,000 rows are the test set."""
    table = np.loadtxt(_path("waveform/waveform-+noise.data.gz"), delimiter=",")
    return _split(_rows(table[:, :-1], table[:, -1].astype(int)), np.arange(len(table)) >= 4000)


def make_waveform(n_rows: int, seed: int = 0) -> Rows:
    """Generate Breiman's waveforms: blends of two of three triangles, and 19 columns of noise."""
    rng = np.random.default_rng(seed)
    triangles = np.maximum(6 - abs(np.arange(40) - np.array([[6], [14], [10]])), 0)
    y, share = rng.integers(3, size=n_rows), rng.random((n_rows, 1))
    first, second = triangles[[0, 0, 1]][y], triangles[[1, 2, 2]][y]
    X = share * first + (1 - share) * second + rng.standard_normal((n_rows, 40))
    return Rows(X, y, names=("0", "1", "2"))


def hillenbrand() -> Corpus:
    """12 vowels: duration, pitch, and 3 formants at steady state, 20% and 80% of the vowel.

    Rows with a missing cell are left out. Every third speaker is for testing.
    """
    columns = ["dur", "f0", *(f"f{k}{time}" for time in ("", "_2", "_8") for k in (1, 2, 3))]
    table = csv.DictReader(_text("hillenbrand/h95_data.csv").splitlines())
    records = [r for r in table if all(r[c] not in ("", "NA", "0") for c in columns)]
    X = np.array([[r[c] for c in columns] for r in records], float)
    speaker = [r["speaker"] for r in records]
    gender = ["m" if r["type"] in "mb" else "f" for r in records]
    is_test = np.unique(speaker, return_inverse=True)[1] % 3 == 2
    return _split(_rows(X, [r["vowel"] for r in records], speaker, gender), is_test)


def _bases(text: str) -> np.ndarray:
    return np.array([["ACGT".index(base)] for base in text])


def splice() -> Corpus:
    """Splice junctions: 60 symbols 0-3, without ambiguous rows. Every third row is for testing."""
    lines = [line.split(",") for line in _text("splice/splice.arff.gz").split("@data")[1].split()]
    lines = [line for line in lines if len(line) == 62 and set(line[1:-1]) <= set("ACGT")]
    rows = _rows([_bases("".join(line[1:-1])) for line in lines], [line[-1] for line in lines])
    return _split(rows, np.arange(len(rows)) % 3 == 2)


def hs3d() -> Corpus:
    """The exon and intron halves of HS3D's sites, 70 symbols 0-3 each. A third is for testing."""
    sites = re.findall(r": ([ACGT]{140})\s", _text("hs3d/EI_true.seq.gz"))
    X = [_bases(half) for site in sites for half in (site[:70], site[70:])]
    return _split(_rows(X, ["exon", "intron"] * len(sites)), np.arange(len(X)) // 2 % 3 == 2)


def eye_movements() -> Corpus:
    """Fixations on titles, 22 features. ``speaker`` is the assignment; a third is for testing."""
    lines = _text("eye-movements/eye_movements.csv.gz").split()[1:]
    table = np.loadtxt(lines, delimiter=",")
    table = table[np.lexsort((table[:, 0], table[:, -3], table[:, 1]))]
    titles = np.split(table, np.flatnonzero(np.diff(table[:, [1, -3]], axis=0).any(axis=1)) + 1)
    assignment, labels = np.array([title[0, [1, -1]] for title in titles], int).T
    rows = _rows([title[:, 2:24].copy() for title in titles], labels, assignment)
    return _split(rows, assignment % 3 == 0)
