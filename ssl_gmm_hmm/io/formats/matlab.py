"""MATLAB's .mat files, up to version 7, through SciPy."""

import io
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..content import Examples, Source
from ..files import PathLike, listed, open_binary, problem
from .arff import MAX_SPARSE_CELLS
from .matlab_check import check_structure
from .npy import choose_arrays, examples_of


def parse(source: Source) -> Iterator[Examples]:
    """Yield the examples. The fields of a struct are variables named ``struct.field``."""
    path, arrays = source.path, choose_arrays(_load(source.path), source)
    X, y = arrays["X"], arrays.get("y")
    for name in {"y", "ids", "feature_names", "lengths", "sample_weight"} & set(arrays):
        arrays[name] = _flat(arrays[name], name, path)
    if X.dtype.kind == "O":
        arrays["X"], arrays["lengths"] = _stacked_cells(X, source)
    elif y is not None and "lengths" not in arrays and len(X) != arrays["y"].size == X.shape[-1]:
        source.notes.tell(f"{path}: the examples are along the last axis of {X.shape}")
        arrays["X"] = np.moveaxis(X, -1, 0)
    elif X.ndim == 2 and len(X) == 1 and len(arrays) == 1 and source.is_sequence:
        arrays["X"] = X.T  # MATLAB has no flat arrays, and makes a row by default.
    yield examples_of(arrays, source)


def _load(path: PathLike) -> dict[str, np.ndarray]:
    from scipy.io import loadmat  # Slow to import, and rarely needed.

    with open_binary(path) as file:
        content = file.read()
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise problem(path, None, "is in MATLAB's HDF5 format; save it again with -v7")
    if content.startswith(b"# Created by Octave"):
        raise problem(path, None, "is in Octave's text format; save it again with -v7")
    try:
        check_structure(content)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(content))
        arrays: dict[str, np.ndarray] = {}
        for name, value in variables.items():
            arrays |= {} if name.startswith("__") else _variables(name, value)
        return arrays
    except Exception as error:  # SciPy raises whatever a damaged file happens to cause.
        raise problem(path, None, f"damaged, or not a MATLAB file ({error})") from None


def _variables(name: str, value: Any) -> dict[str, np.ndarray]:
    if hasattr(value, "toarray"):
        value = value.tocsc()
        value.check_format()  # This passes any column starts if the last is 0.
        if (np.diff(value.indptr) < 0).any():
            raise ValueError("the columns of a sparse matrix overlap")
        if math.prod(value.shape) > MAX_SPARSE_CELLS:
            raise ValueError(f"sparse data may fill {MAX_SPARSE_CELLS} cells")
        return {name: value.toarray()}
    if not isinstance(value, np.ndarray):
        return {}
    found = {} if value.dtype.names else {name: value}
    for field in value.dtype.names or ():
        # A field of an array of structs is like a cell array.
        found |= _variables(
            f"{name}.{field}", value[field].item() if value.size == 1 else value[field]
        )
    return found


def _flat(array: np.ndarray, name: str, path: PathLike) -> np.ndarray:
    """A row, a column, or a cell array of single values, as a flat array."""
    if array.dtype.kind == "O":
        cells = [np.ravel(cell) for cell in array.ravel()]
        if any(len(cell) > 1 or cell.dtype.kind in "OV" for cell in cells):
            raise problem(path, None, f"each cell of {name} must hold one value")
        return np.array([str(cell[0]) if len(cell) else "" for cell in cells])
    return array.ravel() if array.size in array.shape else array


def _stacked_cells(cells: np.ndarray, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """A cell array of matrices. Time runs along the axis whose size varies, or else the longer."""
    items = [np.asarray(item) for item in cells.ravel()]
    if items and all(item.dtype.kind == "U" and item.size == 1 for item in items):
        items = [np.array(list(item.item()))[:, None] for item in items]
    elif not items or any(item.ndim != 2 or item.dtype.kind not in "biuf" for item in items):
        raise problem(source.path, None, "each cell of X must hold a matrix of numbers")
    heights, widths = (sorted({item.shape[axis] for item in items}) for axis in (0, 1))
    if len(heights) > 1 and len(widths) > 1:
        sizes = f"{listed(heights, 3, str)} by {listed(widths, 3, str)}"
        raise problem(source.path, None, f"the cells of X differ in both sizes: {sizes}")
    n_dims = source.n_features if source.n_features in heights + widths else min(heights + widths)
    is_transposed = len(widths) > 1 or (len(heights) == 1 and heights[0] == n_dims != widths[0])
    if len(heights) == len(widths) == 1 < min(heights + widths):
        frames = "columns" if is_transposed else "rows"
        source.notes.tell(f"{source.path}: the {frames} of each matrix are taken for its frames")
    items = [item.T for item in items] if is_transposed else items
    return np.concatenate(items), np.array([len(item) for item in items])
