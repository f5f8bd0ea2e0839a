"""Versioned .npz files of arrays and one JSON header, with no pickle inside."""

import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._atomic import atomic_write

_MAX_DEFLATE_RATIO = 1032  # No deflated zip member can expand by more than this factor.


def write_archive(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
) -> None:
    """Write an archive atomically.

    Parameters
    ----------
    path : path-like
    kind : str
        What the file is, such as ``"model"``.
    version : int
        The version of that kind's format.
    header : mapping
        Values that JSON can hold.
    arrays : mapping of str to array
    """
    text = json.dumps({"format": f"ssl-gmm-hmm {kind}", "version": version, **header})
    members = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def read_archive(
    path: str | os.PathLike[str], kind: str, newest: int
) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Read an archive. An error in the block is reported as damage to the file.

    Parameters
    ----------
    path : path-like
    kind : str
        What the file must be, such as ``"model"``.
    newest : int
        The highest format version that the caller can read.

    Yields
    ------
    header : dict
    arrays : dict of str to array
    """
    with open(path, "rb") as file, _as_damage(path, kind), zipfile.ZipFile(file) as archive:
        max_bytes = os.fstat(file.fileno()).st_size * _MAX_DEFLATE_RATIO
        arrays = {
            info.filename.removesuffix(".npy"): _read_member(archive, info, max_bytes)
            for info in archive.infolist()
        }
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != f"ssl-gmm-hmm {kind}":
            raise ValueError(f"it says that it is a {header['format']!r}")
        if not isinstance(header["version"], int) or header["version"] < 1:
            raise ValueError(f"its version is {header['version']!r}")
    if header["version"] > newest:
        raise ValueError(
            f"{path} has format version {header['version']}, from a newer ssl-gmm-hmm; this "
            f"one reads up to version {newest}. Upgrade it: pip install -U ssl-gmm-hmm"
        )
    with _as_damage(path, kind):
        yield header, arrays


@contextmanager
def _as_damage(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, NumPy and json each raise their own types.
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{path} is damaged, or not an ssl-gmm-hmm {kind} file: {cause}"
        ) from error


def _read_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, max_bytes: int) -> np.ndarray:
    with archive.open(info) as member:
        if np.lib.format.read_magic(member) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(member)
        if dtype.hasobject:
            raise ValueError(f"{info.filename} holds pickled objects")
        size = member.tell() + math.prod(shape) * dtype.itemsize
        if size != info.file_size or size > max_bytes:
            raise ValueError(f"{info.filename} claims another size than the file holds")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)
