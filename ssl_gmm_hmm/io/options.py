"""What a caller may say about files."""

import codecs
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .files import PathLike
from .labels import label_text

# A value of `series` for `train`, when the model that is asked for makes sense for sequences only.
SERIES_IF_PLAUSIBLE = "if plausible"
SHORTEST_SERIES = 6  # A row of fewer values is not taken for a series without being told so.


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_dataset`. Each is a flag of the command too; see file-formats.md."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    label_column: str | int | None = None
    sequence_column: str | Sequence[str | int] = ()
    order_column: str | int | None = None
    id_column: str | int | None = None
    columns: str | Sequence[str | int] = ()
    ignore_columns: str | Sequence[str | int] = ()
    time_columns: str | Sequence[str | int] = ()
    series: bool | str | None = None
    drop_missing: bool = False
    missing: str | None = None
    labels: PathLike | None = None
    segments: PathLike | Sequence[PathLike] = ()
    tier: str | int | None = None
    map_labels: PathLike | Mapping[str, str | None] | None = None
    unlabeled: Any = -1
    channel: int | None = None
    allow_pipes: bool = False
    root: PathLike | None = None
    files: str | None = None
    skip_bad_files: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(f"there is no text encoding {self.encoding!r}") from None
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"the delimiter must be one character, not {self.delimiter!r}")
        if self.series not in (None, True, False, SERIES_IF_PLAUSIBLE):
            raise ValueError(f"series must be True, False or None, not {self.series!r}")
        if self.missing not in (None, "error", "marginalize"):
            raise ValueError(f"missing must be 'error' or 'marginalize', not {self.missing!r}")
        if self.missing == "marginalize" and self.drop_missing:
            raise ValueError("give either --drop-missing or --missing marginalize")
        if self.channel is not None and self.channel < 1:
            raise ValueError("channels count from 1")

    @property
    def marker(self) -> str:
        """The label that means "no label", besides an empty one and the likes of NA."""
        return label_text(self.unlabeled)

    @property
    def keeps_gaps(self) -> bool:
        """Whether missing values stay in the data, as NaN."""
        return self.missing == "marginalize"
