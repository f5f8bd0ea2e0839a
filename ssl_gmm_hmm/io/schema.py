"""How files are read, as the first file or an earlier model has settled it."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

from ..features import FrontEnd
from .labels import label_text, read_label_map
from .options import ReadOptions

_RECORDED_OPTIONS = ("tier", "channel", "map_labels", "unlabeled", "files")
_ALWAYS_USED = (  # They apply to any data, or only allow something.
    "format",
    "encoding",
    "labels",
    "map_labels",
    "unlabeled",
    "drop_missing",
    "missing",
    "allow_pipes",
    "skip_bad_files",
)


@dataclass(frozen=True)
class Schema:
    """What all files of a read share. A step that settles something returns a new schema.

    Attributes
    ----------
    options : ReadOptions
    front_end : FrontEnd or None
        As asked for, until `is_settled`; from then on as used.
    like : fitted estimator, Dataset or None
    findings : mapping
        JSON values that a model keeps. "table" holds the roles of the columns, and
        "manifest_label" a manifest's label column. "sequences" tells whether examples are
        sequences, "segmented" whether recordings are cut, and "words" whether symbols are words.
        "series" holds the label column and the first value column of a table of series.
    auto : bool
        Whether audio is trimmed and normalized for gain, unless the front end says otherwise.
    given : set of str
        The options that the caller has set.
    """

    options: ReadOptions
    front_end: FrontEnd | None = None
    like: Any = None
    is_settled: bool = False
    findings: Mapping[str, Any] = field(default_factory=dict)
    auto: bool = False
    given: frozenset[str] = frozenset()

    @staticmethod
    def start(
        keywords: dict[str, Any], front_end: FrontEnd | None, like: Any = None, auto: bool = False
    ) -> "Schema":
        """The schema before the first file. `keywords` are the fields of `ReadOptions`."""
        options = ReadOptions(**keywords)
        given = frozenset(name for name, value in keywords.items() if not _is_unset(value))
        options = replace(options, unlabeled=-1 if options.marker == "-1" else options.marker)
        if (renames := options.map_labels) is not None:
            options = replace(options, map_labels=read_label_map(renames, options.encoding))
        takes_gaps = getattr(like, "missing", None) == "marginalize" or getattr(like, "has_gaps", 0)
        if takes_gaps and options.missing is None and not options.drop_missing:
            options = replace(options, missing="marginalize")
        schema = Schema(options, front_end, like, auto=auto and like is None, given=given)
        if record := schema.expected("front_end_", "front_end"):
            schema = schema.following(record)
        if schema.options.marker in map(label_text, getattr(like, "classes_", ())):
            schema = replace(schema, options=replace(schema.options, unlabeled=None))
        return schema.finding(sequences=True) if takes_sequences(like) else schema

    def expected(self, *names: str) -> Any:
        """The first of these attributes that `like` has, or None."""
        return next((getattr(self.like, name) for name in names if hasattr(self.like, name)), None)

    def following(self, record: dict[str, Any]) -> "Schema":
        """The schema that a model or a feature file records. Options that were given stay."""
        recorded = FrontEnd.from_dict(record)
        if self.front_end is not None and (difference := differences(self.front_end, recorded)):
            raise ValueError(f"the front end is already recorded, with {difference}")
        if not isinstance(findings := record.get("reading", {}), dict):
            raise ValueError("the recorded front end is damaged")
        inherited = {name: findings[name] for name in _RECORDED_OPTIONS if name in findings}
        options = replace(self.options, **inherited | self._given_options())
        return Schema(options, recorded, self.like, True, findings, given=self.given)

    def finding(self, **findings: Any) -> "Schema":
        """Add the findings that no earlier file has made."""
        new = {name: value for name, value in findings.items() if name not in self.findings}
        return replace(self, findings={**self.findings, **new}) if new else self

    def settled(self, **settings: Any) -> tuple[FrontEnd, "Schema"]:
        """Complete the front end with what the first file shows, such as its sample rate."""
        if self.is_settled and self.front_end:
            return self.front_end, self
        front_end = replace(self.front_end or FrontEnd(), **settings)
        return front_end, replace(self, front_end=front_end, is_settled=True)

    def audio_defaults(self) -> dict[str, bool]:
        """The settings that `auto` adds to a front end for audio."""
        names = ("trim_silence", "normalize_gain") if self.auto else ()
        return {name: True for name in names if getattr(self.front_end, name, None) is None}

    def wants_sequences(self, default: bool) -> bool:
        """Whether the rows of a bare matrix are the frames of one sequence, or examples."""
        segmental = self.front_end is not None and self.front_end.segmental
        return self.findings.get("sequences", default) or (segmental and self.is_settled)

    def expects_series(self) -> bool:
        """Whether a model or an earlier file has sequences of one dim."""
        is_narrow = self.expected("n_features_in_", "n_features") == 1
        is_named = self.expected("feature_names_in_", "feature_names") is not None
        return "series" in self.findings or (
            is_narrow and not is_named and self.wants_sequences(False)
        )

    def record(self) -> dict[str, Any]:
        """What a `Dataset`, and then a model, keeps as its front end."""
        front_end, _ = self.settled(kind="stored")
        return front_end.to_dict() | {"reading": {**self.findings, **self._given_options()}}

    def unused_flags(self, used: set[str]) -> list[str]:
        """The options that were given for a kind of file that none of the files is."""
        unused = self.given - used - {*_ALWAYS_USED}
        if self.options.segments in ("none", ["none"]):
            unused -= {"segments"}
        if self.options.series is not True:
            unused -= {"series"}
        return sorted("--" + name.replace("_", "-") for name in unused)

    def _given_options(self) -> dict[str, Any]:
        values = {name: getattr(self.options, name) for name in _RECORDED_OPTIONS}
        return {name: v for name, v in values.items() if v != getattr(ReadOptions, name)}


def takes_sequences(classifier: Any) -> bool:
    """Whether this is an `HMMClassifier` or a `SequenceClassifier`, which io may not import."""
    return hasattr(classifier, "n_states") or hasattr(classifier, "representation")


def differences(asked: FrontEnd, recorded: FrontEnd) -> str:
    """The settings of `recorded` that contradict `asked`, in words."""
    if recorded.kind == "stored":
        asked = replace(asked, kind="stored", frame_shift=recorded.frame_shift)
    if asked.encoder == recorded.encoder:
        asked = replace(asked, encoder_layer=asked.encoder_layer or recorded.encoder_layer)
    ours = replace(asked, sample_rate=asked.sample_rate or recorded.sample_rate).to_dict()
    theirs = recorded.to_dict()
    for name in ("trim_silence", "normalize_gain"):  # A record leaves these out if they are off.
        if (value := getattr(asked, name)) is not None:
            ours[name], theirs[name] = value, name in theirs
    ours["spectrum"], theirs["spectrum"] = asked.spectrum, recorded.spectrum
    shared = [name for name in ours if name in theirs]
    return ", ".join(f"{k}={theirs[k]} and not {ours[k]}" for k in shared if ours[k] != theirs[k])


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, Sized) and not len(value))
