"""The length of an MP3, by counting its frames.

libsndfile takes the length from the Xing frame, or without one estimates it from the size of the
first frame, and never reads past it. For a variable bit rate that may be a fraction of the sound.
"""

import re
import struct
from typing import NamedTuple

_KILOBITS = {  # Of layer III by the header's index, for MPEG 1 and for MPEG 2 and 2.5.
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # By the header's version bits.
_SYNC = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")


class Frames(NamedTuple):
    """What the frame headers of an MP3 tell."""

    starts: list[int]  # The byte at which each frame of sound starts.
    samples_per_frame: int
    announced: int | None  # The number of frames, if a Xing frame states it.


class _Header(NamedTuple):
    size: int
    n_samples: int
    tag: int  # Where a Xing tag would start in the frame.
    stream: tuple[int, bool]  # The sample rate, and whether it is mono.


def is_mp3(head: bytes) -> bool:
    """Whether a frame of layer III starts here."""
    return _header(head, 0) is not None


def find_frames(data: bytes) -> Frames | None:
    """Walk from frame to frame, past tags. None if this is not layer III at a stated bit rate."""
    starts: list[int] = []
    position, end, first = 0, 0, None
    while position < len(data):
        header = _header(data, position)
        if header and header.stream == (first or header).stream:
            after = position + header.size
            # Other data may look like a header, but hardly like two in a row.
            if after <= len(data) and ((starts and position == end) or _header(data, after)):
                starts.append(position)
                position, end, first = after, after, first or header
                continue
        if (
            data.startswith(b"ID3", position)
            and len(size := data[position + 6 : position + 10]) == 4
        ):
            position += 10 + sum((byte & 127) << 7 * (3 - i) for i, byte in enumerate(size))
        elif data.startswith(b"TAG", position):
            position += 128
        elif not starts and data.startswith((b"fLaC", b"RIFF", b"OggS"), position):
            return None  # Another format may have an ID3 tag too.
        else:
            position = sync.start() if (sync := _SYNC.search(data, position + 1)) else len(data)
    if first is None:
        return None
    tag = data[starts[0] + first.tag :][:12].ljust(12, b"\0")
    if not tag.startswith((b"Xing", b"Info")):
        return Frames(starts, first.n_samples, None)
    flags, count = struct.unpack(">II", tag[4:])
    return Frames(starts[1:], first.n_samples, count if flags & 1 and count else None)


def with_true_length(data: bytes, frames: Frames) -> bytes:
    """The frames of sound, behind a Xing frame that states their number."""
    first = data[frames.starts[0] :][:4]
    head = bytes([first[0], first[1] | 1, first[2] & 0x0C | 0xE0, first[3]])  # The largest size.
    header = _header(head, 0)
    assert header is not None
    xing = head.ljust(header.tag, b"\0") + b"Xing" + struct.pack(">II", 1, len(frames.starts))
    sizes = (_header(data, start) for start in frames.starts)
    sound = (data[at : at + own.size] for at, own in zip(frames.starts, sizes, strict=True) if own)
    return xing.ljust(header.size, b"\0") + b"".join(sound)


def _header(data: bytes, position: int) -> _Header | None:
    if not _SYNC.match(data, position) or len(head := data[position : position + 4]) < 4:
        return None
    version, bit_rate, rate = head[1] >> 3 & 3, head[2] >> 4, head[2] >> 2 & 3
    if bit_rate in (0, 15) or rate == 3:
        return None
    is_mpeg1, is_mono, hertz = (
        version == 3,
        head[3] >> 6 == 3,
        _RATES[rate] // _RATE_DIVISORS[version],
    )
    n_samples, side_info = (1152, (32, 17)) if is_mpeg1 else (576, (17, 9))
    size = n_samples * 125 * _KILOBITS[is_mpeg1][bit_rate] // hertz + (head[2] >> 1 & 1)
    return _Header(size, n_samples, 4 + side_info[is_mono], (hertz, is_mono))
