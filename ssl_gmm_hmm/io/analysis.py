"""Running audio through a front end, on several cores where there is much of it."""

import multiprocessing
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

from ..compute.threads import count_threads, map_in_order
from ..features import FrontEnd
from ..features.encoder_files import EncoderError
from .bad_files import Fatal
from .content import Analysis, Audio
from .files import PathLike, problem
from .formats.audio import read_audio

Result = Analysis | ValueError | OSError

_GROUP_BYTES = 1 << 20  # of audio files in one task
_MOST_WORKERS = 61  # Windows allows no more
_FEWEST_GROUPS = 8  # less audio is done before the workers have started


def analyze(audio: Audio, front_end: FrontEnd, channel: int | None, origin: PathLike) -> Analysis:
    """Compute the frames of one channel, counted from 1, or of the mean of all."""
    (n_samples, n_channels), rate = audio.samples.shape, audio.sample_rate
    if channel and 1 < n_channels < channel:
        raise problem(origin, None, f"has {n_channels} channels, so no channel {channel}")
    picked = slice(channel - 1, channel) if channel and n_channels > 1 else slice(None)
    samples = audio.samples[:, picked].mean(axis=1)
    try:
        frames = front_end.frames(samples, rate)
        # Where trimming is not ruled out, find the margins, so that a note can tell of them.
        finder = replace(front_end, trim_silence=front_end.trim_silence is not False)
        sound = finder.kept_span(samples, rate)
    except EncoderError as error:
        raise Fatal(str(error)) from None
    except ValueError as error:
        raise problem(origin, None, str(error)) from None
    return Analysis(frames, rate, n_samples / rate, n_channels, front_end, sound)


def analyze_files(
    paths: Sequence[Path], front_end: FrontEnd, channel: int | None, n_jobs: int | None
) -> Generator[Result, None, None]:
    """Yield each file's analysis or error. The filterbank holds the GIL, hence processes."""
    # An encoder has threads of its own, and each process would load a copy of it.
    n_workers = 1 if front_end.encoder else min(count_threads(n_jobs), _MOST_WORKERS)
    groups = list(_groups(paths)) if n_workers > 1 else []
    if len(groups) < _FEWEST_GROUPS:
        yield from (_analyze_file(path, front_end, channel) for path in paths)
        return
    context, ignore_ctrl_c = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(n_workers, context, signal.signal, ignore_ctrl_c) as workers:

        def delegate(group: list[Path]) -> list[Result]:
            try:
                return workers.submit(_analyze_group, group, front_end, channel).result()
            except BrokenProcessPool:
                raise Fatal(f"{group[0]}: a worker died near this file; try one job") from None

        for results in map_in_order(delegate, groups, n_workers):
            yield from results


def _analyze_file(path: Path, front_end: FrontEnd, channel: int | None) -> Result:
    try:
        return analyze(read_audio(path), front_end, channel, path)
    except (ValueError, OSError) as error:
        return error


def _analyze_group(paths: list[Path], front_end: FrontEnd, channel: int | None) -> list[Result]:
    return list(analyze_files(paths, front_end, channel, 1))


def _groups(paths: Sequence[Path]) -> Iterator[list[Path]]:
    group, size = [], 0
    for path in paths:
        group.append(path)
        if (size := size + (path.stat().st_size if path.is_file() else 0)) >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
