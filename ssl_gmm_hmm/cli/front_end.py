"""The flags of the front end, and the `FrontEnd` that they describe."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..features import FrontEnd

_SECONDS = {"metavar": "SECONDS", "type": float}
_COUNT = {"metavar": "N", "type": int}

FRONT_END: dict[str, dict[str, Any]] = {
    "features": {"choices": ["mfcc", "plp", "fbank"], "help": "computed from audio (mfcc)"},
    "sample_rate": _COUNT
    | {"metavar": "HZ", "help": "resample to this (default: that of the first file)"},
    "frame_length": _SECONDS | {"help": "(0.025)"},
    "frame_shift": _SECONDS | {"help": "(0.01)"},
    "n_filters": _COUNT | {"help": "mel filters (23)"},
    "n_ceps": _COUNT | {"help": "coefficients besides the energy (12)"},
    "energy": {"choices": ["log", "c0", "none"], "help": "(log)"},
    "preemphasis": {"metavar": "X", "type": float, "help": "(0.97)"},
    "remove_dc": {
        "action": argparse.BooleanOptionalAction,
        "help": "subtract each frame's mean sample (on)",
    },
    "spectrum": {"choices": ["power", "magnitude"], "help": "what the filters sum (power)"},
    "normalize": {
        "choices": ["none", "mean", "mean-variance"],
        "help": "over each recording (none)",
    },
    "deltas": _COUNT | {"help": "orders of deltas (2 for frames of audio, else 0)"},
    "segmental": {
        "action": "store_true",
        "help": "one vector per example: 3-4-3 means and log duration",
    },
    "context": _SECONDS | {"help": "with --segmental, one more region on each side"},
    "trim_silence": {
        "action": argparse.BooleanOptionalAction,
        "help": "drop silence and steady noise at both ends of audio (on with --auto)",
    },
    "normalize_gain": {
        "action": argparse.BooleanOptionalAction,
        "help": "scale each recording to one level (on with --auto)",
    },
    "encoder": {
        "metavar": "NAME_OR_FOLDER",
        "help": "take frames from a pretrained speech encoder, such as "
        "facebook/wav2vec2-base-960h or openai/whisper-tiny; a name is downloaded if need be",
    },
    "encoder_layer": _COUNT | {"help": "from 1 (Whisper: the last; others: the middle one)"},
}


def typed_front_end(args: argparse.Namespace) -> "FrontEnd | None":
    """Return the front end that the typed flags describe, or None if none was typed."""
    from ..features import FrontEnd, download_encoder  # Imported late, to keep --help instant.

    settings = {name: value for name, value in vars(args).items() if name in FRONT_END}
    if "features" in settings:
        settings["kind"] = settings.pop("features")
    front_end = FrontEnd(**settings) if settings else None
    if front_end and front_end.encoder:
        download_encoder(front_end.encoder)  # To type a name is to ask for it.
    return front_end
