"""Tables of segments with a header, such as Raven's selection tables."""

from collections import defaultdict

from ..content import Annotation, Segment, Source
from ..files import listed, problem, quoted
from ..formats.delimited import read_table
from ..tables import names as usual
from ..tables.cells import TextTable
from ..tables.times import Spans, read_spans
from .segments import checked, label_file_source

_LABELS = f"{usual.LABEL} annotation species call_type tag tags"
_FILES = f"{usual.PATH} begin_path begin_file recording"
_NOT_LABELS = ("view", "begin_file", "begin_path", "end_file", "end_path")


def read_selections(source: Source) -> dict[str, Annotation]:
    """The segments by recording. If no column names the recordings, the key is empty."""
    if (
        len(list(source.filled_lines())) == 1
    ):  # Raven writes the header even if nothing is selected.
        return {"": Annotation([])}
    table = read_table(label_file_source(source))
    spans = read_spans(table, table.names, source.options)
    if not spans.columns:
        raise problem(source.path, None, "name the start and the end with --time-columns")
    source.notes.used.add("time_columns")
    file = usual.first_named(table.names, _FILES)
    files = table.cells(file) if file else [""] * len(table)
    times = _within_files(table, spans, file)
    label = _label_column(table, {file, *spans.columns}, source)
    labels = table.cells(label) if label else [""] * len(table)
    number, channel = (usual.first_named(table.names, name) for name in ("selection", "channel"))
    # Raven lists a selection once for each view. Its channels count from 1, unlike others'.
    channels = table.numbers(channel).tolist() if number and channel else [0] * len(table)
    keys = zip(
        table.cells(number) if number else range(len(table)), files, times, channels, strict=True
    )
    rows: dict[str, list[int]] = defaultdict(list)
    for row in {key: row for row, key in enumerate(keys)}.values():
        rows[files[row]].append(row)
    return {
        name: Annotation(
            [
                checked(Segment(*times[row], labels[row]), table.path, table.lines[row])
                for row in own
            ],
            [int(channels[row]) if channels[row] >= 1 else None for row in own],
            spans.in_samples,
        )
        for name, own in rows.items()
    }


def _within_files(table: TextTable, spans: Spans, file: str | None) -> list[tuple[float, float]]:
    """Raven counts time through all the files that are open, and gives the start in each apart."""
    if offset := usual.first_named(table.names, "file_offset_(s)"):
        starts = table.numbers(offset).tolist()
        return [
            (at, at + end - start) for at, (start, end) in zip(starts, spans.times, strict=True)
        ]
    if file and usual.canonical(file).startswith("begin_") and len({*table.cells(file)}) > 1:
        message = "spans several files; add Raven's measurement File Offset (s) to it"
        raise problem(table.path, None, message)
    return spans.times


def _label_column(table: TextTable, taken: set[str | None], source: Source) -> str | None:
    wanted = source.options.label_column
    if wanted is not None and (table.find(str(wanted)) or str(wanted).isdecimal()):
        source.notes.used.add("label_column")
        return table.select(wanted)[0]
    free = [n for n in table.names if n not in taken and usual.canonical(n) not in _NOT_LABELS]
    free = [name for name in free if not table.is_empty(name)]
    words = [name for name in free if not table.is_numeric(name)]
    if label := usual.first_named(free, _LABELS) or (words[0] if len(words) == 1 else None):
        if words != [label] or not usual.is_known(label):
            source.notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
    elif free:
        message = f"the labels could be in {listed(words or free)}; choose with --label-column"
        source.notes.tell(message)
    return label
