"""NumPy files: a bare .npy array, or an .npz with ``X`` and optional companions."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import Any

import numpy as np

from ..content import Examples, Source, numbered
from ..files import PathLike, check_expansion, listed, open_binary, problem, read_exactly, stem

NPZ_VERSION = 1
MAGIC = (b"\x93NUMPY", b"PK\3\4")

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError)
_ALIASES = {"X": ("X", "x", "data", "features"), "y": ("y", "Y", "labels", "label", "target")}


def load_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """The arrays of an .npz file, or that of an .npy file under the name ``X``."""
    with open_binary(path) as file:
        if not file.peek(2).startswith(b"PK"):
            return {"X": _read_array(file, path)}
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                check_expansion(path, file.seek(0, io.SEEK_END), sum(m.file_size for m in members))
                return {
                    member.filename.removesuffix(".npy"): _read_array(archive.open(member), path)
                    for member in members
                }
        except _ZIP_ERRORS as error:
            raise problem(path, None, f"cut off or damaged ({error})") from None


def _read_array(file: Any, path: PathLike) -> np.ndarray:
    """Like `numpy.load`, which would first allocate whatever the header claims."""
    npy = np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise problem(path, None, "damaged, or not a NumPy file") from None
    if dtype.hasobject:
        raise problem(path, None, "holds pickled objects; save stacked frames with lengths instead")
    if min((*shape, dtype.itemsize - 1)) < 0 or dtype.kind == "V":
        raise problem(path, None, f"cannot use an array of type {dtype} and shape {shape}")
    content = read_exactly(file, math.prod(shape) * dtype.itemsize, path)
    file.read(1)  # a zip member's checksum is verified at its end
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")


def parse(source: Source) -> Iterator[Examples]:
    """Yield the examples."""
    path, arrays = source.path, load_arrays(source.path)
    if "header" in arrays and "classes" in arrays:
        raise problem(path, None, "is a model, not data")
    if "version" in arrays and arrays["version"].tolist() != NPZ_VERSION:
        raise problem(path, None, "was written by a newer ssl-gmm-hmm, or by another program")
    X, y = (next((arrays[n] for n in _ALIASES[key] if n in arrays), None) for key in ("X", "y"))
    if X is None and len(arrays) == 1:
        (X,) = arrays.values()
    if X is None:
        raise problem(path, None, f"has no array named X, only {listed(arrays)}")
    if X.dtype.kind not in "biufU" or not 1 <= X.ndim <= 3 or not X.size:
        raise problem(path, None, f"X, of type {X.dtype} and shape {X.shape}, holds no examples")
    whole = source.is_sequence and len(arrays) == 1 and X.ndim < 3
    frames, lengths = _stacked(X, np.array([len(X)]) if whole else arrays.get("lengths"), path)
    n_examples = len(frames if lengths is None else lengths)

    def column(name: str, values: np.ndarray | None, size: int = n_examples) -> Any:
        if values is not None and values.shape not in ((size,), (size, 1)):
            raise problem(path, None, f"{name} has the shape {values.shape}, not ({size},)")
        return None if values is None else as_texts(values)

    ids = [stem(path)] if whole else column("ids", arrays.get("ids"))
    ids, labels = ids or numbered(n_examples), column("y", y)
    names = column("feature_names", arrays.get("feature_names"), frames.shape[-1])
    record = _front_end(arrays["front_end"], path) if "front_end" in arrays else None
    yield Examples(path, frames, lengths, ids, labels, names, arrays.get("sample_weight"), record)


def as_texts(values: np.ndarray) -> list[str]:
    """Labels or names as text."""
    items = values.ravel().tolist()
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in items]


def _stacked(X: np.ndarray, lengths: Any, path: PathLike) -> tuple[np.ndarray, Any]:
    if lengths is not None and (
        lengths.ndim != 1 or lengths.dtype.kind not in "iuf" or not (lengths >= 1).all()
    ):
        raise problem(path, None, "lengths must be a list of positive numbers")
    if X.ndim == 3:
        if lengths is None:
            return X.reshape(-1, X.shape[2]), np.full(len(X), X.shape[1])
        if len(lengths) != len(X) or lengths.max() > X.shape[1]:
            raise problem(path, None, f"lengths do not fit X, of shape {X.shape}")
        return X[np.arange(X.shape[1]) < lengths[:, None]], lengths  # the rest is padding
    if X.dtype.kind != "U":
        return X.reshape(len(X), -1), lengths
    if lengths is not None:
        return X.ravel(), lengths
    rows = X.tolist()  # strings of letters, or rows of symbols
    return np.array([symbol for row in rows for symbol in row]), [len(row) for row in rows]


def _front_end(array: np.ndarray, path: PathLike) -> dict[str, Any]:
    try:
        return dict(json.loads(str(array)))
    except (TypeError, ValueError, RecursionError):
        raise problem(path, None, "damaged: front_end is not a JSON object") from None
