"""From another toolkit's models of phones or words to a recognizer."""

import argparse
from typing import Any

from ...estimators import Recognizer
from ...features import FrontEnd
from ...io.annotations.lexicon import read_lexicon
from ...io.files import listed
from ..flags import typed
from ..front_end import FRONT_END, typed_front_end
from ..output import tell

_SILENCES = ("sil", "silence", "pau", "<sil>", "background")
_KINDS = {"MFCC": "mfcc", "PLP": "plp", "FBANK": "fbank"}


def as_recognizer(classifier: Any, args: argparse.Namespace) -> Recognizer:
    """The classes as units, with the lexicon, language model and front end that the flags give."""
    units = {str(unit): unit for unit in classifier.classes_.tolist()}
    name = getattr(args, "background", None) or silence_class(classifier) or "none"
    if name != "none" and name not in units:
        raise ValueError(f"--background: there is no model {name!r}; there are {listed(units)}")
    if not hasattr(args, "background"):
        tell(f"note: the background between tokens is {name}; --background names another model")
    origin = getattr(classifier, "origin_", None) or {}
    lexicon = None
    if hasattr(args, "lexicon"):
        pauses = {name, *(list(units)[index] for index in origin.get("tees", ()))}
        lexicon = _in_units(read_lexicon(args.lexicon, encoding=args.encoding), units, pauses)
    if front_end := _front_end(args, origin.get("kind") or "", classifier.n_features_in_):
        classifier.front_end_ = front_end.to_dict()
    return Recognizer.from_classifier(
        classifier,
        lexicon=lexicon,
        language_model=getattr(args, "language_model", None),
        background=units.get(name),
    )


def silence_class(classifier: Any) -> str | None:
    """The class whose name says that it is silence."""
    names = map(str, classifier.classes_.tolist())
    return next((name for name in names if name.lower() in _SILENCES), None)


def _in_units(
    lexicon: dict[str, list[list[str]]], units: dict[str, Any], pauses: set[str]
) -> dict[str, list[list[Any]]]:
    """Drop the likes of HTK's sp from the ends of words, since background may follow any word."""
    kept: dict[str, list[list[Any]]] = {}
    lacking: set[str] = set()
    for word, variants in lexicon.items():
        for spelling in variants:
            while spelling and spelling[-1] in pauses:
                spelling = spelling[:-1]
            lacking |= {*spelling} - units.keys()
            if spelling and units.keys() >= {*spelling}:
                kept.setdefault(word, []).append([units[unit] for unit in spelling])
    if not kept:
        found = f"the lexicon has the units {listed(sorted(lacking))}"
        raise ValueError(f"{found}, but the models are {listed(units)}")
    if lacking:
        lost = listed(word for word in lexicon if word not in kept) or "none"
        tell(f"note: there are no models of {listed(sorted(lacking), 50)}; words left out: {lost}")
    return kept


def _front_end(args: argparse.Namespace, kind: str, n_dims: int) -> FrontEnd | None:
    """The typed front end, completed by HTK's parameter kind and by HTK's defaults."""
    base, *qualifiers = kind.split("_")
    if base not in _KINDS or {"E", "0"} <= {*qualifiers} or hasattr(args, "encoder"):
        return typed_front_end(args)
    deltas = len({*qualifiers} & {"D", "A", "T"})
    energy = "c0" if "0" in qualifiers else "log" if "E" in qualifiers else "none"
    size = "n_filters" if base == "FBANK" else "n_ceps"
    implied = {
        "features": _KINDS[base],
        "sample_rate": 16000,
        "n_filters": 20,
        "remove_dc": False,
        "spectrum": "power" if base == "PLP" else "magnitude",
        "energy": energy,
        "deltas": deltas,
        "normalize": "mean" if "Z" in qualifiers else "none",
        size: n_dims // (deltas + 1) - (energy != "none"),
    }
    settings: dict[str, Any] = implied | typed(args, FRONT_END)
    if settings.get("n_ceps", 0) >= settings["n_filters"]:
        return typed_front_end(args)
    front_end = typed_front_end(argparse.Namespace(**settings))
    assert front_end is not None
    tell(
        f"note: audio will become {kind} at {front_end.sample_rate} Hz with {front_end.n_filters} "
        f"filters on the {front_end.spectrum} spectrum; if HTK's configuration differs, give the "
        "front end's flags"
    )
    return front_end
