"""From a recording, as audio or as stored frames, to examples."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..features import FrontEnd
from .analysis import analyze
from .annotations.lookup import read_annotation
from .content import Analysis, Annotation, Audio, Entry, Examples, Recording, Segment, Source
from .files import PathLike, blaming, listed, problem
from .formats.audio import read_audio
from .gaps import transform
from .notes import Notes
from .schema import Schema
from .tables.numbers import MISSING

_ROUNDING = 0.1  # seconds past a recording's end that go without a note
_TIMIT_RATE = 16000  # for .phn files beside features, which no longer show their sample rate
_IMPLAUSIBLY_SHORT = 0.02  # seconds, for all of a label file's segments together
# Silent margins are worth a note if they last this many seconds and this share of a recording.
_LONG_MARGINS, _LONG_MARGINS_SHARE = 0.5, 0.25


def cut_recording(
    recording: Recording, entry: Entry, schema: Schema, notes: Notes
) -> tuple[Examples | None, Schema]:
    """The entry's segments of the recording, or without any, the whole recording."""
    origin, signal = recording.origin, recording.signal
    found = _annotation(entry, getattr(signal, "sample_rate", _TIMIT_RATE), schema, notes)
    is_whole, first_frame = (
        all(s[:2] == (0, math.inf) for s in found.segments) if found else True,
        0,
    )
    by_channel: dict[int | None, np.ndarray] = {}
    if not isinstance(signal, np.ndarray):
        for channel in _channels(found, signal, origin, schema, notes):
            analysis, schema = _from_audio(signal, origin, channel, is_whole, schema, notes)
            by_channel[channel] = analysis.frames
        front_end, frames, duration = analysis.front_end, analysis.frames, analysis.duration
        first_frame = _first_frame(analysis) if front_end.trim_silence else 0
    elif not signal.size:
        notes.count("left out {} entries without frames")
        return None, schema
    else:
        with blaming(origin), np.errstate(invalid="ignore"):  # a Dataset names what is not finite
            front_end, schema = stored_front_end(schema, notes, recording.frame_shift)
            frames = transform(front_end, signal, schema.options)
        duration = len(frames) * front_end.frame_shift
    schema = schema.finding(segmented=found is not None)
    if found is None:
        if schema.findings["segmented"]:
            notes.tell("a recording without segments is one example; see --segments")
        pieces, ids, labels = front_end.cut(frames), [entry.id], [entry.label]
    else:
        where = f"{entry.segments}, for {origin}" if isinstance(entry.segments, Path) else origin
        if not (used := _usable(found, duration, where, notes)):
            return None, schema
        segments = [found.segments[index] for index in used]
        spans = [(segment.start, min(segment.end, duration + _ROUNDING)) for segment in segments]
        cut = {  # A recording is trimmed only if each of its segments is all of it.
            channel: front_end.cut(own) * len(spans)
            if front_end.trim_silence
            else front_end.cut(own, spans)
            for channel, own in (by_channel or {None: frames}).items()
        }
        channels = [found.channels[index] if found.channels else None for index in used]
        default = next(iter(cut.values()))
        pieces = [cut.get(channel, default)[index] for index, channel in enumerate(channels)]
        ids = [_segment_id(segment, entry.id) for segment in segments]
        labels = [segment.label or entry.label for segment in segments]
    lengths = None if front_end.segmental else [len(piece) for piece in pieces]
    examples = Examples(origin, np.concatenate(pieces), lengths, ids, labels)
    # Phone sets use ? as a symbol, so without a marker every label in a label file is a class.
    declared = (
        MISSING if found and not found.columns and not schema.options.marker else entry.declared
    )
    return examples._replace(is_finished=True, first_frame=first_frame, declared=declared), schema


def stored_front_end(
    schema: Schema, notes: Notes, shift: float | None = None
) -> tuple[FrontEnd, Schema]:
    """What is still to be done to frames that were computed elsewhere, `shift` seconds apart."""
    if not schema.is_settled and (asked := schema.front_end) and _has_audio_settings(asked):
        notes.tell("these are stored features: only normalization and deltas apply")
    front_end, schema = schema.settled(kind="stored", **({"frame_shift": shift} if shift else {}))
    if front_end.kind != "stored":
        notes.tell("the front end is for audio; these features are taken to be its output")
        return FrontEnd(kind="stored", frame_shift=shift or front_end.frame_shift), schema
    if shift and not math.isclose(shift, own := front_end.frame_shift, rel_tol=0.01):
        raise ValueError(f"has a frame every {shift:g} s, but the training data every {own:g} s")
    return front_end, schema


def _has_audio_settings(front_end: FrontEnd) -> bool:
    general = ("frame_shift", "normalize", "deltas", "segmental", "context")
    plain = FrontEnd(**{name: getattr(front_end, name) for name in general})
    return front_end.kind != "stored" and front_end != plain


def _annotation(entry: Entry, rate: int, schema: Schema, notes: Notes) -> Annotation | None:
    """The entry's segments, in seconds."""
    if isinstance(entry.segments, Path):
        return read_annotation(Source(entry.segments, schema.options, notes), rate)
    return entry.segments and entry.segments.in_seconds(rate)


def _channels(
    found: Annotation | None,
    audio: Audio | Analysis,
    origin: PathLike,
    schema: Schema,
    notes: Notes,
) -> list[int | None]:
    """The channels to analyze. The first is for the segments that name none."""
    n_channels = audio.samples.shape[1] if isinstance(audio, Audio) else audio.n_channels
    named = {*(found.channels or ())} if found else set()
    if (highest := max(filter(None, named), default=0)) > n_channels:
        raise problem(
            origin, None, f"has {n_channels} channels, but a segment is in number {highest}"
        )
    notes.used.add("channel")
    if not highest or n_channels == 1:
        return [schema.options.channel]
    if schema.options.channel:
        notes.tell("segments that name their channel are taken from it, whatever --channel says")
    return [schema.options.channel] * (None in named) + sorted(filter(None, named))


def _from_audio(
    audio: Audio | Analysis,
    origin: PathLike,
    channel: int | None,
    is_whole: bool,
    schema: Schema,
    notes: Notes,
) -> tuple[Analysis, Schema]:
    if schema.like is not None and schema.front_end is None:
        raise problem(origin, None, "the model records no front end for audio; see --features")
    rate = audio.sample_rate
    with blaming(origin):
        asked = getattr(schema.front_end, "sample_rate", None)
        front_end, schema = schema.settled(sample_rate=asked or rate, **schema.audio_defaults())
    if not is_whole:
        if front_end.trim_silence:
            notes.tell("segments are taken as given; only recordings without any are trimmed")
        front_end = replace(front_end, trim_silence=False)
    trims = bool(front_end.trim_silence)
    if isinstance(audio, Analysis) and (
        bool(audio.front_end.trim_silence),
        schema.options.channel,
    ) != (trims, channel):
        audio = read_audio(origin)  # The workers could not know of its segments.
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


def _usable(found: Annotation, duration: float, origin: PathLike, notes: Notes) -> list[int]:
    """The segments that have a length. Those that cannot belong to the recording are refused."""
    segments, used = found.segments, []
    if len(segments) > 1 and max(segment.end for segment in segments) < _IMPLAUSIBLY_SHORT:
        raise problem(origin, None, "the segments are far too short; HTK's times count 100 ns")
    for index, (start, end, *_) in enumerate(segments):
        if (
            start >= duration + _ROUNDING
            or duration + found.overrun < end < math.inf
            or end < start
        ):
            message = f"a segment from {start:g} to {end:g} s, in a recording of {duration:g} s"
            if found.columns:  # They may tell where a clip was cut from, or be in milliseconds.
                message += f"; if {listed(found.columns)} are not its seconds, see --ignore-columns"
            raise problem(origin, None, message)
        notes.count(
            "cut {} segments at the end of their recording", duration + _ROUNDING < end < math.inf
        )
        used += [index] * (end > start)
    notes.count("left out {} segments of no length", len(segments) - len(used))
    notes.count("left out {} recordings without segments", not used)
    return used


def _segment_id(segment: Segment, recording: str) -> str:
    if segment.id or (segment.start, segment.end) == (0, math.inf):
        return segment.id or recording
    return f"{recording}:{segment.start:.3f}-{segment.end:.3f}"
