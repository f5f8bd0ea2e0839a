import json

import numpy as np
import pytest
import soundfile
from scipy.linalg import solve_toeplitz

from ssl_gmm_hmm.features import FrontEnd, cepstra

NOISE = np.random.default_rng(0).normal(0, 0.1, 16000)


@pytest.mark.parametrize(
    ("name", "settings", "tolerance"),
    [
        ("fea", {"kind": "mfcc", "energy": "c0"}, 1e-3),
        ("plp", {"kind": "plp", "energy": "c0"}, 1e-3),
        ("fbank", {"kind": "fbank", "energy": "none", "deltas": 0}, 1e-3),
    ],
)
def test_agrees_with_hcopy(data_dir, name, settings, tolerance):
    folder = data_dir / "formats/htk-param"
    ours = FrontEnd(preemphasis=0, remove_dc=False, **settings).frames(
        *soundfile.read(folder / "test.wav")
    )
    theirs = np.fromfile(folder / f"test.wav.{name}_htk.1", ">f4", offset=12).reshape(142, -1)
    difference = np.abs(ours - theirs).max()
    print(f"{name}: largest difference {difference:.1e}, values up to {np.abs(theirs).max():.0f}")
    assert difference < tolerance


def test_mfcc_agrees_with_the_kaldi_port():
    import kaldi_native_fbank as knf

    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.window_type = 0, "hamming"
    options.mel_opts.low_freq, options.htk_compat = 0, True
    peer = knf.OnlineMfcc(options)
    peer.accept_waveform(16000, (NOISE * 32768).tolist())
    expected = [peer.get_frame(t) for t in range(peer.num_frames_ready)]
    np.testing.assert_allclose(FrontEnd(deltas=0).frames(NOISE, 16000), expected, atol=2e-3)


def test_levinson_solves_the_normal_equations():
    lags = np.correlate(NOISE[:200], NOISE[:200], "full")[199:206]
    predictor, residual = cepstra._levinson(lags[None])
    np.testing.assert_allclose(-predictor[0, 1:], solve_toeplitz(lags[:-1], lags[1:]))
    np.testing.assert_allclose(residual, predictor @ lags)


@pytest.mark.parametrize("kind", ["mfcc", "plp", "fbank"])
def test_digital_silence_is_finite(kind):
    assert np.isfinite(FrontEnd(kind=kind).frames(np.zeros(4000), 8000)).all()


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        ({}, (20, 39)),
        ({"kind": "plp", "segmental": True}, (1, 40)),
        ({"kind": "plp", "segmental": True, "context": 0.03, "energy": "none"}, (1, 61)),
    ],
)
def test_the_papers_dimensions(settings, shape):
    front_end = FrontEnd(**settings)
    (example,) = front_end.cut(front_end.frames(NOISE, 16000), [(0.1, 0.3)])
    assert example.shape == shape


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100])
def test_segment_times_do_not_drift(rate):
    signal = np.zeros(20 * rate)
    signal[19 * rate : 19 * rate + 4000] = NOISE[:4000]
    front_end = FrontEnd(sample_rate=rate, deltas=0)
    before, inside = front_end.cut(front_end.frames(signal, rate), [(18.9, 18.985), (19, 19.05)])
    assert before[:, -1].max() == 0
    assert inside[:, -1].min() > 15


def test_a_segment_shorter_than_a_frame_gets_the_nearest():
    frames = np.arange(10.0)[:, None]
    pieces = FrontEnd(kind="stored").cut(frames, [(0.031, 0.032), (0.099, 0.1), (0.02, 0.04)])
    assert [piece.ravel().tolist() for piece in pieces] == [[3], [9], [2, 3]]


def test_a_higher_rate_is_resampled_and_a_lower_one_refused():
    def tones(rate):
        phases = 2 * np.pi * np.outer(np.arange(rate) / rate, np.arange(110, 3500, 110))
        return np.sin(phases).mean(axis=1)

    front_end = FrontEnd(kind="fbank", sample_rate=8000, deltas=0)
    direct, resampled = front_end.frames(tones(8000), 8000), front_end.frames(tones(44100), 44100)
    np.testing.assert_allclose(resampled[1:-1], direct[1:-1], atol=0.1)
    with pytest.raises(ValueError, match="4000 Hz"):
        front_end.frames(tones(4000), 4000)


def test_integer_samples_equal_floats():
    integers = (NOISE * 32768).astype(np.int16)
    np.testing.assert_array_equal(
        FrontEnd().frames(integers, 8000), FrontEnd().frames(integers / 32768, 8000)
    )


def test_mean_normalization_removes_gain():
    front_end = FrontEnd(normalize="mean")
    np.testing.assert_allclose(
        front_end.frames(NOISE, 8000), front_end.frames(NOISE * 3, 8000), atol=1e-3
    )


def test_settings_survive_json_and_a_newer_version_is_refused():
    front_end = FrontEnd(kind="plp", sample_rate=np.int64(8000), deltas=1)
    settings = json.loads(json.dumps(front_end.to_dict()))
    assert FrontEnd.from_dict(settings) == front_end
    with pytest.raises(ValueError, match="newer"):
        FrontEnd.from_dict(settings | {"version": 2})


@pytest.mark.parametrize(
    ("settings", "samples", "message"),
    [
        ({"kind": "lpc"}, NOISE, "kind must be"),
        ({"frame_shift": 0}, NOISE, "frame_shift"),
        ({"n_ceps": 30}, NOISE, "less than n_filters"),
        ({"n_filters": 200}, NOISE, "too many"),
        ({"context": 0.03}, NOISE, "segmental"),
        ({"kind": "stored"}, NOISE, "cannot take audio"),
        ({}, NOISE[:100], "fewer than one frame"),
        ({}, NOISE.reshape(-1, 2), "one channel"),
        ({}, np.r_[NOISE, np.nan], "sample 16000"),
    ],
)
def test_bad_input_names_its_cause(settings, samples, message):
    with pytest.raises(ValueError, match=message):
        FrontEnd(**settings).frames(samples, 8000)
