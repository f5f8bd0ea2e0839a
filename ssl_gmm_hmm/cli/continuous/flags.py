"""The flags that apply to recognizers only."""

import argparse
from collections.abc import Iterable
from typing import Any

from ..flags import Flags, choice, flag

RECORDINGS: Flags = {
    "speakers": flag("FILE", "such as utt2spk; or a column, or folder for the recordings' own"),
    "frame_rate": flag("HZ", "of tables and arrays (default: by a clock column)", float),
}
ANNOTATIONS: Flags = {
    "transcripts": flag(
        "PATH",
        "Kaldi's text, Sphinx's form, an MLF, a table, or a folder of files; may be repeated "
        "(default: a manifest's column, or text files beside the recordings)",
        action="append",
    ),
    "gaps": choice("background unknown", "what lies between segments (background)"),
}
WORDS: Flags = {
    "lexicon": flag("FILE", "words and their units, as CMUdict, Kaldi or HTK write them"),
    "language_model": flag("FILE", "an ARPA bigram (default: learned from the annotations)"),
}
DECODER: Flags = {
    "lm_weight": flag("X", "of the language model (chosen in training)", float),
    "insertion_penalty": flag("X", "more gives fewer tokens (chosen in training)", float),
    "beam": flag("X", "wider is slower and more exact", float),
}
BACKGROUND: Flags = {
    "background": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether silence or noise may lie between tokens (auto)",
    }
}
TRAIN = ANNOTATIONS | RECORDINGS | WORDS | BACKGROUND | DECODER
OUTPUT: Flags = {
    "to": choice(
        "csv textgrid audacity ctm mlf text",
        "(by the name of the output, or csv); textgrid and audacity write a file per recording "
        "into the folder that -o names",
    )
}
ALIGN: Flags = {
    "units": {"action": "store_true", "help": "give the lexicon's units, such as phones"},
    "lexicon": WORDS["lexicon"],
    "beam": DECODER["beam"],
    **OUTPUT,
    **ANNOTATIONS,
    **RECORDINGS,
}
EVALUATE: Flags = {
    "tolerance": flag("SECONDS", "of a boundary that counts as found (0.02)", float),
    "align": {"action": "store_true", "help": "measure forced alignment, and not decoding"},
    **ANNOTATIONS,
    **RECORDINGS,
    **WORDS,
    **DECODER,
}


def refuse(args: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse those of the flags `names` that were typed."""

    def is_typed(value: Any, name: str) -> bool:
        return value not in (None, []) and (value is not False or name in BACKGROUND)

    if found := [name for name in names if is_typed(getattr(args, name, None), name)]:
        raise ValueError(f"{', '.join('--' + name.replace('_', '-') for name in found)}: {reason}")
