"""The page that ``evaluate --report`` writes: one file, with no scripts and no links."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from .._atomic import atomic_write
from .._extras import require
from ..data import Dataset
from ..evaluation import Confusion, plot_alignment, plot_alpha, plot_confusion, plot_history
from .fitting import ALPHA_CURVE
from .inputs import example_ids
from .output import flattened

_STYLE = (
    "body{font-family:sans-serif;max-width:60em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{text-align:left;padding:.2em 1.5em .2em 0;"
    "border-bottom:1px solid #ddd}"
)


def write_report(
    path: str,
    title: str,
    results: dict[str, Any],
    confusion: Confusion,
    classifier: Any,
    data: Dataset,
) -> None:
    """Write the results, the plots that apply to this model, and the errors by class.

    Parameters
    ----------
    path : str
        The HTML file to write.
    title : str
    results : dict
        The measures by name; dicts may be nested.
    confusion : Confusion
    classifier : fitted classifier
    data : Dataset
        The test examples. The alignment of one of median length is plotted.
    """
    sections = [("Results", html_table(["measure", "value"], flattened(results)))]
    sections += [
        (name, html_image(name, plot)) for name, plot in plots(confusion, classifier, data)
    ]
    header = ["class", "examples", "errors", "error rate", "most often taken for"]
    sections.append(("Errors by class", html_table(header, _class_rows(confusion))))
    write_page(path, title, sections)


def write_page(path: str, title: str, sections: Iterable[tuple[str, str]]) -> None:
    """Write headings, each with its HTML."""
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections)
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}'
        f"</title><style>{_STYLE}</style></head>\n<body><h1>{escape(title)}</h1>\n{body}\n"
        "</body></html>\n"
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))


def plots(confusion: Confusion, classifier: Any, data: Dataset) -> Iterator[tuple[str, Any]]:
    """Yield the report's figures, with their headings."""
    yield "Confusions", plot_confusion(confusion)
    if classifier.history_:
        yield "Objective by iteration", plot_history(classifier.history_)
    if curve := classifier.choices_.get(ALPHA_CURVE):
        yield "Development accuracy against α", plot_alpha(*np.transpose(curve.value))
    if classifier.model_.n_states > len(classifier.classes_):
        median = int(np.argsort(data.lengths, kind="stable")[len(data) // 2])
        example = data.subset([median]).with_labels(None)
        if classifier.model_.alphabet is not None:
            example = classifier.model_.conform(example)
        title = f"{example_ids(data)[median]}, predicted as {classifier.predict(example)[0]}"
        alignment = classifier.align(example)[0]
        yield "A state alignment", plot_alignment(example[0], alignment, title=title)


def _class_rows(confusion: Confusion) -> Iterator[Sequence[Any]]:
    for true_class, (name, counts) in enumerate(zip(*confusion, strict=True)):
        wrong = np.where(np.arange(len(counts)) == true_class, 0, counts)
        if counts.any():
            confused_with = confusion.classes[wrong.argmax()] if wrong.any() else ""
            yield (
                name,
                counts.sum(),
                wrong.sum(),
                f"{wrong.sum() / counts.sum():.1%}",
                confused_with,
            )


def html_table(header: list[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a table, with its cells escaped."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>\n"

    return f"<table>\n{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def html_image(name: str, figure: Any) -> str:
    """Return a figure as an embedded image."""
    picture = io.BytesIO()
    # Text stays text, so that the browser's fonts draw the scripts that matplotlib's lack.
    with (
        require("matplotlib", "plot").rc_context({"svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="svg", metadata={"Date": None})
    content = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{name}" src="data:image/svg+xml;base64,{content}">'
