"""Front ends: from audio to frames, and from frames to one vector per segment."""

from .encoder_files import download_encoder
from .front_end import FrontEnd
from .phones import TIMIT_48_TO_39, TIMIT_61_TO_39, TIMIT_61_TO_48
from .segmental import segmental_vectors
from .transforms import add_deltas, normalize

__all__ = [
    "TIMIT_48_TO_39",
    "TIMIT_61_TO_39",
    "TIMIT_61_TO_48",
    "FrontEnd",
    "add_deltas",
    "download_encoder",
    "normalize",
    "segmental_vectors",
]
