"""The work of ``decode``, and of ``align`` with a recognizer."""

import argparse
from typing import Any

from ...io import Recordings
from ...io.continuous.timing import to_seconds
from ...io.continuous.write import Result
from ...io.files import listed
from ..output import tell
from .inputs import check_annotated, read, relabeled, spellings_of
from .output import check_destination, write_results


def decode(args: argparse.Namespace, recognizer: Any) -> None:
    """Find the tokens of each recording, and write them."""
    check_destination(args)
    recordings = read(args, [], args.data, recognizer)
    check_destination(args, recordings.data.ids)
    found = recognizer.segment(recordings.data, speakers=recordings.speakers)
    write_results(args, _results(recordings, {"tokens": found}))


def align(args: argparse.Namespace, recognizer: Any) -> None:
    """Find the times of each recording's known tokens, and write them."""
    form, wants_units = check_destination(args), getattr(args, "units", False)
    if wants_units and recognizer.lexicon_ is None:
        raise ValueError(f"--units needs a lexicon, and {args.model} models whole tokens")
    recordings = read(args, args.data, [], recognizer)
    check_annotated(recordings)
    check_destination(args, recordings.data.ids)
    y = relabeled(recordings.y, spellings_of(recognizer, recordings.y))
    if any(segments is not None for segments in recordings.segments):
        tell("note: the labels of the segments are aligned anew, without their times")
    levels = {"units": True} if wants_units else {}
    levels = {"tokens": False} | levels if form == "textgrid" or not wants_units else levels
    tiers = {name: aligned(recognizer, recordings, y, units) for name, units in levels.items()}
    results = _results(recordings, tiers)
    if not results:
        raise ValueError("none of the recordings could be aligned")
    done = {result.id for result in results}
    if skipped := [name for name in _ids(recordings) if name not in done]:
        tell(f"note: skipped {len(skipped)} recordings that are not aligned: {listed(skipped, 50)}")
    write_results(args, results)


def aligned(
    recognizer: Any, recordings: Recordings, y: list[Any], units: bool = False
) -> list[Any]:
    """Each recording's segments from the order of its tokens alone, or None."""
    own = [index for index, items in enumerate(y) if items is not None]
    transcripts = [[i[2] if isinstance(i, tuple) else i for i in y[index]] for index in own]
    speakers = recordings.speakers and [recordings.speakers[index] for index in own]
    found = recognizer.align(
        recordings.data.subset(own), transcripts, speakers=speakers, units=units
    )
    by_index = dict(zip(own, found, strict=True))
    return [by_index.get(index) for index in range(len(y))]


def _ids(recordings: Recordings) -> list[str]:
    assert recordings.data.ids is not None
    return recordings.data.ids.tolist()


def _results(recordings: Recordings, tiers: dict[str, list[Any]]) -> list[Result]:
    results = []
    for index, (name, times) in enumerate(zip(_ids(recordings), recordings.times, strict=True)):
        if all(found[index] is not None for found in tiers.values()):
            own = {
                tier: [
                    (a, b, str(label), float(p))
                    for a, b, label, p in to_seconds(found[index], times)
                ]
                for tier, found in tiers.items()
            }
            results.append(Result(name, float(times[0, 0]), float(times[-1, 1]), own))
    return results
