"""The state of one read: the options, what is settled so far, and what to tell the user."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

from ..features import FrontEnd
from .labels import label_text, read_label_map
from .options import ReadOptions

_INHERITED = ("tier", "channel", "map_labels", "unlabeled")

_log = logging.getLogger(__name__)


class Reading:
    """The first file, or the model in `like`, settles how all later files are read.

    Attributes
    ----------
    front_end : FrontEnd or None
        As asked for, until `settled`; from then on as used.
    layout : dict
        JSON values about the files, such as the roles of a table's columns.
    """

    def __init__(self, options: ReadOptions, front_end: FrontEnd | None, like: Any) -> None:
        self.front_end, self.settled, self.follows = front_end, False, like is not None
        self.layout: dict[str, Any] = {}
        self.feature_names = _attribute(like, "feature_names_in_", "feature_names")
        self.n_features = _attribute(like, "n_features_in_", "n_features")
        self._record: dict[str, Any] | None = None
        self._notes: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._asked = options
        self.options = self._resolved(options)
        if record := _attribute(like, "front_end_", "front_end"):
            self.adopt(record)
        if hasattr(like, "n_states"):
            self.layout.setdefault("sequences", True)
        if self.marker in map(label_text, getattr(like, "classes_", ())):
            self.options = replace(self.options, unlabeled=None)

    @property
    def marker(self) -> str:
        """The label that means "no label", besides an empty one and the likes of NA."""
        return label_text(self.options.unlabeled)

    def adopt(self, record: dict[str, Any]) -> None:
        """Go on as a model's or a feature file's record says."""
        recorded = FrontEnd.from_dict(record)
        if self.front_end is not None and (difference := differences(self.front_end, recorded)):
            raise ValueError(f"the front end is already recorded, with {difference}")
        self.front_end, self.settled = recorded, True
        if not isinstance(layout := record.get("reading", {}), dict):
            raise ValueError("the recorded front end is damaged")
        self.layout = dict(layout)
        unset = [n for n in _INHERITED if getattr(self._asked, n) == getattr(ReadOptions, n)]
        inherited = {name: self.layout[name] for name in unset if name in self.layout}
        self.options = replace(self.options, **inherited)

    def settle(self, **facts: Any) -> FrontEnd:
        """Complete the front end with what the first file shows, such as its sample rate."""
        if not self.settled or self.front_end is None:
            if facts.get("kind") == "stored" and self.front_end and self.front_end.kind != "mfcc":
                self.note("these are stored features: only normalization and deltas apply")
            self.front_end, self.settled = replace(self.front_end or FrontEnd(), **facts), True
        return self.front_end

    def wants_sequences(self, default: bool) -> bool:
        """Whether the rows of a bare matrix are the frames of one sequence, or examples."""
        segmental = self.front_end is not None and self.front_end.segmental
        return self.layout.get("sequences", default) or (segmental and self.settled)

    def record(self) -> dict[str, Any]:
        """What a `Dataset`, and then a model, keeps as its front end."""
        if self._record is None:
            chosen = {name: getattr(self.options, name) for name in _INHERITED}
            changed = {name: v for name, v in chosen.items() if v != getattr(ReadOptions, name)}
            self._record = self.settle(kind="stored").to_dict() | {"reading": self.layout | changed}
        return self._record

    def note(self, message: str) -> None:
        """Tell the user, once, of a choice that was made for them."""
        if message not in self._notes:
            self._notes.add(message)
            _log.warning("%s", message)

    def count(self, template: str, amount: int = 1) -> None:
        """Add to a number that `report_counts` puts in place of the first ``{}``."""
        self._counts[template] += amount

    def report_counts(self) -> None:
        """Tell the user what was counted."""
        for template, amount in (+self._counts).items():
            self.note(template.replace("{}", str(amount), 1))

    @staticmethod
    def _resolved(options: ReadOptions) -> ReadOptions:
        marker = options.unlabeled
        options = replace(
            options, unlabeled=-1 if label_text(marker) == "-1" else label_text(marker)
        )
        if options.map_labels is None:
            return options
        return replace(options, map_labels=read_label_map(options.map_labels, options.encoding))


def differences(asked: FrontEnd, recorded: FrontEnd) -> str:
    """The settings of `recorded` that contradict `asked`, in words."""
    if recorded.kind == "stored":
        asked = replace(asked, kind="stored", frame_shift=recorded.frame_shift)
    ours = replace(asked, sample_rate=asked.sample_rate or recorded.sample_rate).to_dict()
    theirs = recorded.to_dict()
    return ", ".join(f"{k}={theirs[k]} and not {v}" for k, v in ours.items() if v != theirs[k])


def _attribute(like: Any, *names: str) -> Any:
    return next((getattr(like, name) for name in names if hasattr(like, name)), None)
