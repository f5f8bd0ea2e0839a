"""From a recording, as audio or as stored frames, to examples."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..features import FrontEnd
from .analysis import Analysis, analyze
from .audio import Audio
from .batch import Batch
from .files import PathLike, blaming, problem
from .htk import HTKFile
from .reading import Reading
from .scp import Content
from .segment_index import Found
from .segments import Segment, read_segments

_OVERRUN = 0.1  # seconds by which labels may outlast their recording
_TIMIT_RATE = 16000  # for .phn files beside features, which no longer show their sample rate
_IMPLAUSIBLY_SHORT = 0.02  # seconds, for all of a label file's segments together


def recording_batches(
    content: Content | Analysis,
    origin: PathLike,
    name: str,
    label: str,
    found: Found | None,
    reading: Reading,
) -> Iterator[Batch]:
    """Yield the recording's segments, or without any, the whole recording under `label`."""
    if isinstance(content, HTKFile) and content.kind.startswith("WAVEFORM"):
        content = Audio(content.frames / 32768, round(1 / content.frame_shift))
    if isinstance(content, Audio | Analysis):
        front_end, (frames, rate, duration, _) = _from_audio(content, origin, reading)
    else:
        frames, shift = content[:2] if isinstance(content, HTKFile) else (content, None)
        if not frames.size:
            reading.count("left out {} entries without frames")
            return
        with blaming(origin), np.errstate(invalid="ignore"):  # a Dataset names what is not finite
            front_end = stored_front_end(reading, shift)
            frames = front_end.transform(frames)
        rate, duration = _TIMIT_RATE, len(frames) * front_end.frame_shift
    if reading.layout.setdefault("segmented", found is not None) and found is None:
        reading.note("a recording without segments is one example; see --segments")
    if found is None:
        examples, ids, labels = front_end.cut(frames), [name], [label]
    else:
        segments = _segments(found, rate, duration, origin, reading)
        if not segments:
            return
        examples = front_end.cut(
            frames, [(s.start, min(s.end, duration + _OVERRUN)) for s in segments]
        )
        ids = [_segment_id(segment, name) for segment in segments]
        labels = [segment.label or label for segment in segments]
    lengths = None if front_end.segmental else [len(example) for example in examples]
    yield Batch(origin, np.concatenate(examples), lengths, ids, labels, is_finished=True)


def stored_front_end(reading: Reading, frame_shift: float | None = None) -> FrontEnd:
    """What is still to be done to frames that were computed elsewhere."""
    facts = {} if frame_shift is None else {"frame_shift": frame_shift}
    front_end = reading.settle(kind="stored", **facts)
    if front_end.kind != "stored":
        reading.note("the front end is for audio; these features are taken to be its output")
        return FrontEnd(kind="stored", frame_shift=frame_shift or front_end.frame_shift)
    if frame_shift is not None and not math.isclose(
        frame_shift, front_end.frame_shift, rel_tol=0.01
    ):
        raise ValueError(
            f"has a frame every {frame_shift:g} s, but the training data "
            f"every {front_end.frame_shift:g} s"
        )
    return front_end


def _from_audio(
    audio: Audio | Analysis, origin: PathLike, reading: Reading
) -> tuple[FrontEnd, Analysis]:
    if reading.follows and reading.front_end is None:
        raise problem(origin, None, "the model records no front end for audio; see --features")
    rate, channel = audio.sample_rate, reading.options.channel
    with blaming(origin):
        front_end = reading.settle(sample_rate=getattr(reading.front_end, "sample_rate", 0) or rate)
    analysis = analyze(audio, front_end, channel, origin) if isinstance(audio, Audio) else audio
    if front_end.sample_rate not in (None, rate):
        reading.count(f"resampled {{}} recordings from {rate} to {front_end.sample_rate} Hz")
    if analysis.n_channels > 1 and channel is None:
        reading.count("averaged the channels of {} recordings; --channel picks one")
    return front_end, analysis


def _segments(
    found: Found, rate: int, duration: float, origin: PathLike, reading: Reading
) -> list[Segment]:
    if isinstance(found, Path):
        options = reading.options
        origin = f"{found}, for {origin}"
        found = read_segments(found, sample_rate=rate, tier=options.tier, encoding=options.encoding)
    if len(found) > 1 and max(segment.end for segment in found) < _IMPLAUSIBLY_SHORT:
        raise problem(origin, None, "the segments are far too short; HTK's times count 100 ns")
    for start, end, *_ in found:
        if start >= duration + _OVERRUN or duration + _OVERRUN < end < math.inf or end < start:
            message = f"a segment from {start:g} to {end:g} s, in a recording of {duration:g} s"
            raise problem(origin, None, message)
    segments = [segment for segment in found if segment.end > segment.start]
    reading.count("left out {} segments of no length", len(found) - len(segments))
    reading.count("left out {} recordings without segments", not segments)
    return segments


def _segment_id(segment: Segment, recording: str) -> str:
    if segment.id or (segment.start, segment.end) == (0, math.inf):
        return segment.id or recording
    return f"{recording}:{segment.start:.3f}-{segment.end:.3f}"
