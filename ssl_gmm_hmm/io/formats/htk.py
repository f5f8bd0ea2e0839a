"""HTK parameter files: plain, compressed (_C) and with a checksum (_K)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._atomic import atomic_write
from ..content import Audio, Recording, Source
from ..files import PathLike, has_byte_order_mark, open_binary, problem, quoted, read_exactly

TICKS_PER_SECOND = 10_000_000

_KIND_NAMES = "WAVEFORM LPC LPREFC LPCEPSTRA LPDELCEP IREFC MFCC FBANK MELSPEC USER DISCRETE PLP"
KINDS = _KIND_NAMES.split()
_QUALIFIERS = {letter: 0o100 << bit for bit, letter in enumerate("ENDACZK0VT")}
_BASE = 0o77
_SHORT_KINDS = {"WAVEFORM": 1.0, "DISCRETE": 1.0, "IREFC": 32767.0}  # 16-bit values, and a divisor
_HEADER_SIZE = 12
_SCALING_ROWS = 4  # a compressed file counts its two float32 vectors as four rows of int16
_CHECKSUM_MODULUS = 36897
_INT16_MAX = 32767


class HTKFile(NamedTuple):
    """The frames, the seconds between them, and the parameter kind, such as ``"MFCC_E_D"``."""

    frames: np.ndarray
    frame_shift: float
    kind: str


class _Header(NamedTuple):
    order: str
    n_rows: int
    period: int
    row_size: int
    code: int


def read_htk(path: PathLike) -> HTKFile:
    """Read an HTK parameter file of either byte order, and verify its checksum if it has one.

    Parameters
    ----------
    path : path

    Returns
    -------
    frames : float32 array of shape (n_frames, n_dims)
    frame_shift : float
        In seconds.
    kind : str
        As HTK spells it, such as ``"MFCC_E_D"``.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_htk(f"{folder}/a.mfc", [[1, 2], [3, 4], [5, 6]], kind="MFCC")
    ...     frames, frame_shift, kind = read_htk(f"{folder}/a.mfc")
    >>> frames.shape, frame_shift, kind
    ((3, 2), 0.01, 'MFCC')
    """
    with open_binary(path) as file:
        header = _parse_header(file.read(_HEADER_SIZE))
        if header is None:
            raise problem(path, None, "this is not an HTK parameter file: its header is invalid")
        body = read_exactly(file, header.n_rows * header.row_size, path)
        if header.code & _QUALIFIERS["K"]:
            (stored,) = struct.unpack(header.order + "H", read_exactly(file, 2, path))
            if stored != _checksum(body, header.order):
                raise problem(path, None, "damaged: the checksum does not match")
        if file.read(1):
            raise problem(path, None, f"holds more than the {header.n_rows} frames it announces")
    qualifiers = [letter for letter, bit in _QUALIFIERS.items() if header.code & bit]
    kind = "_".join([KINDS[header.code & _BASE], *qualifiers])
    if "V" in qualifiers:
        raise problem(path, None, "attached VQ indices (_V) are not supported")
    return HTKFile(_decode(body, header), header.period / TICKS_PER_SECOND, kind)


def write_htk(
    path: PathLike, frames: ArrayLike, frame_shift: float = 0.01, kind: str = "USER"
) -> None:
    """Write an HTK parameter file.

    Parameters
    ----------
    path : path
    frames : array of shape (n_frames, n_dims)
    frame_shift : float
        In seconds.
    kind : str
        As HTK spells it. The qualifier ``_C`` compresses to 16 bits and ``_K`` adds a checksum.
    """
    content = htk_bytes(frames, frame_shift, kind)
    with atomic_write(path) as file:
        file.write(content)


def htk_bytes(frames: ArrayLike, frame_shift: float, kind: str) -> bytes:
    """The content of the file that `write_htk` writes."""
    base, *qualifiers = kind.upper().split("_")
    if base not in KINDS or base in _SHORT_KINDS or not set(qualifiers) <= set("ENDACZK0T"):
        raise ValueError(f"cannot write the HTK parameter kind {quoted(kind)}")
    values = np.asarray(frames, np.float32)
    if values.ndim != 2 or not values.size or np.isinf(values).any():
        raise ValueError("frames must be finite, and of shape (frames, dims)")
    if "C" in qualifiers and np.isnan(values).any():
        raise ValueError("frames with missing values cannot be compressed")
    row_size = values.shape[1] * (2 if "C" in qualifiers else 4)
    period = round(frame_shift * TICKS_PER_SECOND)
    if row_size > _INT16_MAX or not 0 < period < 2**31:
        raise ValueError(f"HTK cannot hold {values.shape[1]} dims every {frame_shift} s")
    body = _compress(values) if "C" in qualifiers else values.astype(">f4").tobytes()
    code = KINDS.index(base) + sum(_QUALIFIERS[letter] for letter in set(qualifiers))
    checksum = struct.pack(">H", _checksum(body, ">")) if "K" in qualifiers else b""
    return struct.pack(">iihH", len(body) // row_size, period, row_size, code) + body + checksum


def parse(source: Source) -> Iterator[Recording]:
    """Yield the file's recording."""
    yield as_recording(read_htk(source.path), source.path)


def as_recording(content: HTKFile, origin: PathLike) -> Recording:
    """The file's frames, or its audio if it holds a waveform."""
    if content.kind.startswith("WAVEFORM"):
        return Recording(origin, Audio(content.frames / 32768, round(1 / content.frame_shift)))
    return Recording(origin, content.frames, content.frame_shift)


def matches(head: bytes) -> bool:
    """Like `looks_like_htk`, for a file that may be text, which has zero bytes in UTF-16."""
    return b"\0\0" in head[:8] and not has_byte_order_mark(head) and looks_like_htk(head)


def looks_like_htk(head: bytes) -> bool:
    """Whether a file's first bytes are a valid header. HTK files have no magic number."""
    return b"\0" in head[:4] and _parse_header(head[:_HEADER_SIZE]) is not None


def _parse_header(head: bytes) -> _Header | None:
    orders = "><" if len(head) == _HEADER_SIZE else ""
    valid = filter(_is_valid, (_Header(o, *struct.unpack(o + "iihH", head)) for o in orders))
    # Read in the wrong order, a small count turns into a huge one.
    return min(valid, key=lambda header: header.n_rows * header.row_size, default=None)


def _is_valid(header: _Header) -> bool:
    if header.code & _BASE >= len(KINDS) or min(header.period, header.row_size) <= 0:
        return False
    if header.code & _QUALIFIERS["C"]:
        return header.n_rows >= _SCALING_ROWS and header.row_size % 2 == 0
    value_size = 2 if KINDS[header.code & _BASE] in _SHORT_KINDS else 4
    return header.n_rows >= 0 and header.row_size % value_size == 0


def _decode(body: bytearray, header: _Header) -> np.ndarray:
    floats, shorts, n_shorts = header.order + "f4", header.order + "i2", header.row_size // 2
    if header.code & _QUALIFIERS["C"]:
        scale, offset = np.frombuffer(body, floats, 2 * n_shorts).reshape(2, n_shorts)
        rows = np.frombuffer(body, shorts).reshape(-1, n_shorts)[_SCALING_ROWS:]
        with np.errstate(all="ignore"):  # a Dataset names the frame that is not finite
            return (rows + offset) / scale
    if divisor := _SHORT_KINDS.get(KINDS[header.code & _BASE]):
        return np.frombuffer(body, shorts).reshape(-1, n_shorts) / np.float32(divisor)
    return np.frombuffer(body, floats).reshape(-1, header.row_size // 4).astype(np.float32)


def _compress(values: np.ndarray) -> bytes:
    low, high = values.min(axis=0).astype(np.float64), values.max(axis=0).astype(np.float64)
    scale = (2 * _INT16_MAX / np.where(high - low > 1e-30, high - low, 2 * _INT16_MAX)).astype("f4")
    offset = ((high + low) / 2 * scale).astype("f4")
    shorts = np.rint(values.astype(np.float64) * scale - offset).clip(-_INT16_MAX, _INT16_MAX)
    return np.array([scale, offset], ">f4").tobytes() + shorts.astype(">i2").tobytes()


def _checksum(body: bytes | bytearray, order: str) -> int:
    """The 16-bit words, as the digits of one number, modulo HTK's constant."""
    words = np.frombuffer(body, order + "u2").astype(">u2")
    return int.from_bytes(words.tobytes(), "big") % _CHECKSUM_MODULUS
