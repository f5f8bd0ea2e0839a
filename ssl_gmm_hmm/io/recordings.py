"""From a recording, as audio or as stored frames, to examples."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..features import FrontEnd
from .analysis import analyze
from .annotations.segments import read_segments
from .content import Analysis, Audio, Entry, Examples, Recording, Segment
from .files import PathLike, blaming, problem
from .formats.audio import read_audio
from .notes import Notes
from .schema import Schema

_OVERRUN = 0.1  # seconds by which labels may outlast their recording
_TIMIT_RATE = 16000  # for .phn files beside features, which no longer show their sample rate
_IMPLAUSIBLY_SHORT = 0.02  # seconds, for all of a label file's segments together
# Silent margins are worth a note if they last this many seconds and this share of a recording.
_LONG_MARGINS, _LONG_MARGINS_SHARE = 0.5, 0.25


def cut_recording(
    recording: Recording, entry: Entry, schema: Schema, notes: Notes
) -> tuple[Examples | None, Schema]:
    """The entry's segments of the recording, or without any, the whole recording."""
    origin, signal, found = recording.origin, recording.signal, entry.segments
    if isinstance(found, Path):
        tier, encoding = schema.options.tier, schema.options.encoding
        rate = getattr(signal, "sample_rate", _TIMIT_RATE)
        found = read_segments(found, sample_rate=rate, tier=tier, encoding=encoding)
    is_whole, first_frame = all(s[:2] == (0, math.inf) for s in found or ()), 0
    if not isinstance(signal, np.ndarray):
        analysis, schema = _from_audio(signal, origin, is_whole, schema, notes)
        front_end, frames, duration = analysis.front_end, analysis.frames, analysis.duration
        first_frame = _first_frame(analysis) if front_end.trim_silence else 0
    elif not signal.size:
        notes.count("left out {} entries without frames")
        return None, schema
    else:
        with blaming(origin), np.errstate(invalid="ignore"):  # a Dataset names what is not finite
            front_end, schema = stored_front_end(schema, notes, recording.frame_shift)
            frames = front_end.transform(signal)
        duration = len(frames) * front_end.frame_shift
    schema = schema.finding(segmented=found is not None)
    if found is None:
        if schema.findings["segmented"]:
            notes.tell("a recording without segments is one example; see --segments")
        pieces, ids, labels = front_end.cut(frames), [entry.id], [entry.label]
    else:
        where = f"{entry.segments}, for {origin}" if isinstance(entry.segments, Path) else origin
        if not (segments := _usable(found, duration, where, notes)):
            return None, schema
        spans = [(segment.start, min(segment.end, duration + _OVERRUN)) for segment in segments]
        is_trimmed = front_end.trim_silence  # Then each segment is the whole recording.
        pieces = front_end.cut(frames) * len(spans) if is_trimmed else front_end.cut(frames, spans)
        ids = [_segment_id(segment, entry.id) for segment in segments]
        labels = [segment.label or entry.label for segment in segments]
    lengths = None if front_end.segmental else [len(piece) for piece in pieces]
    examples = Examples(origin, np.concatenate(pieces), lengths, ids, labels)
    return examples._replace(is_finished=True, first_frame=first_frame), schema


def stored_front_end(
    schema: Schema, notes: Notes, shift: float | None = None
) -> tuple[FrontEnd, Schema]:
    """What is still to be done to frames that were computed elsewhere, `shift` seconds apart."""
    if not schema.is_settled and schema.front_end and schema.front_end.kind != "mfcc":
        notes.tell("these are stored features: only normalization and deltas apply")
    front_end, schema = schema.settled(kind="stored", **({"frame_shift": shift} if shift else {}))
    if front_end.kind != "stored":
        notes.tell("the front end is for audio; these features are taken to be its output")
        return FrontEnd(kind="stored", frame_shift=shift or front_end.frame_shift), schema
    if shift and not math.isclose(shift, own := front_end.frame_shift, rel_tol=0.01):
        raise ValueError(f"has a frame every {shift:g} s, but the training data every {own:g} s")
    return front_end, schema


def _from_audio(
    audio: Audio | Analysis, origin: PathLike, is_whole: bool, schema: Schema, notes: Notes
) -> tuple[Analysis, Schema]:
    if schema.like is not None and schema.front_end is None:
        raise problem(origin, None, "the model records no front end for audio; see --features")
    rate, channel = audio.sample_rate, schema.options.channel
    with blaming(origin):
        asked = getattr(schema.front_end, "sample_rate", None)
        front_end, schema = schema.settled(sample_rate=asked or rate, **schema.audio_defaults())
    if not is_whole:
        if front_end.trim_silence:
            notes.tell("segments are taken as given; only recordings without any are trimmed")
        front_end = replace(front_end, trim_silence=False)
    trims = bool(front_end.trim_silence)
    if isinstance(audio, Analysis) and bool(audio.front_end.trim_silence) != trims:
        audio = read_audio(origin)  # The workers could not know whether it has segments.
    analysis = analyze(audio, front_end, channel, origin) if isinstance(audio, Audio) else audio
    if front_end.sample_rate not in (None, rate):
        notes.count(f"resampled {{}} recordings from {rate} to {front_end.sample_rate} Hz")
    if analysis.n_channels > 1 and channel is None:
        notes.count("averaged the channels of {} recordings; --channel picks one")
    margins = analysis.duration - (analysis.sound[1] - analysis.sound[0])
    are_long = margins >= max(_LONG_MARGINS, _LONG_MARGINS_SHARE * analysis.duration)
    if are_long and is_whole and not trims:
        notes.count(
            "{} recordings have long silent margins, which count as part of the sound and may "
            "mislead a model; training with --trim-silence removes them"
        )
    return analysis, schema


def _first_frame(analysis: Analysis) -> int:
    """Return the number that the first trimmed frame has among those of the whole recording."""
    rate = analysis.front_end.sample_rate or analysis.sample_rate
    hop = max(1, round(analysis.front_end.frame_shift * rate))
    return round(analysis.sound[0] * rate / hop)


def _usable(found: list[Segment], duration: float, origin: PathLike, notes: Notes) -> list[Segment]:
    """The segments that have a length. Those that cannot belong to the recording are refused."""
    if len(found) > 1 and max(segment.end for segment in found) < _IMPLAUSIBLY_SHORT:
        raise problem(origin, None, "the segments are far too short; HTK's times count 100 ns")
    for start, end, *_ in found:
        if start >= duration + _OVERRUN or duration + _OVERRUN < end < math.inf or end < start:
            message = f"a segment from {start:g} to {end:g} s, in a recording of {duration:g} s"
            raise problem(origin, None, message)
    segments = [segment for segment in found if segment.end > segment.start]
    notes.count("left out {} segments of no length", len(found) - len(segments))
    notes.count("left out {} recordings without segments", not segments)
    return segments


def _segment_id(segment: Segment, recording: str) -> str:
    if segment.id or (segment.start, segment.end) == (0, math.inf):
        return segment.id or recording
    return f"{recording}:{segment.start:.3f}-{segment.end:.3f}"
