"""The engine's bookkeeping, the choice of kernel, and what the binding refuses."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ssl_gmm_hmm import _core, cpu_kernel
from ssl_gmm_hmm.compute.engine import Engine

from .cases import chunk, random_model, random_sequences


def prepared(**settings):
    rng = np.random.default_rng(0)
    model = random_model(rng, **settings)
    frames, offsets = chunk(random_sequences(rng, model, [4, 70, 9]), np.float32)
    return model, Engine(model, frames.dtype), frames, offsets


def test_the_default_kernel_is_the_fastest(monkeypatch):
    monkeypatch.delenv("SSL_GMM_HMM_KERNEL", raising=False)
    assert cpu_kernel() == _core.available_kernels()[0]
    assert _core.available_kernels()[-1] == "scalar"


@pytest.mark.parametrize(
    "name", ["sse9", "avx2" if "neon" in _core.available_kernels() else "neon"]
)
def test_a_kernel_that_cannot_run_is_refused(name, monkeypatch):
    monkeypatch.setenv("SSL_GMM_HMM_KERNEL", name)
    for use in (cpu_kernel, prepared):
        with pytest.raises(ValueError, match=f"SSL_GMM_HMM_KERNEL is '{name}'.*scalar"):
            use()


@pytest.mark.parametrize("settings", [{}, {"sharing": "codebook"}, {"topology": "ergodic"}])
def test_a_score_does_not_depend_on_its_neighbors(settings, kernel):
    _, engine, frames, offsets = prepared(**settings)
    alone = [engine.score(frames, offsets[n : n + 2]).scores[0] for n in range(3)]
    np.testing.assert_array_equal(engine.score(frames, offsets).scores, alone)


def test_a_pass_that_is_no_longer_held_runs_again():
    _, engine, frames, offsets = prepared()
    W = np.ones((1, 3, 3))
    scored = engine.score(frames, offsets, keep=True)
    expected = scored.accumulate(W).sums
    np.testing.assert_array_equal(scored.accumulate(W).sums, expected)
    engine.score(frames, offsets[:2], keep=True)
    np.testing.assert_array_equal(scored.accumulate(W).sums, expected)
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(pool.submit(scored.accumulate, W).result().sums, expected)
    np.testing.assert_array_equal(engine.score(frames, offsets).accumulate(W).sums, expected)


def test_an_empty_chunk():
    _, engine, frames, offsets = prepared()
    scored = engine.score(frames, offsets[:1], keep=True)
    assert scored.scores.shape == (0, 3)
    assert not scored.accumulate(np.ones((1, 0, 3))).occupancy.any()


def test_a_model_and_its_engine_are_freed_without_the_cycle_collector():
    model = prepared()[0]
    engine = weakref.ref(model.engine(np.dtype(np.float32)))
    gc.disable()
    try:
        del model
        assert engine() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("offsets", [[0, 85], [-1, 3], [3, 3], [5, 2, 9]])
def test_offsets_outside_the_frames_are_refused(offsets):
    _, engine, frames, _ = prepared()
    with pytest.raises(ValueError, match="out of range"):
        engine.score(frames, np.array(offsets, np.int64))


def test_arrays_of_the_wrong_type_or_size_are_refused():
    _, engine, frames, offsets = prepared()
    with pytest.raises(TypeError, match="wrong type"):
        engine.score(frames.astype(float), offsets)
    with pytest.raises(ValueError, match="items"):
        engine.score(frames[:, :2].copy(), offsets)
    with pytest.raises(ValueError, match="items"):
        engine.score(frames, offsets).accumulate(np.ones((1, 2, 3)))
    with pytest.raises(ValueError, match="finite"):
        engine.score(frames, offsets).accumulate(np.full((1, 3, 3), np.nan))
    with pytest.raises(ValueError, match="out of range"):
        engine.viterbi(frames, offsets, np.array([0, 1, 3]))


@pytest.mark.parametrize(
    ("settings", "value"),
    [({}, np.nan), ({"n_dims": 19}, np.inf), ({"kind": "symbols"}, 2), ({"kind": "symbols"}, -1)],
)
def test_a_bad_frame_is_refused(settings, value, kernel):
    _, engine, frames, offsets = prepared(**settings)
    frames = frames.copy()
    frames[-1, -1] = value
    with pytest.raises(ValueError, match="not finite, or a symbol is outside"):
        engine.score(frames, offsets)


@pytest.mark.parametrize("kind", ["diag", "full", "tied"])
def test_a_covariance_that_is_not_definite_is_refused(kind):
    model = prepared(kind=kind)[0]
    gaussians = replace(model.gaussians, covariances=-model.gaussians.covariances)
    with pytest.raises(ValueError, match="positive definite"):
        Engine(replace(model, gaussians=gaussians), np.float32)


def test_an_arc_between_classes_is_refused():
    model = prepared()[0]
    arcs = replace(model.transitions, index=model.transitions.index[::-1])
    with pytest.raises(ValueError, match="contradict"):
        Engine(replace(model, transitions=arcs), np.float32)
