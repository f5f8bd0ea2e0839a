"""What ``inspect`` says of a recognizer, and of whole recordings."""

import argparse
from collections import Counter
from typing import Any

from .inputs import in_seconds, read, tokens_of


def describe_recognizer(recognizer: Any) -> dict[str, Any]:
    """Its sizes, parameters and choices. The lexicon is given by its size."""
    model, params = recognizer.model_, recognizer.get_params(deep=False)
    names = getattr(recognizer, "feature_names_in_", None)
    plain = (str, int, float, type(None))
    return {
        "recognizer": type(recognizer).__name__,
        "tokens": list(recognizer.tokens_),
        "units": list(recognizer.units_),
        "lexicon_words": recognizer.lexicon_ and len(recognizer.lexicon_),
        "states": model.n_states,
        "gaussians": 0 if model.gaussians is None else len(model.gaussians),
        "dims": recognizer.n_features_in_,
        "feature_names": None if names is None else names.tolist(),
        "iterations": len(recognizer.history_),
        "parameters": {
            name: value if isinstance(value, plain) else repr(value)
            for name, value in params.items()
            if name not in ("n_jobs", "lexicon")
        },
        "choices": {name: choice._asdict() for name, choice in recognizer.choices_.items()},
        "front_end": recognizer.front_end_,
    }


def describe_recordings(args: argparse.Namespace) -> dict[str, Any]:
    """What ``train --continuous`` would read."""
    recordings = read(args, args.data, [])
    data, y, times = recordings.data, recordings.y, recordings.times
    n_timed = sum(segments is not None for segments in recordings.segments)
    seconds = sum(float(own[-1, 1] - own[0, 0]) for own in times)
    return {
        "recordings": len(data),
        "with_segments": n_timed,
        "with_transcripts": len(y) - y.count(None) - n_timed,
        "unlabeled": y.count(None),
        "speakers": recordings.speakers and len({*recordings.speakers}),
        "seconds": round(seconds, 3) if in_seconds(recordings) else None,
        "frames": data.n_frames,
        "dims": data.n_features,
        "feature_names": None if data.feature_names is None else data.feature_names.tolist(),
        "tokens": dict(sorted(Counter(t for items in y for t in tokens_of(items)).items())),
        "front_end": data.front_end,
    }
