"""What a column's name says about its role. Each role lists its names, the most usual first."""

import re
from collections.abc import Iterable

LABEL = "label labels class class_label target category"
SEQUENCE = "sequence_id seq_id utterance_id utt_id sequence seq utterance utt"
ORDER = "frame frame_index step time t timestamp"
PATH = (
    "path file filename file_name filepath file_path "
    "audio audio_path audio_filepath wav wav_path wav_filename"
)
START = "start start_time begin onset"
END = "end end_time stop offset"
SEGMENTS = "segments"

_KNOWN = set(f"{LABEL} {SEQUENCE} {ORDER} {PATH} {START} {END} {SEGMENTS} id".split()) - {"t"}
_ID = re.compile(
    r"(.+_)?(id|uuid|idx|index|no|nr|name)|id_.+|#|key|row|line|unnamed_0|row_?(id|names?|number)"
    r"|(speaker|subject|participant|patient|user|session|trial|sample|record)(id|_number)?"
    r"|fold|split"
)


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
