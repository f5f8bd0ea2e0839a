"""The page that ``evaluate --report`` writes for a recognizer."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._extras import require
from ...evaluation import plot_history, recognition_errors
from ...io import Recordings
from ...io.continuous.timing import to_seconds
from ..output import flattened
from ..report import html_image, html_table, write_page
from .inputs import in_seconds, tokens_of

_MOST_TOKENS = 24  # In the picture, so that their labels stay legible.
_MOST_COLUMNS = 2000  # Frames beyond this many are drawn in groups.
_LETTERS = 110  # That fit side by side in a track.
_MOST_ROWS = 100  # Recordings in the table.


def write_report(
    path: str,
    title: str,
    results: dict[str, Any],
    recognizer: Any,
    recordings: Recordings,
    y: list[Any],
    found: list[Any],
) -> None:
    """Write the results, a recording of median error with both tracks, and the worst recordings."""
    ids = np.asarray(recordings.data.ids).tolist()
    errors = {i: recognition_errors([y[i]], [found[i]]) for i in range(len(y)) if tokens_of(y[i])}
    ranked = sorted(errors, key=lambda index: -(errors[index].token_error or 0))
    sections = [("Results", html_table(["measure", "value"], flattened(results)))]
    if ranked:
        own = ranked[len(ranked) // 2]
        unit = "time (s)" if in_seconds(recordings) else "frame"
        figure = plot_tracks(recordings.data[own], recordings.times[own], y[own], found[own])
        figure.axes[0].set_title(ids[own], parse_math=False)
        figure.axes[-1].set_xlabel(unit)
        sections.append(("A recording of median error", html_image("Both label tracks", figure)))
    if recognizer.history_:
        name = "Objective by iteration"
        sections.append((name, html_image(name, plot_history(recognizer.history_))))
    header = [
        "recording",
        "tokens",
        "substitutions",
        "deletions",
        "insertions",
        "reference",
        "found",
    ]
    rows = ([ids[i], *errors[i][:4], _text(y[i]), _text(found[i])] for i in ranked[:_MOST_ROWS])
    sections.append(("Recordings, the worst first", html_table(header, rows)))
    write_page(path, title, sections)


def plot_tracks(
    frames: np.ndarray, times: np.ndarray, reference: list[Any], found: list[Any]
) -> Any:
    """Plot the start of a recording above its reference and what was found, both in frames."""
    figure = require("matplotlib.figure", "plot").Figure((9.5, 4.2), layout="constrained")
    top, *tracks = figure.subplots(3, sharex=True, height_ratios=[5, 1, 1])
    is_timed = isinstance(reference[0], tuple)
    guide = [span for span in (reference if is_timed else found) if span[2] is not None]
    first, stop = 0, len(frames)
    if len(guide) > _MOST_TOKENS:
        margin = (guide[_MOST_TOKENS][0] - guide[0][0]) // _MOST_TOKENS
        first, stop = max(0, guide[0][0] - margin), guide[_MOST_TOKENS - 1][1]
    _draw_frames(top, frames[first:stop], times[first:stop])
    labels = dict.fromkeys(tokens_of(reference) + tokens_of(found))
    palette = require("matplotlib", "plot").colormaps["Set3"].colors
    palette = [color for color in palette if len({*color}) > 1]  # Gray is for unknown stretches.
    colors = {label: palette[index % len(palette)] for index, label in enumerate(labels)}
    for ax, name, spans in zip(tracks, ("reference", "found"), (reference, found), strict=True):
        ax.set(yticks=[0.5], yticklabels=[name], ylim=(0, 1))
        ax.tick_params(left=False)
        if spans is reference and not is_timed:
            text = f"{_text(reference)}  (without times)"
            style = {"ha": "center", "va": "center", "parse_math": False, "size": 9}
            ax.text(0.5, 0.5, text, transform=ax.transAxes, **style)
            continue
        shown = [
            (max(a, first), min(b, stop), c) for a, b, c, *_ in spans if a < stop and b > first
        ]
        _draw_track(ax, to_seconds(shown, times), colors, times[stop - 1, 1] - times[first, 0])
    top.set_xlim(times[first, 0], times[stop - 1, 1])
    return figure


def _draw_frames(ax: Any, frames: np.ndarray, times: np.ndarray) -> None:
    values = np.ma.masked_invalid(frames)
    values = ((values - values.mean(axis=0)) / values.std(axis=0)).filled(0)
    starts = np.arange(0, len(frames), -(-len(frames) // _MOST_COLUMNS))
    edges = np.append(times[starts, 0], times[-1, 1])
    # The frame that strays most stands for its group, since a mean would hide an oscillation.
    high, low = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
    style = {"cmap": "RdBu_r", "vmin": -3, "vmax": 3, "rasterized": True}
    rows = np.arange(values.shape[1] + 1) + 0.5
    ax.pcolormesh(edges, rows, np.where(high > -low, high, low).T, **style)
    ax.set_ylabel("feature, standardized")
    ax.yaxis.get_major_locator().set_params(integer=True)


def _draw_track(ax: Any, spans: Sequence[Any], colors: dict[Any, Any], width: float) -> None:
    for start, end, label in spans:
        if label is None:
            ax.axvspan(start, end, facecolor="0.93", edgecolor="0.7", hatch="///", linewidth=0)
            continue
        ax.axvspan(start, end, facecolor=colors[label], edgecolor="0.25", linewidth=0.6)
        text = str(label)[:12]
        room = _LETTERS * (end - start) / width
        style = {"size": 9} if room >= len(text) else {"size": 6, "rotation": 90 * (len(text) > 1)}
        if room >= 0.7:
            middle = (start + end) / 2
            ax.text(middle, 0.5, text, ha="center", va="center", parse_math=False, **style)


def _text(items: list[Any] | None) -> str:
    return textwrap.shorten(" ".join(map(str, tokens_of(items))), 100, placeholder=" …")
