"""What reading and writing HTK's definition language share: names, kinds and constants."""

import re

from ..io.formats.htk import KINDS

DLOG_SCALE = -2371.8  # A discrete probability p is stored as DLOG_SCALE · log p.
DLOG_ZERO = 32767  # This stored value stands for the probability 0.
MAX_COUNT = 32767  # HTK stores the numbers of dimensions, states and components in 16 bits.
FLOOR_MACRO = "varFloor1"

PARAMETER_KIND = re.compile(f"(?:{'|'.join([*KINDS, 'ANON'])})(?:_[ENDACZK0VT])*")
TOKEN = re.compile(
    r"""<[^<>\s]*+>|~\w|"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|(?:[^\s<*\\]|\\.)++|\S"""
)

_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)", re.DOTALL)


def read_name(token: str, encoding: str) -> str:
    """Undo HTK's quotes, and its octal escapes of the bytes outside ASCII."""
    if token[0] in "\"'":
        if len(token) < 3 or token[-1] != token[0]:
            raise ValueError("it is empty or lacks its closing quote")
        token = token[1:-1]
    if "\\" not in token:
        return token
    raw = _ESCAPE.sub(
        lambda match: bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1],
        token.encode(encoding),
    )
    try:
        return raw.decode(encoding)
    except UnicodeError:
        raise ValueError(f"it is not {encoding}; name the encoding, such as latin-1") from None


def write_name(name: str) -> str:
    """The inverse of `read_name`, for UTF-8."""
    if not name:
        raise ValueError("HTK cannot express an empty name")
    escaped = name.replace("\\", "\\\\").replace('"', '\\"').encode()
    return '"' + "".join(chr(b) if 32 <= b < 127 else f"\\{b:03o}" for b in escaped) + '"'
