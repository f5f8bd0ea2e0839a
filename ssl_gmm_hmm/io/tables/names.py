"""What a column's name says about its role. Each role lists its names, the most usual first."""

import re
from collections.abc import Iterable

LABEL = "label labels class class_label target category"
SEQUENCE = "sequence_id seq_id utterance_id utt_id sequence seq utterance utt"
ORDER = "frame frame_index step time t timestamp"
PATH = (
    "path file filename file_name filepath file_path "
    "audio audio_path audio_filepath wav wav_path wav_filename "
    "audio_file audio_filename wav_file sound_files slice_file_name fname"
)
START = "start start_time begin onset"
END = "end end_time stop offset"
SEGMENTS = "segments"
RECORDING = {"series", "recording", "rec", "clip", "take", "trial", "episode", "track", "run"}

_KNOWN = set(f"{LABEL} {SEQUENCE} {ORDER} {PATH} {START} {END} {SEGMENTS} id".split()) - {"t"}
_ID = re.compile(
    r"(.+_)?(id|uuid|idx|index|no|nr|name)|id_.+|#|key|row|line|unnamed_0|row_?(id|names?|number)"
    r"|(speaker|subject|participant|patient|user|session|trial|sample|record)(id|_number)?"
    r"|fold|split"
)


_TIME = {"time", "timestamp", "timestep", "t", "frame", "zeit", "temps", "tiempo", "tijd"}
_CLOCK_WORDS = (
    "elapsed clock epoch uptime datetime ts tick ticks millis micros nanos seconds secs sec"
)
_CLOCK = _TIME | {
    *_CLOCK_WORDS.split(),
    "ms",
    "msec",
    "milliseconds",
    "microseconds",
    "nanoseconds",
}
_QUALIFIER_WORDS = (
    "s us ns min h in stamp step unix utc rel relative abs absolute system since start"
)
_QUALIFIERS = {*_QUALIFIER_WORDS.split(), "minutes", "hours", "number", "num", "count"}


def words(name: str) -> list[str]:
    """``"Begin Time (s)"`` and ``"beginTime_s"`` as ``["begin", "time", "s"]``."""
    return re.findall(r"[^\W_]+", canonical(name))


def names_time(name: str) -> bool:
    """Whether a name says "time" and nothing else, such as ``Time (s)`` or ``seconds_elapsed``."""
    own = set(words(name))
    return bool(own & _CLOCK) and own <= _CLOCK | _QUALIFIERS


def names_order(name: str) -> bool:
    """Like `names_time`, without a bare unit such as ``ms``, which may as well be a duration."""
    return names_time(name) and not _TIME.isdisjoint(words(name))


def mentions_time(name: str) -> bool:
    """Whether a name has a word for time in it, as ``sensor_time`` and ``reaction_time`` do."""
    return not (_CLOCK - {"t"}).isdisjoint(words(name)) or "time" in name.lower()


def canonical(name: str) -> str:
    """``"Start Time"``, ``"startTime"`` and ``"start.time"`` as ``"start_time"``."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return re.sub(r"[\s.:_-]+", "_", words).strip("_")


def first_named(names: Iterable[str], role: str) -> str | None:
    """The column with the most usual name for a role."""
    own = {canonical(name): name for name in names}
    return next((own[usual] for usual in role.split() if usual in own), None)


def is_known(name: str) -> bool:
    """Whether a cell is a usual name for some role."""
    return canonical(name) in _KNOWN


def names_an_id(name: str) -> bool:
    """Whether a column's name says that it identifies rows or groups."""
    return bool(_ID.fullmatch(canonical(name)))
