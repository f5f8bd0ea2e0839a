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

from ...data.frames import is_padding, transpose_advice
from ...data.labels import doubt_about
from ..content import Examples, Source, numbered
from ..files import PathLike, check_expansion, listed, open_binary, problem, read_exactly, stem
from ..options import SERIES_IF_PLAUSIBLE, SHORTEST_SERIES

NPZ_VERSION = 1
MAGIC = (b"\x93NUMPY", b"PK\3\4")

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError)
_ALIASES = {"X": ("X", "x", "data", "features"), "y": ("y", "Y", "labels", "label", "target")}
_COMPANIONS = ("lengths", "ids", "feature_names", "sample_weight", "front_end", "version")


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
    yield examples_of(choose_arrays(arrays, source), source)


def choose_arrays(arrays: dict[str, np.ndarray], source: Source) -> dict[str, np.ndarray]:
    """The arrays to use, with the frames named ``X`` and the labels ``y``.

    The options ``columns`` and ``label_column`` may name those two.
    """
    chosen: dict[str, str] = {name: name for name in _COMPANIONS if name in arrays}
    for role, option in ("X", "columns"), ("y", "label_column"):
        wanted = getattr(source.options, option)
        if isinstance(wanted, str) and wanted in arrays:
            chosen[role] = wanted
            source.notes.used.add(option)
            continue
        usual = [
            *_ALIASES[role],
            *(a for n in _ALIASES[role] for a in arrays if a.endswith(f".{n}")),
        ]
        if (name := next((n for n in usual if n in arrays), None)) and (
            name in _ALIASES[role] or _is_alone(name, arrays)
        ):
            chosen[role] = name
    free = [name for name in arrays if name not in chosen.values()]
    flat = [name for name in free if _is_flat(arrays[name])]
    if "X" not in chosen:
        found = free if len(free) == 1 else [name for name in free if name not in flat]
        if len(found) != 1:
            advice = "--columns names the frames, and --label-column the labels"
            raise problem(
                source.path, None, f"has no array named X, only {listed(arrays)}; {advice}"
            )
        chosen["X"] = found[0]
        X = arrays[found[0]]
        sizes = (X.size,) if X.dtype.kind == "O" else (X.shape[:1] + X.shape[-1:])
        found = [name for name in flat if name != chosen["X"] and arrays[name].size in sizes]
        if "y" not in chosen and len(found) == 1:
            chosen["y"] = found[0]
            source.notes.tell(f"labels are from {found[0]!r}; --label-column changes that")
    unused = (name for name in arrays if name not in chosen.values())
    source.notes.collect("left out the arrays {}; --columns and --label-column choose", *unused)
    return {role: arrays[name] for role, name in chosen.items()}


def _is_alone(field: str, arrays: dict[str, np.ndarray]) -> bool:
    """Whether only one struct has a field of this name, unlike train.X beside test.X."""
    return sum(name.endswith("." + field.rpartition(".")[2]) for name in arrays) == 1


def _is_flat(array: np.ndarray) -> bool:
    """Whether an array is a list of single values, as labels are."""
    if array.dtype.kind == "O":
        return all(np.size(cell) <= 1 for cell in array.ravel())
    return array.size <= 1 or array.size in array.shape


def examples_of(arrays: dict[str, np.ndarray], source: Source) -> Examples:
    """The examples in the arrays that `choose_arrays` has named."""
    path, X, y = source.path, arrays["X"], arrays.get("y")
    if X.dtype.kind not in "biufU" or not 1 <= X.ndim <= 3 or not X.size:
        raise problem(path, None, f"X, of type {X.dtype} and shape {X.shape}, holds no examples")
    is_own = "version" in arrays
    if not is_own and X.ndim == 3 and (advice := transpose_advice(X)):
        source.notes.tell(f"{path}: {advice}")
    if not is_own and _holds_series(arrays, source):
        X = X[:, :, None]
    if y is not None and source.options.marker == "-1" and (doubt := doubt_about(np.unique(y))):
        source.notes.tell(f"{path}: {doubt}")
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
    weights = arrays.get("sample_weight")
    # This program writes no label as an empty one, so all that it does write are classes.
    declared = set(labels or ()) if is_own else ()
    examples = Examples(path, frames, lengths, ids, labels, names, weights, record)
    return examples._replace(declared=declared, is_padded=X.ndim == 3 or whole)


def _holds_series(arrays: dict[str, np.ndarray], source: Source) -> bool:
    """Whether each row of a matrix is a sequence of one dim."""
    X, wanted = arrays["X"], source.options.series
    if X.ndim != 2 or X.dtype.kind == "U" or wanted is False:
        return False
    source.notes.used.add("series")
    if "lengths" in arrays:
        return wanted is True
    if wanted is True or (source.expects_series and X.shape[1] > 1):
        return True
    if source.is_sequence or source.n_features is not None:
        return False
    is_wanted = wanted == SERIES_IF_PLAUSIBLE and X.shape[1] >= SHORTEST_SERIES
    if found := is_wanted or (X.dtype.kind == "f" and is_padding(np.isnan(X))):
        source.notes.tell("each row is one series; --no-series reads it as a vector")
    return found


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
