"""Audio files, through libsndfile."""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._extras import require
from ..content import Audio, Recording, Source
from ..files import PathLike, open_binary, problem
from . import mp3

SUFFIXES = ".wav .flac .sph .nist .ogg .opus .mp3 .aif .aiff .au"
MAX_SAMPLES = 1 << 30  # of one file, over all channels: 18 hours at 16 kHz

_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"NIST_1A", b"OggS", b"FORM", b".snd", b"ID3")
_BLOCK = 1 << 20
_SHORT_DATA = re.compile(r"^ *(?:data|SSND) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_SPHERE_COUNT = re.compile(rb"\nsample_count -i (\d{1,18})")
_CUT_OFF = "cut off: it holds fewer samples than its header announces"
UNKNOWN_SIZE = 0x7FFF0000  # from here up: placeholders, from programs that write to a pipe


def read_audio(path: PathLike) -> Audio:
    """Read WAV, FLAC, NIST SPHERE or another format of libsndfile, whatever the file's name.

    Parameters
    ----------
    path : path

    Returns
    -------
    samples : float32 array of shape (n_samples, n_channels)
        In [-1, 1].
    sample_rate : int
        In Hz.
    """
    with open_binary(path) as file:
        return decode_audio(io.BytesIO(file.read()), path)


def parse(source: Source) -> Iterator[Recording]:
    """Yield the file's recording."""
    yield Recording(source.path, read_audio(source.path))


def matches(head: bytes) -> bool:
    """Like `looks_like_audio`, for a file that may be text: ID3 and FORM could begin a word."""
    return looks_like_audio(head) and not head.startswith((b"ID3", b"FORM"))


def looks_like_audio(head: bytes) -> bool:
    """Whether a file's first bytes are those of a known audio format."""
    return head.startswith(_MAGIC) or mp3.is_mp3(head)


def read_sample_rate(path: PathLike) -> int | None:
    """A file's sample rate, without decoding it. None if it is not audio or is damaged."""
    soundfile = require("soundfile", "audio")
    try:
        with open_binary(path) as file:
            is_packed = isinstance(file.raw, gzip.GzipFile)
            with soundfile.SoundFile(io.BytesIO(file.read()) if is_packed else file) as sound:
                return sound.samplerate
    except (ValueError, OSError, soundfile.LibsndfileError):
        return None


def decode_audio(stream: io.BytesIO, where: PathLike) -> Audio:
    """Decode a whole file, and refuse one that holds less than its header says."""
    head = stream.read(1024)
    stream.seek(0)
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        raise problem(where, None, "SPHERE with shorten compression: convert it with sph2pipe")
    may_be_mp3 = head.startswith(b"ID3") or mp3.is_mp3(head.lstrip(b"\0"))
    if may_be_mp3 and (audio := _decode_mp3(stream.getvalue(), where)):
        return audio
    (samples, rate), announced, log = _decode(stream, where)
    # libsndfile reads what there is of a short WAV or SPHERE file, and says so at most in its log.
    if head.startswith(b"NIST_1A") and (count := _SPHERE_COUNT.search(head)):
        announced = int(count[1]) // (samples.shape[1] if int(count[1]) == samples.size else 1)
    short = _SHORT_DATA.search(log)
    if len(samples) < announced or (short and int(short[2]) + 1 < int(short[1]) < UNKNOWN_SIZE):
        raise problem(where, None, _CUT_OFF)
    return Audio(samples, rate)


def _decode_mp3(data: bytes, where: PathLike) -> Audio | None:
    """Decode all frames, whatever length libsndfile expects. None if they cannot be counted."""
    frames = mp3.find_frames(data)
    if frames is None or not frames.starts:
        return None
    n_frames = len(frames.starts)
    if n_frames + 1 < (frames.announced or 0):  # Some encoders count the Xing frame too.
        raise problem(where, None, _CUT_OFF)
    # The encoder's delay and padding, which a decoder drops, are less than three frames.
    fewest = (n_frames - 3 - 2 * (frames.samples_per_frame < 1152)) * frames.samples_per_frame
    if frames.announced is None or n_frames <= frames.announced + 1:
        with suppress(ValueError):
            audio = _decode(io.BytesIO(data), where)[0]
            if len(audio.samples) >= (
                fewest if frames.announced else n_frames * frames.samples_per_frame
            ):
                return audio
    audio = _decode(io.BytesIO(mp3.with_true_length(data, frames)), where)[0]
    if len(audio.samples) < fewest:
        raise problem(where, None, "damaged: only a part of its frames can be decoded")
    return audio


def _decode(stream: io.BytesIO, where: PathLike) -> tuple[Audio, int, str]:
    """What libsndfile reads, the number of samples that it expected, and its log."""
    soundfile = require("soundfile", "audio")
    try:
        with soundfile.SoundFile(stream) as sound:
            if sound.frames * sound.channels > MAX_SAMPLES:
                raise problem(where, None, f"announces over {MAX_SAMPLES} samples, or no length")
            blocks = [np.empty((0, sound.channels), np.float32)]
            while len(block := sound.read(_BLOCK // sound.channels, "float32", always_2d=True)):
                blocks.append(block)
            announced, rate, log = sound.frames, sound.samplerate, sound.extra_info
    except soundfile.LibsndfileError as error:
        raise problem(where, None, f"cannot be read as audio: {error.error_string}") from None
    return Audio(np.concatenate(blocks), rate), announced, log
