"""Plots. Each draws on `ax`, or on a new figure that needs no display, and returns the figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extras import require
from ..features import normalize
from .metrics import Confusion

_MAX_CLASSES_WITH_COUNTS = 20
_MAX_CLASSES_WITH_NAMES = 120
_MAX_NAME_LENGTH = 24


def plot_history(history: Sequence[Any], *, ax: Any = None) -> Any:
    """Plot the objective and its terms by iteration.

    The terms differ by orders of magnitude, so each is drawn as its change since the start.

    Parameters
    ----------
    history : sequence
        A fitted estimator's ``history_``.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not history:
        raise ValueError("the history is empty: this model was not trained here")
    ax = _axes(ax, (6.4, 3.8))
    steps, start = [record.iteration for record in history], history[0]
    objective = [record.objective - start.objective for record in history]
    ax.plot(steps, objective, "o-", color="black", markersize=3, label="objective")
    for name, first in start.parts.items():
        if any(values := [record.parts[name] for record in history]):
            ax.plot(steps, np.subtract(values, first), "--", label=_printable(name))
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    ax.set(xlabel="iteration", ylabel=f"change from the start ({start.objective:.6g})")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(alpha=0.3)
    return ax.figure


def plot_confusion(confusion: Confusion, *, ax: Any = None) -> Any:
    """Plot a confusion matrix, shaded by the percentage of each true class.

    Parameters
    ----------
    confusion : Confusion
        The result of `confusion_matrix`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    classes, counts = confusion
    side = float(np.clip(2.5 + 0.14 * len(classes), 4.5, 16))
    ax = _axes(ax, (side + 1, side))
    percent = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # The root scale keeps rare confusions visible beside the diagonal.
    scale = require("matplotlib.colors", "plot").PowerNorm(0.5, 0, 100)
    image = ax.imshow(percent, cmap="Blues", norm=scale)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="% of the true class")
    ax.set(xlabel="predicted", ylabel="true")
    few = len(classes) <= _MAX_CLASSES_WITH_COUNTS
    if len(classes) <= _MAX_CLASSES_WITH_NAMES:
        names = [_printable(name) for name in classes]
        style = {"parse_math": False, "fontsize": 9 if few else 7}
        upright = max(map(len, names)) <= (2 if few else 1)
        ax.set_xticks(range(len(names)), names, rotation=0 if upright else 90, **style)
        ax.set_yticks(range(len(names)), names, **style)
    for row, column in np.argwhere(counts) if few else ():
        color = "white" if percent[row, column] > 35 else "black"
        ax.text(column, row, counts[row, column], ha="center", va="center", color=color, size=8)
    return ax.figure


def plot_alpha(alphas: ArrayLike, accuracies: ArrayLike, *, ax: Any = None) -> Any:
    """Plot accuracy against α, the weight of the unlabeled data.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The axis is logarithmic, but may include 0.
    accuracies : array-like of shape (n_alphas,)
        From 0 to 1.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    x, y = np.asarray(alphas, float), 100 * np.asarray(accuracies, float)
    if x.ndim != 1 or x.shape != y.shape or not x.size:
        raise ValueError(f"expected one accuracy per alpha, got shapes {x.shape} and {y.shape}")
    ax = _axes(ax, (6.4, 3.8))
    order = np.argsort(x)
    ax.plot(x[order], y[order], "o-")
    if (x == 0).any():
        ax.axhline(y[x == 0][0], color="gray", linestyle=":", label="without unlabeled data")
        ax.legend(frameon=False)
    if (x > 0).any():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(x[x > 0].min())), linscale=0.5)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="α", ylabel="accuracy (%)")
    ax.grid(alpha=0.3)
    return ax.figure


def plot_alignment(frames: ArrayLike, states: ArrayLike, *, title: str = "", ax: Any = None) -> Any:
    """Plot one sequence with the boundaries of its states.

    Parameters
    ----------
    frames : array-like of shape (n_frames, n_features) or (n_frames,)
        Features, which are each standardized, or symbols.
    states : array-like of shape (n_frames,)
        The sequence's path from ``align``.
    title : str, optional
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    values, path = np.asarray(frames), np.asarray(states)
    if len(values) != len(path):
        raise ValueError(f"there are {len(values)} frames but {len(path)} states")
    ax = _axes(ax, (7.5, 3.8))
    style = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    if values.ndim == 1:
        symbols, codes = np.unique(values, return_inverse=True)
        ax.imshow(codes == np.arange(len(symbols))[:, None], cmap="Blues", vmax=1.5, **style)
        ax.set_yticks(range(len(symbols)), map(_printable, symbols), parse_math=False)
    else:
        image = ax.imshow(normalize(values).T, cmap="RdBu_r", vmin=-3, vmax=3, **style)
        ax.figure.colorbar(image, ax=ax, label="standard deviations")
        ax.yaxis.get_major_locator().set_params(integer=True)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(path)) + 1, [len(path)]])
    for edge in edges[1:-1]:
        ax.axvline(edge - 0.5, color="black", linewidth=1.2)
    top = ax.secondary_xaxis("top")
    top.set_xticks((edges[:-1] + edges[1:] - 1) / 2, path[edges[:-1]])
    top.set_xlabel("state")
    top.tick_params(length=0)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="frame", ylabel="symbol" if values.ndim == 1 else "feature")
    ax.set_title(_printable(title, 70), parse_math=False)
    return ax.figure


def _axes(ax: Any, size: tuple[float, float]) -> Any:
    if ax is not None:
        return ax
    return require("matplotlib.figure", "plot").Figure(size, layout="constrained").subplots()


def _printable(label: Any, longest: int = _MAX_NAME_LENGTH) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return text if len(text) <= longest else text[: longest - 1] + "…"
