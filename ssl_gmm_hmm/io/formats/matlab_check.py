"""Checking the structure of a MATLAB file before SciPy reads it.

SciPy trusts the types and sizes that a file states. One wrong byte there can crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from ..files import MAX_EXPANSION

_HEADER_SIZE = 128
_MATRIX, _COMPRESSED = 14, 15  # Types of elements.
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # Those of numbers and characters.
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 5, 15  # Classes of matrices.
_COMPLEX = 0x800
_MOST_BLANKS = 1000  # MATLAB stores text of nothing but spaces without its characters.
_ANY_SIZE = 1 << 24  # Bytes that may come from compressed data of any size.


def check_structure(content: bytes) -> None:
    """Raise an error unless each element is what its place calls for."""
    if 0 in content[:4]:  # Version 4, which SciPy reads in Python.
        return
    order = "<" if content[126:128] == b"IM" else ">"
    for kind, body in _elements(memoryview(content)[_HEADER_SIZE:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(body, max(_ANY_SIZE, MAX_EXPANSION * len(content)))
            if not unpacker.eof:
                raise ValueError(f"it is cut off, or expands more than {MAX_EXPANSION}-fold")
            kind, body = next(_elements(memoryview(unpacked), order))
        _check_matrix(kind, body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, step = position + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # A small element keeps its size beside its type.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > min(len(data), position + step):
            raise ValueError("an element is cut off")
        yield kind, data[start : start + size]
        position += step


def _check_matrix(kind: int, body: memoryview, order: str) -> None:
    if kind != _MATRIX:
        raise ValueError("a matrix is missing")
    if not (parts := list(_elements(body, order))):
        return
    flags, _ = struct.unpack(order + "II", parts[0][1])
    own_class, n_plain, n_inner = flags & 0xFF, 3, 0  # Flags, dimensions and a name come first.
    if own_class > _LAST_NUMERIC:  # A function or an opaque object, such as a table.
        n_plain = sum(own != _MATRIX for own, _ in parts)
        n_inner = 1
    else:
        shape = struct.unpack(f"{order}{max(2, len(parts[1][1]) // 4)}I", parts[1][1])
        size = math.prod(shape)
        if own_class != _SPARSE and size > max(len(body), _MOST_BLANKS):
            raise ValueError("a matrix announces more values than it holds")
        if own_class == _CELL:
            n_inner = size
        elif own_class in (_STRUCT, _OBJECT):
            n_plain += 2 + (own_class == _OBJECT)
            (name_length,) = struct.unpack(order + "I", parts[n_plain - 2][1])
            n_inner = size * (len(parts[n_plain - 1][1]) // name_length)
        else:
            n_plain += 1 + bool(flags & _COMPLEX) + 2 * (own_class == _SPARSE)
    if len(parts) != n_plain + n_inner or not _PLAIN.issuperset(own for own, _ in parts[:n_plain]):
        raise ValueError("a matrix does not hold what its header announces")
    for inner in parts[n_plain:]:
        _check_matrix(*inner, order)
