"""Utterances that Kaldi's ``segments`` or a manifest cut out of longer recordings."""

from collections import Counter
from collections.abc import Mapping

from ...data import Dataset
from ..annotations.transcripts import tokens
from ..files import listed
from ..notes import Notes
from .content import Facts
from .matching import bare
from .timing import frames_between, on_the_clock


def with_distinct_ids(recordings: list[Facts]) -> list[Facts]:
    """Recordings that share an id go by their paths, since the output must tell them apart."""
    counts = Counter(facts.id for facts in recordings)
    recordings = [
        facts._replace(id=str(bare(str(facts.path))))
        if counts[facts.id] > 1 and facts.path
        else facts
        for facts in recordings
    ]
    if twice := [name for name, n in Counter(facts.id for facts in recordings).items() if n > 1]:
        raise ValueError(f"several recordings have the id {listed(twice, 3)}")
    return recordings


def cut_utterances(
    data: Dataset, recordings: list[Facts], speakers: Mapping[str, str], notes: Notes
) -> tuple[Dataset, list[Facts]]:
    """Make each utterance a recording, whose times count from its own start."""
    recordings = [f._replace(speaker=speakers.get(f.id, f.speaker)) for f in recordings]
    if not any(facts.utterances for facts in recordings):
        return data, recordings
    pieces, cut = [], []
    for frames, facts in zip(data, recordings, strict=True):
        if facts.utterances is None:
            pieces.append(frames)
            cut.append(facts)
            continue
        centers = facts.times.mean(axis=1)
        for start, end, text, name in on_the_clock(facts.utterances, facts, notes):
            own = slice(*frames_between(start, end, centers))
            times = (facts.times[own] - start).astype(facts.times.dtype)
            times[0, 0], times[-1, 1] = 0.0, end - start
            name = name or f"{bare(facts.id)}_{start:.3f}-{end:.3f}"
            speaker, labels = speakers.get(name, facts.speaker), tokens(text.split()) or None
            pieces.append(frames[own])
            utterance = facts._replace(id=name, path=None, times=times, origin=0.0, utterances=None)
            cut.append(utterance._replace(labels=labels, speaker=speaker))
    missing = "marginalize" if data.has_gaps else "error"
    data = Dataset(
        pieces, feature_names=data.feature_names, front_end=data.front_end, missing=missing
    )
    return data, with_distinct_ids(cut)
