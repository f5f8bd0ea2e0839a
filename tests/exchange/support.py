"""Classifiers of each structure, and damage to files."""

import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.models import Gaussians, Table
from tests.core.cases import random_model, random_sequences


def sound_model(rng, **structure):
    """A random model that also passes `Model.check`."""
    model = random_model(rng, **structure)
    if (gaussians := model.gaussians) is None:
        return model
    gaussians = Gaussians.from_arrays(
        gaussians.means, gaussians.covariances, gaussians.covariance_type
    )
    return replace(model, gaussians=gaussians)


def classifier_and_data(exits="free", seed=0, **structure):
    """`exits` is "free" as in hmmlearn, "final" as after a fit, or "htk" for probabilities."""
    rng = np.random.default_rng(seed)
    model = sound_model(rng, **structure)
    ends = {"free": np.ones(model.n_states), "final": model.exits > 0, "htk": model.exits / 2}[
        exits
    ]
    arcs = model.transitions
    values = arcs.shares() * (1 - ends[arcs.rows] if exits == "htk" else 1)
    model = replace(model, exits=ends, transitions=Table(arcs.offsets, arcs.index, values))
    labels = ["one", "two", "three"][: model.n_classes]
    return HMMClassifier.from_model(model, labels), random_sequences(rng, model, [4, 5, 9, 30])


def through_a_pipe(read, content):
    if sys.platform == "win32":
        pytest.skip("a pipe has no path here")
    out, into = os.pipe()
    with open(out, "rb"):
        with open(into, "wb") as file:
            file.write(content)
        return read(f"/dev/fd/{out}")


def mutations(content, count, seed=0):
    """`content` with a token or a byte dropped, repeated, replaced or cut off."""
    rng = np.random.default_rng(seed)
    tokens = re.split(rb"(\s+)", content)
    odd = b'0 -1 1e308 1e-320 1e999 nan 999999999 32767 " \\ * < ] [ ~s . \xff \0'.split(b" ")
    for _ in range(count):
        parts = list(tokens)
        at = 2 * rng.integers(len(parts) // 2)
        choices = [b"", parts[at] * 2, odd[rng.integers(len(odd))], rng.choice(tokens)]
        parts[at] = bytes(choices[rng.choice([0, 1, 2, 2, 2, 3])])
        damaged = bytearray(b"".join(parts))
        if rng.random() < 0.2:
            damaged[rng.integers(len(damaged))] = rng.integers(256)
        yield damaged[: rng.integers(len(damaged))] if rng.random() < 0.1 else damaged


def assert_refused_or_sound(read, path, content, count=200, seed=0):
    refused = 0
    for damaged in mutations(content, count, seed):
        path.write_bytes(damaged)
        try:
            read(path).model_.check()
        except ValueError as error:
            assert str(error).startswith(str(path)) and len(str(error)) < 400, damaged
            refused += 1
    assert refused > count / 2
