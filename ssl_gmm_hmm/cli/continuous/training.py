"""The work of ``train --continuous``."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from ...estimators import Recognizer
from ..flags import typed
from ..inputs import load_model
from ..output import check_output, tell
from .flags import BACKGROUND, DECODER, TRAIN, WORDS, refuse
from .importing import silence_class
from .inputs import (
    check_annotated,
    input_files,
    is_recognizer,
    read,
    relabeled,
    spellings,
    typed_words,
)

_FOR_CLASSIFIERS = {"dev", "search", "tau", "update", "representation"}


def is_wanted(args: argparse.Namespace) -> bool:
    """Whether to train a recognizer. If not, the flags that only it takes are refused."""
    if args.continuous or (args.warm_start and is_recognizer(load_model(args.warm_start, 1))):
        return True
    refuse(args, TRAIN, "only with --continuous")
    return False


def train(args: argparse.Namespace, params: dict[str, Any]) -> None:
    """Read, fit, save and report. `params` are the recognizer's parameters that were typed."""
    foreign = (params.keys() - Recognizer().get_params().keys()) | _FOR_CLASSIFIERS
    refuse(args, sorted(foreign), "only for classifiers, and not with --continuous")
    if len(alphas := params.pop("alpha", None) or []) > 1:
        raise ValueError("--continuous takes one --alpha; by default it is chosen")
    check_output(args.output, input_files(args))
    check_output(args.checkpoint, [*input_files(args), args.warm_start])
    if args.checkpoint and Path(args.checkpoint).resolve() == Path(args.output).resolve():
        raise ValueError("the checkpoint and the model need two names")
    params |= (
        typed_words(args)
        | typed(args, BACKGROUND | DECODER)
        | ({"alpha": alphas[0]} if alphas else {})
    )
    params |= {"missing": args.missing} if hasattr(args, "missing") else {}
    start = load_model(args.warm_start, args.n_jobs) if args.warm_start else None
    recognizer = _recognizer(start, params, getattr(args, "auto", False))
    recordings = read(args, args.data, args.unlabeled_data, start)
    if start is None:
        check_annotated(recordings)
    lexicon = params.get("lexicon") or getattr(recognizer, "lexicon_", None)
    words = lexicon or getattr(recognizer, "tokens_", ())
    y = relabeled(recordings.y, spellings(recordings.y, words, loosely=lexicon is not None))
    recognizer.set_params(n_jobs=args.n_jobs, verbose=not args.quiet and sys.stderr.isatty())
    began = time.perf_counter()
    try:
        recognizer.fit(recordings.data, y, speakers=recordings.speakers, checkpoint=args.checkpoint)
    except KeyboardInterrupt:
        if args.checkpoint and Path(args.checkpoint).exists():
            tell("run the same command again to resume")
        raise
    recognizer.set_params(verbose=False).save(args.output)
    if not args.quiet:
        for name, (value, reason) in recognizer.choices_.items():
            tell(f"chose {name}={f'{value:.4g}' if isinstance(value, float) else value}: {reason}")
        seconds = time.perf_counter() - began
        tell(f"wrote {args.output}: {sizes(recognizer)}, trained in {seconds:.1f} s")


def sizes(recognizer: Recognizer) -> str:
    """A recognizer in a few words."""
    counts = len(recognizer.tokens_), len(recognizer.units_), recognizer.model_.n_states
    return "{} tokens, {} units, {} states".format(*counts)


def _recognizer(start: Any, params: dict[str, Any], auto: bool) -> Recognizer:
    if start is None:
        recognizer = Recognizer(representation="auto" if auto else None, random_state=0)
        return recognizer.set_params(**params)
    if not is_recognizer(start):  # Its classes become the units.
        words = {name: params.pop(name) for name in WORDS if name in params}
        if background := silence_class(start) if params.get("background", True) else None:
            tell(f"note: the class {background} is the background; --no-background makes it a unit")
        start = Recognizer.from_classifier(start, background=background, **words)
    return start.set_params(warm_start=True, **params)
