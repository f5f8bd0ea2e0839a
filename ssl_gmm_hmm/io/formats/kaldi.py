"""Kaldi archives: matrices, vectors and alignments, in binary, text or compressed form.

They are parsed here because Kaldi's own reader runs commands that it finds in file names,
allocates whatever a header claims, and cannot take a Python stream.
"""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..._atomic import atomic_write
from ..content import Audio
from ..files import MAX_LINE, PathLike, problem, quoted, read_exactly, utf8_stream
from .audio import UNKNOWN_SIZE, decode_audio

_BINARY = b"\0B"
_MAX_KEY = 4096
_PLAIN = {b"FM": "<f4", b"DM": "<f8", b"FV": "<f4", b"DV": "<f8"}
_COMPRESSED = {b"CM": "u1", b"CM2": "<u2", b"CM3": "u1"}
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])
_QUARTILE_CODES = [0, 64, 192, 255]  # the bytes for a column's 0th, 25th, 75th, 100th percentile


def matches(head: bytes) -> bool:
    """Whether a file starts with a key and a binary or text matrix."""
    first_line = head.partition(b"\n")[0]
    is_audio = re.match(rb"\S+ RIFF....WAVE", head, re.DOTALL) is not None
    return is_audio or b" " + _BINARY in first_line or first_line.rstrip().endswith(b" [")


def archive_entries(
    file: io.BufferedReader, path: PathLike
) -> Iterator[tuple[str, np.ndarray | Audio]]:
    """Yield the keys and the objects of an archive."""
    file = utf8_stream(file, path)  # An editor or PowerShell may have saved a text archive.
    while key := _read_key(file, path):
        where = f"{path}, entry {quoted(key)}"
        is_audio = file.peek(1).startswith(b"R")
        yield key, read_wave(file, where) if is_audio else read_object(file, where)


def read_wave(file: io.BufferedReader, where: PathLike) -> Audio:
    """Read a WAV file that other entries may follow, by the size in its header."""
    head = bytes(read_exactly(file, 8, where))
    if not head.startswith(b"RIFF"):
        raise problem(where, None, "cut off or damaged: no Kaldi object starts here")
    size = int.from_bytes(head[4:], "little")
    body = read_exactly(file, size, where) if 0 < size < UNKNOWN_SIZE else file.read()
    return decode_audio(io.BytesIO(head + body), where)


def read_object(file: io.BufferedReader, where: PathLike) -> np.ndarray:
    """Read one object as frames: a float vector is one row, and an integer vector one column."""
    if not (first := file.read(1)):
        raise problem(where, None, "cut off: nothing follows the key")
    if first != _BINARY[:1]:
        return _read_text(first if first == b"\n" else first + file.readline(MAX_LINE), file, where)
    if file.read(1) != _BINARY[1:]:
        raise problem(where, None, "cut off or damaged: no Kaldi object starts here")
    if file.peek(1).startswith(b"\4"):
        count = _read_size(file, where)
        items = np.frombuffer(read_exactly(file, count * _SIZED_INT.itemsize, where), _SIZED_INT)
        if (items["size"] != 4).any():
            raise problem(where, None, "this is not a matrix, a vector or an alignment")
        return items["value"].astype(np.int32)[:, None]
    token = bytes(read_exactly(file, 3, where))
    token = (token if token.endswith(b" ") else token + file.read(1)).rstrip()
    if token in _COMPRESSED:
        return _read_compressed(file, token, where)
    if token not in _PLAIN:
        raise problem(where, None, f"an object of type {token!r} is not a matrix or a vector")
    n_rows = _read_size(file, where) if token.endswith(b"M") else 1
    return _read_block(file, (n_rows, _read_size(file, where)), _PLAIN[token], where)


def write_kaldi(
    path: PathLike,
    entries: Iterable[tuple[str, ArrayLike]],
    *,
    scp: PathLike | None = None,
    text: bool = False,
    compress: bool = False,
) -> None:
    """Write matrices to a Kaldi archive.

    Parameters
    ----------
    path : path
    entries : iterable of (key, array of shape (n_frames, n_dims))
        float64 stays double; all else is written as float32.
    scp : path, optional
        Also write this index.
    text : bool
        Write the text form.
    compress : bool
        Store two bytes per value (Kaldi's ``CM2``).
    """
    if text and compress:
        raise ValueError("a text archive cannot be compressed")
    with ExitStack() as stack:
        index = stack.enter_context(atomic_write(scp)) if scp else None
        archive, position = stack.enter_context(atomic_write(path)), 0
        for key, frames in entries:
            matrix = np.asarray(frames)
            if key.split() != [key] or not key.isprintable():
                raise ValueError(f"a Kaldi key must be one word, not {quoted(key)}")
            if matrix.ndim != 2 or not matrix.size or np.isinf(matrix).any():
                raise ValueError(f"{quoted(key)} must be finite, and of shape (frames, dims)")
            if compress and np.isnan(matrix).any():
                raise ValueError(f"{quoted(key)} has missing values, and cannot be compressed")
            position += archive.write(f"{key} ".encode())
            if index:
                index.write(f"{key} {path}:{position}\n".encode())
            encode = _as_text if text else _as_compressed if compress else _as_binary
            position += archive.write(encode(matrix))


def _read_key(file: io.BufferedReader, path: PathLike) -> str:
    key = b""
    while (byte := file.read(1)) and not (key and byte.isspace()) and len(key) <= _MAX_KEY:
        key += byte.strip()
    name = key.decode(errors="replace")
    if not name.isprintable() or "\ufffd" in name or len(key) > _MAX_KEY:
        raise problem(path, None, f"damaged, or not a Kaldi archive: {quoted(name)} is no key")
    if key and byte not in (b" ", b"\t"):
        raise problem(path, None, f"cut off or damaged: nothing follows the key {quoted(name)}")
    return name


def _read_size(file: io.BufferedReader, where: PathLike) -> int:
    width, size = struct.unpack("<bi", read_exactly(file, 5, where))
    if width != 4 or size < 0:
        raise problem(where, None, "damaged: a size is invalid")
    return size


def _read_block(file: BinaryIO, shape: tuple[int, int], dtype: str, where: PathLike) -> np.ndarray:
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    return np.frombuffer(read_exactly(file, size, where), dtype).reshape(shape if size else (0, 0))


def _read_compressed(file: io.BufferedReader, token: bytes, where: PathLike) -> np.ndarray:
    low, span, n_rows, n_columns = struct.unpack("<ffii", read_exactly(file, 16, where))
    if min(n_rows, n_columns) < 0 or not abs(low) + abs(span) < 1e38:
        raise problem(where, None, "damaged: the header of the compressed matrix is invalid")
    if token != b"CM" or not n_rows * n_columns:
        codes = _read_block(file, (n_rows, n_columns), _COMPRESSED[token], where)
        return (low + span / np.iinfo(codes.dtype).max * codes).astype(np.float32)
    quartiles = low + span / 65535 * _read_block(file, (n_columns, 4), "<u2", where)
    codes = _read_block(file, (n_columns, n_rows), "u1", where)
    columns = [np.interp(c, _QUARTILE_CODES, q) for c, q in zip(codes, quartiles, strict=True)]
    return np.stack(columns, axis=1).astype(np.float32)


def _read_text(line: bytes, file: io.BufferedReader, where: PathLike) -> np.ndarray:
    bracketed, lines = line.lstrip().startswith(b"["), [line]
    while bracketed and b"]" not in lines[-1]:
        lines.append(file.readline(MAX_LINE))
        if not lines[-1]:
            raise problem(where, None, "cut off: the closing ] is missing")
    body = b"".join(lines).strip().removeprefix(b"[").removesuffix(b"]")
    rows = [cells for row in body.splitlines() if (cells := row.split())]
    if not rows:
        return np.empty((0, 0), np.float32)
    try:
        with np.errstate(over="ignore"):  # a Dataset names the frame that is not finite
            return np.array(rows, np.float32) if bracketed else np.array(rows, np.int32).T
    except (ValueError, OverflowError):
        raise problem(where, None, "expected rows of equally many numbers") from None


def _as_binary(matrix: np.ndarray) -> bytes:
    token = b"DM" if matrix.dtype == np.float64 else b"FM"
    sizes = struct.pack("<bibi", 4, matrix.shape[0], 4, matrix.shape[1])
    return _BINARY + token + b" " + sizes + matrix.astype(_PLAIN[token]).tobytes()


def _as_compressed(matrix: np.ndarray) -> bytes:
    low, span = float(matrix.min()), float(np.ptp(matrix)) or 1.0
    codes = np.rint((matrix.astype(np.float64) - low) / span * 65535).astype("<u2")
    return _BINARY + b"CM2 " + struct.pack("<ffii", low, span, *matrix.shape) + codes.tobytes()


def _as_text(matrix: np.ndarray) -> bytes:
    rows = "".join(f"\n  {' '.join(row)} " for row in matrix.astype(str))
    return f" [{rows}]\n".encode()
